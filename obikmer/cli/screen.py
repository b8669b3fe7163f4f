from collections.abc import Iterator
from typing import TYPE_CHECKING

from obikmer.cli.arguments import INPUTS, MESSAGES, OUTPUT, RESOURCES, Arguments
from obikmer.errors import UsageError

if TYPE_CHECKING:
    from obikmer.operations.screening.results import Screen

USAGE = f"""
Say which genomes of an index are in a sample, and how deep.

Usage:
  obikmer screen [options] INDEX [INPUT...]

Each row is a genome, the most abundant first. A strain that the index lacks shows as its nearest relative, with an
identity under 1. A genome of which only a plasmid or a prophage is there is named in the summary, and has no row.
All inputs together are one sample, unless you give --per-sample or --samples.

Options:
  --all                     List every genome with a hit, also relatives that another explains, and parts.
  --by KEY                  Add a last column with each genome's value of this metadata key.
  --plot FILE               Draw the depths, or the abundances of many samples, as .png, .svg or .pdf.
  --mate FILE               The mates of INPUT's reads. Files that are named like mates are paired without this.
  --interleaved             In INPUT, each read is followed by its mate.
  --reads                   The input is reads, whatever it looks like.
  --assembly                The input is an assembly, so nothing is corrected for depth or errors.
  --per-sample              Group the inputs into samples by their names, and screen each.
  --samples FILE            Screen each sample of a table with label and path columns, in place of INPUT.
  --pooled                  The inputs are one sample, even if their names show several.
{OUTPUT}
{INPUTS}
{RESOURCES}
{MESSAGES}

Examples:
  obikmer screen genomes.idx sample_R1.fq.gz sample_R2.fq.gz
  obikmer screen --all --plot sample.png -o sample.tsv genomes.idx sample.fq.gz
  obikmer screen --per-sample --by species -o plate.tsv genomes.idx run/
"""
PARTS_SHOWN = 5
CONFLICTS = (
    ("--reads", "--assembly"),
    ("--per-sample", "--samples", "--pooled"),
    ("--per-sample", "--samples", "--mate"),
)


def _summary(result: "Screen") -> Iterator[str]:
    from obikmer.cli.console import plural

    present = sum(row.depth > 0 for row in result.genomes)
    matching = f"{result.kmer_explained / max(1, result.kmer_total):.1%} of the input's {result.kmer_total:,} k-mers"
    yield f"{plural(present, 'genome')}; about {result.explained:.0%} of the input explained, and {matching} matched"
    for part in result.parts[:PARTS_SHOWN]:
        seen = f"{part.containment:.1%} of its k-mers, at a median count of {part.median_count:,}"
        yield f"only a part of {part.genome} was seen, as of a plasmid, a prophage or conserved genes: {seen}"
    if result.may_lack_mates and any(part.median_count <= 2 for part in result.parts):
        yield "a rare genome can look like a part if mates overlap; if these reads have mates, give them as pairs"
    if len(result.parts) > PARTS_SHOWN:
        yield f"and a part of {plural(len(result.parts) - PARTS_SHOWN, 'more genome')}"
    if result.kmer_found and not present:
        yield "--all lists the genomes with a few hits; if one file had many genomes, index it with --per-record"


def run(arguments: Arguments) -> None:
    from obikmer.cli.console import reading
    from obikmer.formats.plots.figures import write_figure
    from obikmer.operations.gathering.sheets import read_samples
    from obikmer.operations.querying.reads import Reads
    from obikmer.operations.screening.inputs import many_samples, one_sample
    from obikmer.operations.screening.results import Screens, screen_lines
    from obikmer.operations.screening.screen import ScreenOptions, screen, screen_each

    for options in CONFLICTS:
        if len(given := [option for option in options if arguments[option]]) > 1:
            raise UsageError(f"{given[0]} conflicts with {given[1]}")
    if bool(arguments["--samples"]) == bool(arguments["INPUT"]):
        raise UsageError("give either INPUT files or --samples; see `obikmer screen --help`")
    is_assembly = arguments["--assembly"] if arguments["--assembly"] or arguments["--reads"] else None
    settings = ScreenOptions(arguments["--all"], is_assembly, arguments["--by"])
    result: Screen | Screens
    with reading(arguments) as (job, snapshot, outputs):
        if arguments["--per-sample"] or arguments["--samples"]:
            inputs = arguments["INPUT"] or read_samples(arguments["--samples"], reporter=job.reporter)
            samples = many_samples(job, inputs, interleaved=arguments["--interleaved"])
            outputs.protect(file.path for sample in samples.values() for item in sample.items for file in item)
            result = screen_each(job, snapshot, samples, settings)
        else:
            reads = Reads(arguments["INPUT"], arguments["--mate"], arguments["--interleaved"])
            result = screen(job, snapshot, one_sample(job, reads, pooled=arguments["--pooled"]), settings)
        if plot := outputs.get("--plot"):
            write_figure(result.plot(), plot)
        outputs.main.writelines(screen_lines(result))
    for label, sample in result.samples.items() if isinstance(result, Screens) else [("", result)]:
        for line in _summary(sample):
            job.reporter.info(f"{label}: {line}" if label else line)
