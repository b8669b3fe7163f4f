"""The `tiles` layout, which stores and finds k-mers by tiles, several at a time.

file.py       the bytes of tiles.bin: writing it, and reading it back whole
finding.py    finding tiles in several of those files at once, where they are mapped
presence.py   presence.bin, with one pattern for each run of slots
layer.py      the layer that these files make
lookup.py     from sequences to hits
"""
