from obikmer.cli.arguments import INPUTS, MESSAGES, OUTPUT, RESOURCES, SIZES, Arguments

USAGE = f"""
Cut sequences into canonical super-kmers: maximal runs of k-mers that share a minimizer.

Usage:
  obikmer superkmer [options] INPUT...

Options:
  --dereplicate             Print each distinct super-kmer once, with its count.
  --min-count N             Dereplicate, and cut out the k-mers seen fewer than N times.
  --format FORMAT           fasta (default) or binary.
{SIZES}
  -p, --partition-bits P    Report partitions out of 2^P (default: 8, or less for m under 13).
{OUTPUT}
{INPUTS}
{RESOURCES}
{MESSAGES}

Examples:
  obikmer superkmer genome.fa | head
  obikmer superkmer --min-count 2 --format binary -o reads.skmer reads.fq.gz
"""


def run(arguments: Arguments) -> None:
    from obikmer.cli.console import plural, writing
    from obikmer.operations.building.options import Options
    from obikmer.operations.exporting.export import write_superkmers

    options = Options(**arguments.sizes(), min_count=arguments.integer("--min-count", 1))
    binary = arguments.choice("--format", "fasta", "binary") == "binary"
    dereplicated = arguments["--dereplicate"] or arguments["--min-count"] is not None
    with writing(arguments) as (job, outputs):
        count = write_superkmers(
            job, arguments["INPUT"], options, outputs.main, dereplicated=dereplicated, binary=binary
        )
    job.reporter.info(plural(count, "super-kmer"))
