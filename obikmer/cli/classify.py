from obikmer.cli.arguments import INPUTS, MESSAGES, OUTPUT, RESOURCES, Arguments

USAGE = f"""
Assign each read to the genome that has most of its k-mers, or to that genome's lineage.

Usage:
  obikmer classify [options] INDEX INPUT...

Prints id, assignment, kmer_total and kmer_best as TSV. A tie is ambiguous, unless the lineages share an ancestor.
A read of 500 bases or more needs no share of matches if they are spread along it, so noisy reads are classified.

Options:
  --by KEY                  Assign to this metadata value, read as a lineage with ; between ranks.
  --min-fraction F          Under this share of its k-mers, a read is unclassified, long or not (default: 0.2).
  --report FILE             Also write the number of reads of each assignment.
  --kraken-report FILE      Also write the reads of each clade in Kraken's format, which MultiQC reads.
  --bin-dir DIR             Also write each read, unchanged, to a file there that is named after its assignment.
  --mate FILE               The mates of INPUT's reads; a pair is judged as one, and has one row.
  --interleaved             In INPUT, each read is followed by its mate. The mates of BAM are found without this.
{OUTPUT}
{INPUTS}
{RESOURCES}
{MESSAGES}

Examples:
  obikmer classify genomes.idx reads.fq.gz
  obikmer classify --by lineage --report report.tsv -o reads.tsv genomes.idx reads.fq.gz
  obikmer classify --by lineage --kraken-report run.kreport -o reads.tsv genomes.idx nanopore.bam
  obikmer classify --bin-dir bins --mate R2.fq.gz -o pairs.tsv genomes.idx R1.fq.gz
"""


def run(arguments: Arguments) -> None:
    from obikmer.cli.console import reading
    from obikmer.formats.tables import table_line
    from obikmer.operations.querying.reads import Reads, classify
    from obikmer.stages.querying.classify import AMBIGUOUS, UNCLASSIFIED

    reads = Reads(arguments["INPUT"], arguments["--mate"], arguments["--interleaved"])
    min_fraction = arguments.real("--min-fraction")
    with reading(arguments) as (job, snapshot, outputs):
        sides = outputs.assignment_files, outputs.get("--kraken-report")
        counts = classify(job, snapshot, reads, outputs.main, arguments["--by"], min_fraction, *sides).counts
        if report := outputs.get("--report"):
            report.writelines(
                table_line([name, str(number)], "\t") for name, number in [("assignment", "reads"), *counts.items()]
            )
    unassigned = f"{counts.get(AMBIGUOUS, 0):,} ambiguous, {counts.get(UNCLASSIFIED, 0):,} unclassified"
    job.reporter.info(f"{reads.counted(sum(counts.values()))}: {unassigned}")
