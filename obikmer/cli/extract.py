from obikmer.cli.arguments import CRAM_REFERENCE, MESSAGES, READ_OUTPUTS, RESOURCES, SEL, Arguments

USAGE = f"""
Write the reads that match an index, or those that do not, unchanged.

Usage:
  obikmer extract [options] [--ingroup SEL]... INDEX INPUT

{SEL}

Options:
  --min-fraction F          A read matches if this share of its k-mers does, and at least one (default: 0.5).
  --min-kmers N             A read matches from N k-mers on; --min-fraction is then 0 unless given.
  --invert                  Write the reads that do not match. To remove a host, use `obikmer deplete`.
  --ingroup SEL             Count matches in these genomes only.
{READ_OUTPUTS}
{CRAM_REFERENCE}
{RESOURCES}
{MESSAGES}

Examples:
  obikmer extract --ingroup genus=Vibrio genomes.idx reads.fq.gz > vibrio.fq
  obikmer extract --min-kmers 2 virus.idx R1.fq.gz --mate R2.fq.gz -o virus_1.fq.gz --mate-output virus_2.fq.gz
"""


def run(arguments: Arguments) -> None:
    from obikmer.cli.console import filtering
    from obikmer.operations.querying.extraction import extract

    limits = arguments.real("--min-fraction"), arguments.integer("--min-kmers")
    with filtering(arguments) as (job, snapshot, reads, outputs):
        result = extract(job, snapshot, reads, outputs, arguments["--ingroup"], *limits, invert=arguments["--invert"])
    unjudged = f"; {result.unjudged:,} had no usable k-mer" if result.unjudged else ""
    job.reporter.info(f"wrote {result.written:,} of {reads.counted(result.total)}{unjudged}")
