from obikmer.cli.arguments import MESSAGES, OUTPUT, RESOURCES, SEL, SETS, Arguments

USAGE = f"""
Print an index's unitigs as FASTA. Each k-mer is in exactly one.

Usage:
  obikmer unitig [options] [--ingroup SEL]... [--outgroup SEL]... INDEX

A unitig ends at the border of its partition and layer. `obikmer graph` gives the maximal unitigs, with their
links, and `obikmer markers` gives long stretches of chosen k-mers.
{SEL}

Options:
{SETS}
{OUTPUT}
{RESOURCES}
{MESSAGES}

Examples:
  obikmer unitig ecoli.idx > unitigs.fa
  obikmer unitig --ingroup 'O157*' --min-in all --outgroup K12 genomes.idx
"""


def run(arguments: Arguments) -> None:
    from obikmer.cli.console import plural, reading
    from obikmer.operations.exporting.export import write_unitigs

    with reading(arguments) as (job, snapshot, outputs):
        count = write_unitigs(job, snapshot, arguments.sets(), outputs.main)
    job.reporter.info(plural(count, "unitig"))
    if snapshot.parameters.partition_bits or len(snapshot.partitions[0]) > 1:
        job.reporter.info("they end at the borders of partitions and layers; `obikmer graph` gives the maximal ones")
