"""Pictures. Only this package needs matplotlib, and only when it draws.

figures.py     making and saving a figure
notebook.py    a figure that a notebook can show
spectra.py     a spectrum with its model, and Merqury's spectra-cn
distances.py   a heat map with its tree
screens.py     the genomes of a sample
pangenomes.py  the curves of a pangenome
"""
