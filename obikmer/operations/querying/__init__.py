"""Questions about each record of an input.

query.py    `query`
reads.py    `classify` and `extract`
markers.py  `markers`
methods.py  their methods of `Index`
"""
