"""Other people's files, and the text that we write. A sequence file passes through the first eight in order.

folders.py          which files some paths stand for
sources.py          opening files and pipes
compression.py      gzip, zstd, bzip2 and xz
text.py             encodings and line ends
sniffing.py         telling what kind of file it is
parsing.py          what the parsers share
sequences.py        all of the above behind one class, `SequenceFile`
records.py          whole records, for queries
pairs.py            a read and its mate as one record
fasta.py            the FASTA parser
fastq.py            the FASTQ parser
genbank.py          the GenBank parser
embl.py             the EMBL parser
gff.py              the parser of GFF3's sequences
gfa.py              the parser of GFA's segments
given_sequences.py  sequences that a Python program hands over
input_lists.py      files that name inputs
small_texts.py      the limits and encodings of tables and histograms
alignments/         SAM, BAM and CRAM
counts/             dumps of k-mer counts, and KFF
titles.py           record titles and JSON headers
tables.py           CSV and TSV, in and out
spectrum.py         the class `Spectrum`, and our own histograms
histograms.py       the histograms of other counters
paths.py            asking what is at a path
output.py           the outputs of a command, which appear together or not at all
clashes.py          refusing outputs that would destroy an input, an index or each other
publishing.py       giving finished files their names
bgzf.py             the kind of gzip that we write
bins.py             a file for each assignment of `classify`
text_arrays.py      numbers as text, without a loop
lines.py            lines from columns of texts
matrices.py         distance matrices and Newick trees
graphs.py           GFA, and FASTA with BCALM's header
superkmer_file.py   the binary output of `superkmer`
plots/              pictures
"""
