"""Questions about the genomes of an index.

distance.py    `distance`
comparison.py  its matrix, in memory or row by row
doubts.py      its doubts
pangenome.py   `pangenome`
methods.py     their methods of `Index`
"""
