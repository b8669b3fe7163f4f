"""Questions about the genomes of an index.

distance.py    `distance`
comparison.py  its matrix, in memory or row by row
pangenome.py   `pangenome`
methods.py     their methods of `Index`
"""
