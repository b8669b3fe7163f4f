"""Questions about a whole sample.

abundances.py          how often an input has each stored k-mer, for `qc` and `screen`
qc.py                  `qc`
qc_doubts.py           the signs that its figures may be wrong
sequence_qualities.py  its figures for each record
estimate.py            `estimate`
methods.py             their methods of `Index`
"""
