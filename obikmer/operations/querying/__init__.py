"""Questions about each record of an input.

query.py       `query`
reads.py       reads with their mates, and `classify`
extraction.py  `extract` and `deplete`
markers.py     `markers`
mismatches.py  its option `--mismatches 1`
methods.py     their methods of `Index`
"""
