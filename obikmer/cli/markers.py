from collections import Counter

from obikmer.cli.arguments import INPUTS, MESSAGES, OUTPUT, RESOURCES, SEL, SETS, Arguments

USAGE = f"""
Print each longest stretch of a reference in which every k-mer is one that the set options choose.

Usage:
  obikmer markers [options] [--ingroup SEL]... [--outgroup SEL]... INDEX REFERENCE...

A REFERENCE is a sequence file, usually a genome of the ingroup.
{SEL}

Options:
  --min-length N            Leave out stretches of fewer bases (default: 100).
  --mismatches N            With 1, also refuse a k-mer if the outgroup has one that differs in one base (default: 0).
  --format FORMAT           bed or fasta (default: bed, unless -o ends in .fa or the like).
{SETS}
{OUTPUT}
{INPUTS}
{RESOURCES}
{MESSAGES}

Examples:
  obikmer markers --ingroup 'O157*' --min-in all --outgroup K12 genomes.idx O157_Sakai.fa > markers.bed
  obikmer markers --ingroup species=alba --min-in all --outgroup rest --mismatches 1 genomes.idx alba_1.fa
  obikmer markers --max-in 1 --min-length 300 -o unique.fa genomes.idx K12.fa
"""


def run(arguments: Arguments) -> None:
    from obikmer.cli.console import plural, reading
    from obikmer.formats.outputs.output import chosen_format
    from obikmer.operations.querying.markers import FORMATS, MIN_LENGTH, find_markers

    output_format = chosen_format(arguments["--format"], arguments["--output"], FORMATS)
    min_length = arguments.integer("--min-length", MIN_LENGTH)
    mismatches = arguments.integer("--mismatches", 0)
    outcomes = Counter[str]()
    with reading(arguments) as (job, snapshot, outputs):
        references = arguments["REFERENCE"]
        for answer in find_markers(job, snapshot, references, arguments.sets(), min_length, output_format, mismatches):
            outputs.main.write(answer.data)
            outcomes.update(answer.outcomes)
    job.reporter.info(f"{plural(outcomes['markers'], 'marker')}, {plural(outcomes['bases'], 'base')} in all")
