from obikmer.cli.arguments import CRAM_REFERENCE, MESSAGES, READ_OUTPUTS, RESOURCES, Arguments

USAGE = f"""
Remove the reads of a host, and write the others unchanged.

Usage:
  obikmer deplete [options] INDEX INPUT

INDEX has the host's genome. The defaults suit short and long reads alike: one match that chance does not explain
removes a read, and its mate. A read or pair without a usable k-mer could be the host's, so it is dropped and counted.

Options:
  --min-kmers N             A read is the host's from N matching k-mers on, whatever its length.
  --keep-unjudged           Write the reads that have no usable k-mer too.
{READ_OUTPUTS}
{CRAM_REFERENCE}
{RESOURCES}
{MESSAGES}

Examples:
  obikmer deplete human.idx R1.fq.gz --mate R2.fq.gz -o clean_1.fq.gz --mate-output clean_2.fq.gz
  obikmer deplete -o clean.bam human.idx nanopore.bam
"""


def run(arguments: Arguments) -> None:
    from obikmer.cli.console import filtering
    from obikmer.operations.querying.extraction import deplete

    min_kmers = arguments.integer("--min-kmers")
    with filtering(arguments) as (job, snapshot, reads, outputs):
        result = deplete(job, snapshot, reads, outputs, min_kmers, keep_unjudged=arguments["--keep-unjudged"])
    fate = "kept" if arguments["--keep-unjudged"] else "dropped"
    others = f"{result.host:,} were the host's, and {result.unjudged:,} without a usable k-mer were {fate}"
    job.reporter.info(f"wrote {result.written:,} of {reads.counted(result.total)}; {others}")
