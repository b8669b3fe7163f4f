"""SAM, BAM and CRAM, read as `samtools fastq` reads them.

reads.py       which records are reads, and how they are spelled
sam.py         the SAM parser
bam_blocks.py  the borders and the fields of BAM records
bam.py         the BAM parser
cram.py        CRAM, turned into SAM by pysam
mates.py       bringing mates together, wherever they lie in the file
copying.py     writing some records of a BAM file as BAM
"""
