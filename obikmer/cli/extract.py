import contextlib

from obikmer.cli.arguments import MESSAGES, OUTPUT, RESOURCES, SEL, Arguments
from obikmer.errors import UsageError

USAGE = f"""
Write the reads that match an index, or those that do not, unchanged.

Usage:
  obikmer extract [options] [--ingroup SEL]... INDEX INPUT

{SEL}

Options:
  --min-fraction F          A read matches if this share of its k-mers does, and at least one (default: 0.5).
  --invert                  Write the reads that do not match.
  --ingroup SEL             Count matches in these genomes only.
  --mate FILE               The mates of INPUT's reads; a pair is judged and kept as one.
  --mate-output FILE        Where the mates go.
{OUTPUT}
{RESOURCES}
{MESSAGES}

Examples:
  obikmer extract --ingroup genus=Vibrio genomes.idx reads.fq.gz > vibrio.fq
  obikmer extract --invert host.idx R1.fq.gz --mate R2.fq.gz -o clean_R1.fq.gz --mate-output clean_R2.fq.gz
"""


def run(arguments: Arguments) -> None:
    from obikmer.cli.console import plural, reading, second_output
    from obikmer.operations.query import answer_files, extractor

    mates, mate_output = arguments["--mate"], arguments["--mate-output"]
    if bool(mates) != bool(mate_output):
        raise UsageError("--mate and --mate-output go together")
    if mate_output == "-" and arguments["--output"] in (None, "-"):
        raise UsageError("the reads and their mates cannot both go to standard output")
    with reading(arguments) as (job, snapshot, output), contextlib.ExitStack() as stack:
        answerer = extractor(
            snapshot, arguments["--ingroup"], arguments.real("--min-fraction", 0.5), invert=arguments["--invert"]
        )
        mate = (mates, stack.enter_context(second_output(job, mate_output))) if mates else None
        outcomes = answer_files(job, snapshot, answerer, arguments["INPUT"], output, mate)
    job.reporter.info(f"wrote {outcomes['kept']:,} of {plural(outcomes.total(), 'pair' if mates else 'record')}")
