"""The content of an index, in the formats of other programs.

export.py   `dump`, `unitig` and `superkmer`
graph.py    `graph`
colours.py  the genomes of its unitigs
methods.py  their methods of `Index`
"""
