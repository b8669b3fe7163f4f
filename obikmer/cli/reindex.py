from obikmer.cli.arguments import APPROXIMATION, MESSAGES, RESOURCES, Arguments

USAGE = f"""
Convert an index's evidence in place, between exact and approximate.

Usage:
  obikmer reindex [options] (--approx | --exact) INDEX

The stored words stay as they are, so with -z Z the index answers for k-mers that are Z - 1 bases longer.
An approximate index keeps its Z and B unless they are given.

Options:
  --approx                  Keep fingerprints, with false positives. Tiles become mphf, and grow.
  --exact                   Keep exact evidence, and set Z back to 1.
{APPROXIMATION}
{RESOURCES}
{MESSAGES}

Examples:
  obikmer reindex --approx --fp 1e-6 -z 3 genomes.idx
  obikmer reindex --exact genomes.idx
"""


def run(arguments: Arguments) -> None:
    from obikmer.cli.console import Console, describe_index
    from obikmer.operations.maintaining.rewrite import reindex
    from obikmer.operations.open_index import Index

    console = Console(arguments)
    path = arguments["INDEX"]
    reindex(
        path,
        approx=arguments["--approx"],
        **arguments.approximation(),
        resources=arguments.resources(),
        reporter=console,
    )
    parameters = Index(path).parameters
    bits = f" ({parameters.evidence_bits} bits, z = {parameters.z})" if parameters.evidence_bits else ""
    sizes = f"stores {parameters.stored_size}-mers and answers for {parameters.kmer_size}-mers"
    console.info(f"{describe_index(path)}\nit has {parameters.evidence} evidence{bits}, {sizes}")
