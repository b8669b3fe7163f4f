"""The loops that numba compiles. Only the compiler and the tests import them.

A loop sees an array as a bare pointer: it has no length, and nothing checks an index. So a loop allocates nothing,
is told every size, and relies on the room that its twin gives it. The tests run the same loops on real arrays, with
every index checked. Every number is a signed 64-bit integer; `tools.py` has the steps for which the sign matters.

tools.py     the types of the arguments, and arithmetic on words
reading.py   passes over the bytes of an input
scanning.py  from letters to super-kmers
grouping.py  sorting super-kmers by route, and merging the equal ones
counting.py  from super-kmers to tiles, and adding up the k-mers that tiles share
chaining.py  the order in which a layer stores its k-mers
finding.py   finding tiles in a layer, and their patterns
"""
