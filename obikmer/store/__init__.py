"""The index on disk. docs/format.md specifies its bytes.

snapshot.py        one committed state of an index; read this first
layer.py           what a layer of either layout offers
lookup.py          what a look-up in either layout offers
layouts.py         which classes belong to which layout
tiles/             the default layout
mphf/              the layout of format 1 and of approximate evidence
vectors.py         what a layer's file of vectors offers
counts.py          that file in an index with counts
numbering.py       the numbers of presence patterns
container.py       the frame of every binary file
files.py           writing files whole, and mapping them back
mapped.py          a mapped file that is verified block by block
transaction.py     the one way to change an index
lock.py            one writer at a time
layer_writer.py    from a table of k-mers to a layer's files
staging.py         where those files wait until the transaction takes them
built.py           the finished partitions of a transaction
leftovers.py       removing what no committed state names
journal.py         the record from which a build resumes
scatter_files.py   temporary files of super-kmers; draws route, bin, bucket and partition
shards.py          temporary files of k-mers, for `merge` and `rebuild`
exchange.py        temporary files that one partition leaves for others, for `graph`
slot_counter.py    how often an input hits each slot, for `screen` and `qc`
memory.py          what it costs to read or build a partition
"""
