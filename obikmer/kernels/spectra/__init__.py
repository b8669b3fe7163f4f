"""What the histogram of k-mer counts says about a genome and its reads.

landmarks.py      its valley and its peak
mixture.py        the curve of a diploid genome, fitted to it
genome_model.py   the choice of a ploidy, the genome's size, and what is odd
widths.py         how many bits its counts need
sketch.py         an estimate of a spectrum in fixed memory
"""
