from obikmer.cli.arguments import MESSAGES, OUTPUT, RESOURCES, SEL, SETS, Arguments

USAGE = f"""
Print an index's canonical k-mers, with a count (or 1 or 0) for each genome. They are not sorted.

Usage:
  obikmer dump [options] [--ingroup SEL]... [--outgroup SEL]... [--keep SEL]... INDEX

{SEL}

Options:
  --format FORMAT           csv, tsv, or kff, which holds one genome (default: csv, unless -o ends in .kff).
  --keep SEL                Print only these genomes' columns. The set options alone choose the rows.
{SETS}
{OUTPUT}
{RESOURCES}
{MESSAGES}

Examples:
  obikmer dump reads.idx -o counts.csv.gz
  obikmer dump --ingroup s1 -o s1.kff samples.idx
  obikmer dump --ingroup s1 --keep s1 --keep s2 samples.idx
  obikmer dump --ingroup resistant=yes --min-in 90% --outgroup resistant=no genomes.idx
"""


def run(arguments: Arguments) -> None:
    from obikmer.cli.console import plural, reading
    from obikmer.operations.exporting.export import dump, dump_format

    output_format = dump_format(arguments["--format"], arguments["--output"])
    with reading(arguments) as (job, snapshot, outputs):
        count = dump(job, snapshot, arguments.sets(), outputs.main, output_format, arguments["--keep"])
    job.reporter.info(plural(count, "k-mer"))
