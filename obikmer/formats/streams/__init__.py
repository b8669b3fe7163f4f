"""The bytes and lines of any input. A file passes through sources, compression and text in that order.

paths.py        asking what is at a path
sources.py      opening files and pipes
compression.py  gzip, zstd, bzip2 and xz
text.py         encodings and line ends
small_texts.py  the limits and encodings of tables and histograms
"""
