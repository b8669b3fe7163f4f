"""Super-kmers: neighbouring k-mers that share a minimizer, and so travel as one.

packed.py      their bits, and merging the equal ones
scan.py        cutting letters into them
"""
