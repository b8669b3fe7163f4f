"""Temporary files, which no committed index names.

scatter_files.py  temporary files of super-kmers; draws route, bin, bucket and partition
shards.py         temporary files of k-mers, for `merge` and `rebuild`
exchange.py       temporary files that one partition leaves for others, for `graph`
slot_counter.py   how often an input hits each slot, for `screen` and `qc`
"""
