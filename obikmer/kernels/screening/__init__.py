"""What an input has of an index's k-mers, and which genomes that shows.

abundances.py   the stored k-mers, by their pattern and their count in the input
gather.py       the greedy assignment of k-mers to genomes
explaining.py   choosing the genomes that are really there
depths.py       identity and depth, from one genome's counts
mixing.py       the depths of close relatives, fitted together
"""
