from obikmer.cli.arguments import CLUSTER, INPUT_LIST, MESSAGES, RESOURCES, Arguments

USAGE = f"""
Join several indexes into a new one that holds all of their genomes.

Usage:
  obikmer merge [options] -o OUT INDEX...

The indexes may differ in p, m and seed, but not in stored word size, z or entropy filter.
Counts are kept if all have them. The kind of evidence is that of the first.

Options:
  -o, --output OUT          The new index directory.
  --rename-duplicates       Give a repeated label the suffix _2, _3 and so on.
  -p, --partition-bits P    2^P partitions (default: the most among the indexes, or more).
  --layout LAYOUT           tiles or mphf (default: that of the first).
{INPUT_LIST}
{RESOURCES}
{CLUSTER}
{MESSAGES}

Examples:
  obikmer merge -o all.idx bacteria.idx archaea.idx
"""


def run(arguments: Arguments) -> None:
    from obikmer.cli.console import Console, cluster, describe_index
    from obikmer.operations.maintaining.rewrite import merge

    console = Console(arguments)
    with cluster(arguments) as client:
        merge(
            arguments["--output"],
            arguments["INDEX"],
            rename_duplicates=arguments["--rename-duplicates"],
            partition_bits=arguments.integer("--partition-bits"),
            layout=arguments["--layout"],
            resources=arguments.resources(),
            reporter=console,
            client=client,
        )
    console.info(describe_index(arguments["--output"]))
