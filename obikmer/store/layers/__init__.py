"""What the layers of both layouts share.

layer.py      what a layer of either layout offers
lookup.py     what a look-up in either layout offers
vectors.py    what a layer's file of vectors offers
counts.py     that file in an index with counts
numbering.py  the numbers of presence patterns
"""
