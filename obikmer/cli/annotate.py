from obikmer.cli.arguments import MESSAGES, OUTPUT, Arguments
from obikmer.errors import UsageError

USAGE = f"""
Add metadata to an index's genomes from a table, or print it as CSV.

Usage:
  obikmer annotate [options] INDEX (--csv FILE | --dump)

The table's label column (or id, or else its first) names the genome, and every other column is a key.
An empty cell changes nothing. Commas, semicolons and tabs all work.

Options:
  --csv FILE                Read this table.
  --dump                    Print the metadata.
{OUTPUT}
{MESSAGES}

Examples:
  obikmer annotate genomes.idx --csv taxonomy.csv
  obikmer annotate genomes.idx --dump
"""


def run(arguments: Arguments) -> None:
    from obikmer.cli.console import Console, plural, reading
    from obikmer.operations.maintaining.annotate import annotate, metadata_lines

    if arguments["--dump"]:
        with reading(arguments) as (_, snapshot, outputs):
            outputs.main.write(b"".join(metadata_lines(snapshot.genomes)))
    elif arguments["--output"]:
        raise UsageError("-o goes with --dump; --csv changes the index itself")
    else:
        console = Console(arguments)
        changed = annotate(arguments["INDEX"], arguments["--csv"], reporter=console)
        console.info(f"changed the metadata of {plural(changed, 'genome')}")
