"""What an input has of an index's k-mers, and which genomes that shows.

abundances.py   the stored k-mers, by their pattern and their count in the input
read_sample.py  a few of the reads, which show their errors and their duplicates
figures.py      what the counts of some k-mers say of how many of them are there
explaining.py   choosing the genomes that are really there
neighbours.py   telling a distant strain from a part of a genome
depths.py       identity and depth, from one genome's counts
mixing.py       the depths of close relatives, fitted together
nesting.py      a genome that lies within another, and is deeper
gather.py       the greedy assignment of k-mers to genomes
"""
