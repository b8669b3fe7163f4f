"""Binary files: their frame, their checksums, and how they are written and mapped.

container.py  the frame of every binary file
files.py      writing files whole, and mapping them back
mapped.py     a mapped file that is verified block by block
"""
