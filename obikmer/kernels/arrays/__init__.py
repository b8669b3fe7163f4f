"""Tools for arrays of integers and bits.

idioms.py        many short lists as one flat array; read this first, as every kernel uses it
bits.py          names for tricks on bits and masks
grouping.py      finding equal values, and stable sorting
hashing.py       the hash functions
double_words.py  numbers of 128 bits that behave like uint64
bitpack.py       arrays of fields of any width
bitvector.py     bits that can be ranked
bbhash.py        the minimal perfect hash function of the `mphf` layout
"""
