"""Other people's files, and the text that we write.

tables.py      CSV and TSV, in and out
taxonomies.py  the lineages of GTDB, sourmash and NCBI
spectrum.py    the class `Spectrum`, and our own histograms
streams/       opening, decompressing and decoding any input
inputs/        gathering inputs: folders, lists and Python objects
sequences/     reading FASTA, FASTQ, GenBank, EMBL, GFF3 and GFA
writing/       writing lines, matrices, graphs and super-kmers
outputs/       output files, which appear together or not at all
alignments/    SAM, BAM and CRAM
counts/        dumps of k-mer counts, and KFF
plots/         pictures
"""
