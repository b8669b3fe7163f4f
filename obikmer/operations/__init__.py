"""What a command or a library function does from start to end: it checks its arguments, and runs stages.

job.py          the resources and messages of one operation; read this first
reporting.py    where its messages and progress go
options.py      from the options of `index` to the parameters of an index
samples.py      which inputs make which genomes
sample_names.py  which files are one sample, by their names
sheets.py       sample sheets
selection.py    choosing genomes and k-mers
building/       `index`, and `IndexWriter`
rewrite.py      `merge`, `rebuild` and `reindex`
advice.py       warnings about an index that has just been written
annotate.py     `annotate` and `utils`
query.py        `query`
reads.py        `classify` and `extract`
export.py       `dump`, `unitig` and `superkmer`
graph.py        `graph`
markers.py      `markers`
abundances.py   how often an input has each stored k-mer, for the next two
screen.py       `screen`
qc.py           `qc`
sequence_qualities.py  its figures for each record
distance.py     `distance`
comparison.py   its matrix, in memory or row by row
pangenome.py    `pangenome`
estimate.py     `estimate`
check.py        `check`
open_index.py   the class `Index`
frames.py       results as pandas frames and SciPy arrays
kmers.py        k-mers between strings and uint64
"""
