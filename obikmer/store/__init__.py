"""The index on disk. docs/format.md specifies its bytes.

snapshot.py  one committed state of an index; read this first
layouts.py   which classes belong to which layout
memory.py    what it costs to read or build a partition
layers/      what the layers of both layouts share
binary/      writing, mapping and verifying binary files
writing/     changing an index: the lock, the commit and resuming
scratch/     temporary files
tiles/       the default layout
mphf/        the layout of format 1 and of approximate evidence
"""
