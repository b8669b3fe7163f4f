"""Gathering inputs: from what a user names to the files or sequences that are read.

folders.py          which files some paths stand for
input_lists.py      files that name inputs
given_sequences.py  sequences that a Python program hands over
"""
