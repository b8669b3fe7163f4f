"""From super-kmers to counted and filtered k-mers, and figures about them.

tables.py      k-mers with their vectors
filters.py     applying the entropy filter and the bounds on counts
quorum.py      the rule behind the set options
tally.py       each genome's spectrum, size and digest, added up over partitions
"""
