"""Changing an index, so that it is always the old one or the new one.

transaction.py   the one way to change an index
lock.py          one writer at a time
layer_writer.py  from a table of k-mers to a layer's files
staging.py       where those files wait until the transaction takes them
built.py         the finished partitions of a transaction
leftovers.py     removing what no committed state names
journal.py       the record from which a build resumes
"""
