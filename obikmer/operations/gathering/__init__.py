"""Which inputs make which genomes or samples.

samples.py       which inputs make which genomes
sample_names.py  which files are one sample, by their names
sheets.py        sample sheets
"""
