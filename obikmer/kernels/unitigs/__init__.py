"""Unitigs: the maximal paths of k-mers that have no branch.

ordering.py    which k-mer follows which
stream.py      the unitigs spelled end to end, as the `mphf` layout stores them
"""
