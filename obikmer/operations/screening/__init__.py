"""`screen`: which genomes of an index are in a sample, and how deep.

inputs.py    which files are one sample, and which are mates
screen.py    the steps for one sample
sampling.py  what kind of reads the sample has, if it is not an assembly
results.py   the public results, as objects, tables and plots
methods.py   the methods of `Index`
"""
