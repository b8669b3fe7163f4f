"""The algorithms, as functions from arrays to arrays. They open no file and start no process.

parameters.py   the settings of an index, which most kernels take
twinning.py     letting a compiled twin take the place of a kernel
arrays/         tools for integers and bits, which know nothing of DNA
kmers/          DNA as bits, and what is computed from one k-mer: its minimizer and its entropy
superkmers/     cutting sequences into super-kmers, and merging the equal ones
patterns/       which genomes have a k-mer, and how often
counting/       from super-kmers to counted and filtered k-mers, and figures about them
spectra/        what the histogram of counts says about a genome
tiles/          the arithmetic of the `tiles` layout
unitigs/        joining k-mers into paths
comparing/      distances, trees and pangenome curves
screening/      which genomes are in a sample, and how deep
"""
