"""K-mers with their counts, as other counters write and read them.

files.py        telling what kind of file of counts it is
dumps.py        reading text: KMC's, Jellyfish's, meryl's and our own
kff_reading.py  reading the k-mer file format, KFF
kff_writing.py  writing it as kmc_tools needs it
histograms.py   the histograms of other counters
"""
