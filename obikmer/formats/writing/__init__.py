"""Writing formats: from arrays to the text or the bytes of a result.

text_arrays.py     numbers as text, without a loop
lines.py           lines from columns of texts
matrices.py        distance matrices and Newick trees
graphs.py          GFA, and FASTA with BCALM's header
colours.py         the genomes of unitigs, as Rtab and for pyseer
kraken.py          Kraken's report
superkmer_file.py  the binary output of `superkmer`
"""
