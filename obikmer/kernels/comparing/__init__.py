"""Comparing genomes with one another.

overlaps.py    what each pair of genomes shares
distances.py   the metrics, from those overlaps
signs.py       the signs that a distance misleads
trees.py       neighbour joining and UPGMA
near.py        the k-mers that are one substitution away from others
growth.py      the curves of a pangenome
"""
