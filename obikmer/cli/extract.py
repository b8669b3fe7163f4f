from obikmer.cli.arguments import CRAM_REFERENCE, MESSAGES, OUTPUT, RESOURCES, SEL, Arguments
from obikmer.errors import UsageError

USAGE = f"""
Write the reads that match an index, or those that do not, unchanged.

Usage:
  obikmer extract [options] [--ingroup SEL]... INDEX INPUT

{SEL}

Options:
  --min-fraction F          A read matches if this share of its k-mers does, and at least one (default: 0.5).
  --min-kmers N             A read matches from N k-mers on; --min-fraction is then 0 unless given.
  --invert                  Write the reads that do not match.
  --ingroup SEL             Count matches in these genomes only.
  --mate FILE               The mates of INPUT's reads; a pair is judged and kept as one.
  --mate-output FILE        Where the mates go.
  --interleaved             In INPUT, each read is followed by its mate; in the output too, without --mate-output.
{OUTPUT}
{CRAM_REFERENCE}
{RESOURCES}
{MESSAGES}

Examples:
  obikmer extract --ingroup genus=Vibrio genomes.idx reads.fq.gz > vibrio.fq
  obikmer extract --invert --min-kmers 2 host.idx R1.fq.gz --mate R2.fq.gz -o clean1.fq.gz --mate-output clean2.fq.gz
"""


def run(arguments: Arguments) -> None:
    from obikmer.cli.console import plural, reading
    from obikmer.operations.querying.reads import Reads, extract

    mates = arguments["--mate"]
    mate_output = arguments["--mate-output"]
    if bool(mates) != bool(mate_output) and not arguments["--interleaved"]:
        raise UsageError("--mate and --mate-output go together")
    reads = Reads(arguments["INPUT"], mates, arguments["--interleaved"])
    limits = arguments.real("--min-fraction"), arguments.integer("--min-kmers")
    with reading(arguments) as (job, snapshot, outputs):
        files = outputs.main, outputs.get("--mate-output")
        result = extract(job, snapshot, reads, files, arguments["--ingroup"], *limits, invert=arguments["--invert"])
    job.reporter.info(f"wrote {result.written:,} of {plural(result.total, reads.noun)}")
