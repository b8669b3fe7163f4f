from obikmer.cli.arguments import MESSAGES, OUTPUT, RESOURCES, SEL, SETS, Arguments

USAGE = f"""
Print an index's unitigs as FASTA. Each k-mer is in exactly one.

Usage:
  obikmer unitig [options] [--ingroup SEL]... [--outgroup SEL]... INDEX

A unitig ends at the border of its partition and layer. For those of the whole graph, build or rebuild with -p 0.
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
    from obikmer.operations.export import write_unitigs

    with reading(arguments) as (job, snapshot, output):
        count = write_unitigs(job, snapshot, arguments.sets(), output)
    job.reporter.info(plural(count, "unitig"))
