from obikmer.cli.arguments import MESSAGES, RESOURCES, Arguments
from obikmer.errors import StoreError

USAGE = f"""
Verify every checksum of an index, and that every stored k-mer finds its own slot.

Usage:
  obikmer check [options] INDEX

Exits with 1 and names each damaged file, if there is any.

Options:
{RESOURCES}
{MESSAGES}

Examples:
  obikmer check genomes.idx
"""


def run(arguments: Arguments) -> None:
    from obikmer.cli.console import Console, describe_index
    from obikmer.operations.maintaining.check import check

    console = Console(arguments)
    path = arguments["INDEX"]
    if problems := check(path, resources=arguments.resources(), reporter=console):
        raise StoreError("\n  ".join([f"{path} is damaged; restore it from a copy, or build it again", *problems]))
    console.info(f"{describe_index(path)}: ok")
