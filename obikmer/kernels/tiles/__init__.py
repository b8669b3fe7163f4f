"""Tiles: overlapping k-mers that are counted, filtered, stored and found as one.

tile.py       what a tile is, and its bits
cutting.py    tiles from super-kmers and from single k-mers
merging.py    from tiles that overlap to tiles that share no k-mer
entropy.py    which k-mers of a tile the entropy filter drops
digest.py     the digest of a tile's k-mers
table.py      tiles with their vectors, as the index stage handles them
chaining.py   the one order in which a layer stores a set of k-mers
matching.py   the k-mers that two tiles of one anchor share
"""
