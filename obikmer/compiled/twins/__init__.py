"""The twins. Each takes its kernel's arguments, makes room for the result, and calls the loops.

A twin returns None for what it does not serve, such as super-kmers of more than two words.

table.py       the twin of each kernel
reading.py     finding lines, and copying and normalising letters
superkmers.py  scanning, binning and dereplicating
tiles.py       cutting, counting and chaining tiles
finding.py     finding tiles in a layer, and their patterns
"""
