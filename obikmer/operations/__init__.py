"""What a command or a library function does from start to end: it checks its arguments, and runs stages.

job.py           the resources and messages of one operation; read this first
reporting.py     where its messages and progress go
page_reading.py  the first stages of a build or an estimate
selection.py     choosing genomes and k-mers
open_index.py    the class `Index`
index_base.py    what its methods share
frames.py        results as pandas frames and SciPy arrays
kmers.py         k-mers between strings and uint64
moved.py         keeps the pickles of release 1.1 loading
gathering/       which inputs make which genomes or samples
maintaining/     `merge`, `rebuild`, `reindex`, `annotate`, `utils` and `check`
querying/        questions about records: `query`, `classify`, `extract` and `markers`
profiling/       questions about a read set: `qc` and `estimate`
screening/       which genomes are in a sample: `screen`
comparing/       questions about genomes: `distance` and `pangenome`
exporting/       `dump`, `unitig`, `superkmer` and `graph`
building/        `index`, and `IndexWriter`
"""

from obikmer.operations.moved import keep_former_modules

keep_former_modules()
