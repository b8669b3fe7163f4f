"""Creating an index, or adding genomes to one.

    request ──▶ scatter ──▶ plan ──▶ index ──▶ commit ──▶ summary

steps.py       `build`, which calls the steps in order; read this first
request.py     what is known before any sequence is read
scattering.py  step 1, from inputs to scatter files
importing.py   beside step 1: inputs that are counts already
planning.py    step 2, which chooses p and the least counts
indexing.py    step 3, from scatter files to layers
committing.py  step 4, which publishes them
summary.py     step 5, the figures and their warnings
resume.py      the finished work of steps 1 to 3, in case the build is interrupted
writer.py      `IndexWriter`, whose caller runs steps 1 to 3 in a pipeline of their own
options.py     from the options of `index` to the parameters of an index
advice.py      warnings about an index that has just been written
"""
