from obikmer.cli.arguments import MESSAGES, OUTPUT, Arguments
from obikmer.errors import UsageError

USAGE = f"""
Add metadata to an index's genomes from a table, or print it as CSV.

Usage:
  obikmer annotate [options] INDEX (--csv FILE | --taxonomy PATH | --dump)

The table's label column (or id, or else its first) names the genome, and every other column is a key.
An empty cell changes nothing. Commas, semicolons and tabs all work. Rows about other genomes are ignored.

Options:
  --csv FILE                Read this table.
  --taxonomy PATH           Set the key lineage from a GTDB table, a GTDB-Tk summary or a sourmash lineage sheet,
                            or from a folder of NCBI's dump files, by the key taxid.
  --dump                    Print the metadata.
{OUTPUT}
{MESSAGES}

Examples:
  obikmer annotate genomes.idx --csv strains.csv
  obikmer annotate genomes.idx --taxonomy bac120_taxonomy.tsv.gz
  obikmer annotate genomes.idx --dump
"""


def run(arguments: Arguments) -> None:
    from obikmer.cli.console import Console, plural, reading
    from obikmer.operations.maintaining.annotate import annotate, metadata_lines

    if arguments["--dump"]:
        with reading(arguments) as (_, snapshot, outputs):
            outputs.main.write(b"".join(metadata_lines(snapshot.genomes)))
    elif arguments["--output"]:
        raise UsageError("-o goes with --dump; --csv and --taxonomy change the index itself")
    else:
        console = Console(arguments)
        changed = annotate(arguments["INDEX"], arguments["--csv"], taxonomy=arguments["--taxonomy"], reporter=console)
        console.info(f"changed the metadata of {plural(changed, 'genome')}")
