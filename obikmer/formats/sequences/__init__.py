"""Reading sequence files. Start with `SequenceFile`, which picks a parser and runs it.

files.py      `SequenceFile`, the one way in; read this first
sniffing.py   telling what kind of file it is
parsing.py    what the parsers share
fasta.py      the FASTA parser
qualities.py  masking the bases that have a low score
fastq.py      the FASTQ parser
genbank.py    the GenBank parser
embl.py       the EMBL parser
gff.py        the parser of GFF3's sequences
gfa.py        the parser of GFA's segments
titles.py     record titles and JSON headers
spans.py      a large file as spans of whole records, for several readers
records.py    whole records, for queries
pairs.py      a read and its mate as one record
"""
