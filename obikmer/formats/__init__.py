"""Other people's files, and the text that we write. A sequence file passes through the first seven in order.

sources.py          finding and opening files, folders and pipes
compression.py      gzip, zstd, bzip2 and xz
text.py             encodings and line ends
sniffing.py         telling what kind of file it is
parsing.py          what the three parsers share
sequences.py        all of the above behind one class, `SequenceFile`
records.py          whole records and pairs, for queries
fasta.py            the FASTA parser
fastq.py            the FASTQ parser
genbank.py          the GenBank parser
titles.py           record titles and JSON headers
tables.py           CSV and TSV, in and out
histograms.py       the histograms of other counters
paths.py            asking what is at a path
output.py           output files, which appear whole or not at all
text_arrays.py      numbers as text, without a loop
lines.py            lines from columns of texts
matrices.py         distance matrices and Newick trees
graphs.py           GFA, and FASTA with BCALM's header
superkmer_file.py   the binary output of `superkmer`
plots/              pictures
"""
