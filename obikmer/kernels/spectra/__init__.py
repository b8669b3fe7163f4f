"""What the histogram of k-mer counts says about a genome and its reads.

sketch.py         an estimate of a spectrum in fixed memory
artefacts.py      the adapters and poly-G tails that are counted beside it
pairs.py          its k-mers that differ in their middle base
rows.py           a spectrum as arrays
landmarks.py      its humps and its valley
low_counts.py     whether its low counts are errors or a genome
mixture.py        the comb of peaks that is fitted to it
clouds.py         how the counts of pairs split
ploidy.py         which peak is that of all haplotypes, and how many they are
doubts.py         the signs of what is odd
genome_model.py   what a fit is given, and what it gives
profile.py        the genome's figures, from all of those
fitting.py        the fit of any spectrum, with a peak or without
widths.py         how many bits its counts need
"""
