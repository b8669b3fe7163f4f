"""The units of work that a pipeline runs. They never start a process. `index` runs the first five.

reader.py          sequence files to pages
spans.py           reading one large file in several processes
scatter.py         pages to scatter files
scatter_short.py   the same for k up to 10
scatter_counts.py  the same for k-mers that come with their counts
dereplicate.py     scatter files to each partition's distinct super-kmers
count.py           those to counted k-mers: for the index stage, or for their figures alone
index.py           those to layers on disk
querying/          `query`, `classify` and `extract`
rewrite.py         `merge`, `rebuild` and `reindex`
export.py          `dump` and `unitig`
graph.py           `graph`
mismatches.py      `markers --mismatches 1`
superkmers.py      `superkmer`
distance.py        `distance`
pangenome.py       `pangenome`
sketch.py          `estimate`
verify.py          `check`
"""
