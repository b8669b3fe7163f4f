"""Which genomes have a k-mer, and how often.

vectors.py     the vectors of many k-mers, as numbers of patterns; read this first
presence.py    patterns that are sets of genomes
bitmaps.py     such sets with a bit for each genome
counts.py      patterns that have a count for each genome
slot_runs.py   the vectors of a layer, by runs of slots
hits.py        the vectors along query records, and what the answers need of them
chance.py      how many matches of a record chance explains
spread.py      whether a long read's matches run along it
"""
