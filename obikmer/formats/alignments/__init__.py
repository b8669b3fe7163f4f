"""SAM, BAM and CRAM, read as `samtools fastq` reads them.

reads.py   which records are reads, and how they are spelled
sam.py     the SAM parser
bam.py     the BAM parser
cram.py    CRAM, turned into SAM by pysam
"""
