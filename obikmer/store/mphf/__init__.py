"""The `mphf` layout, which stores and finds each k-mer alone. It is format 1, and serves approximate evidence.

evidence.py   evidence.bin and fingerprint.bin, which confirm the k-mer of a slot
presence.py   presence.bin, with one pattern for each slot
layer.py      the layer that these files, the unitigs and the hash function make
lookup.py     from sequences to hits
"""
