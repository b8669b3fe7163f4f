"""Which inputs make which genomes or samples.

samples.py       which inputs make which genomes
sample_names.py  which files are one sample, by their names
records.py       each record as a genome
sheets.py        sample sheets
"""
