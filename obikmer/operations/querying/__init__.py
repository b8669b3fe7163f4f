"""Questions about each record of an input.

query.py       `query`
reads.py       reads with their mates, and `classify`
extraction.py  `extract` and `deplete`
markers.py     `markers`
methods.py     their methods of `Index`
"""
