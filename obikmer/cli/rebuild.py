from obikmer.cli.arguments import CLUSTER, MESSAGES, RESOURCES, SEL, SETS, Arguments

USAGE = f"""
Rewrite an index as one layer, with another p or layout, fewer k-mers or fewer genomes.

Usage:
  obikmer rebuild [options] [--ingroup SEL]... [--outgroup SEL]... [--keep SEL]... [--drop SEL]... INDEX

The count bounds apply first, then the set options, then the choice of genomes. K-mers left in no genome go.
{SEL}

Options:
  -o, --output OUT          Write a new index (default: rewrite in place).
  --in-place                Agree to lose k-mers or genomes from INDEX itself.
  -p, --partition-bits P    2^P partitions, P from 0 to 14 (default: as it is).
  --layout LAYOUT           tiles or mphf (default: as it is).
  --min-count N             Remove lower counts from each genome.
  --max-count N             Remove higher counts from each genome.
{SETS}
  --keep SEL                Keep only these genomes.
  --drop SEL                Remove these genomes.
{RESOURCES}
{CLUSTER}
{MESSAGES}

Examples:
  obikmer rebuild -p 8 genomes.idx
  obikmer rebuild --layout tiles old.idx
  obikmer rebuild --min-in all -o core.idx genomes.idx
  obikmer rebuild --drop contaminated --in-place genomes.idx
"""


def run(arguments: Arguments) -> None:
    from obikmer.cli.console import Console, cluster, describe_index
    from obikmer.operations.maintaining.rewrite import rebuild

    console = Console(arguments)
    with cluster(arguments) as client:
        rebuild(
            arguments["INDEX"],
            arguments["--output"],
            partition_bits=arguments.integer("--partition-bits"),
            layout=arguments["--layout"],
            min_count=arguments.integer("--min-count"),
            max_count=arguments.integer("--max-count"),
            sets=arguments.sets(),
            keep=arguments["--keep"],
            drop=arguments["--drop"],
            in_place=arguments["--in-place"],
            resources=arguments.resources(),
            reporter=console,
            client=client,
        )
    console.info(describe_index(arguments["--output"] or arguments["INDEX"]))
