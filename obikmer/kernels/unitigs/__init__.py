"""Unitigs: the maximal paths of k-mers that have no branch.

walks.py       how the two strands of a piece are numbered and linked; read this first
ordering.py    which k-mer follows which
stream.py      the unitigs spelled end to end, as the `mphf` layout stores them
nodes.py       where k-mers meet, and the partition that settles each such place
joining.py     from the unitigs of each partition to maximal ones
colours.py     the genomes that a k-mer is in
graph.py       the maximal unitigs as letters, and their links
"""
