"""Questions about each record of an input.

query.py       `query`
searching.py   running a search on the batches of some inputs
reads.py       reads with their mates, and `classify`
extraction.py  `extract` and `deplete`
markers.py     `markers`
mismatches.py  its option `--mismatches 1`
methods.py     their methods of `Index`
"""
