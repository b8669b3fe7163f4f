import dataclasses
from typing import TYPE_CHECKING

from obikmer.cli.arguments import APPROXIMATION, INPUTS, MESSAGES, OUTPUT, RESOURCES, SPECTRUM_MODEL, Arguments
from obikmer.errors import UsageError

if TYPE_CHECKING:
    from obikmer.formats.outputs.output import Outputs
    from obikmer.operations.job import Job

USAGE = f"""
With inputs, sketch their k-mer spectrum in one pass, size up the genome, and suggest how to index them.
Without, work out the parameters of an approximate index.

Usage:
  obikmer estimate [options] [INPUT...]

Options:
  -k, --kmer-size K         Odd, 11 to 31 (default: 31).
{OUTPUT}
{INPUTS}
{RESOURCES}
{MESSAGES}

Options with inputs:
  --histogram-output FILE   Write the sketched spectrum, which `index --histogram` reads.
{SPECTRUM_MODEL}

Options without inputs:
{APPROXIMATION}

Examples:
  obikmer estimate --plot spectrum.png reads.fq.gz
  obikmer estimate --fp 1e-9 --evidence-bits 8
"""


def _approximation(arguments: Arguments) -> dict[str, object]:
    from obikmer.operations.profiling.estimate import approximation

    if any(arguments[name] for name in ("--plot", "--histogram-output", "--ploidy", "--linear")):
        raise UsageError("--plot and --histogram-output need INPUT files, and so do --ploidy and --linear")
    return dataclasses.asdict(approximation(arguments.integer("--kmer-size", 31), **arguments.approximation()))


def _sketch(arguments: Arguments, job: "Job", outputs: "Outputs") -> dict[str, object]:
    from obikmer.formats.plots.figures import write_figure
    from obikmer.formats.spectrum import histogram_lines, require_ploidy
    from obikmer.operations.profiling.estimate import sketched_spectrum

    if any(value is not None for value in arguments.approximation().values()):
        raise UsageError("-z, --evidence-bits and --fp go with no INPUT")
    ploidy = require_ploidy(arguments["--ploidy"] or "auto")
    spectrum = sketched_spectrum(job, arguments["INPUT"], arguments.integer("--kmer-size", 31))
    if histogram := outputs.get("--histogram-output"):
        histogram.writelines(histogram_lines(spectrum))
    model = spectrum.fit(ploidy)
    if plot := outputs.get("--plot"):
        write_figure(spectrum.plot(ploidy=ploidy, linear=arguments["--linear"], title="sketched spectrum"), plot)
    if model.ploidy == 2 and ploidy == "auto":
        job.reporter.info(
            "the spectrum has two peaks, so the genome was taken to be diploid; --ploidy 1 overrides that"
        )
    least = model.valley or 1
    return {
        "total": spectrum.total,
        "distinct": spectrum.distinct,
        "coverage": round(model.coverage, 2),
        "genome_size": model.genome_size,
        "partition_bits": spectrum.partition_bits(least),
        "count_bits": spectrum.count_bits(least),
        "min_count": least,
        "ploidy": model.ploidy,
        "heterozygosity": round(model.heterozygosity or 0.0, 6),
    }


def run(arguments: Arguments) -> None:
    from obikmer.cli.console import writing

    with writing(arguments) as (job, outputs):
        figures = _sketch(arguments, job, outputs) if arguments["INPUT"] else _approximation(arguments)
        outputs.main.write("".join(f"{key}\t{value}\n" for key, value in figures.items()).encode())
