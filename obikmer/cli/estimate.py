import contextlib

from obikmer.cli.arguments import APPROXIMATION, MESSAGES, OUTPUT, RESOURCES, Arguments
from obikmer.errors import UsageError

USAGE = f"""
With inputs, sketch their k-mer spectrum in one pass and suggest how to index them.
Without, work out the parameters of an approximate index.

Usage:
  obikmer estimate [options] [INPUT...]

Options:
  -k, --kmer-size K         Odd, 11 to 31 (default: 31).
{OUTPUT}
{RESOURCES}
{MESSAGES}

Options with inputs:
  --histogram-output FILE   Write the sketched spectrum, which `index --histogram` reads.
  --plot FILE               Draw it, with the valley and the peak, as .png, .svg or .pdf.

Options without inputs:
{APPROXIMATION}

Examples:
  obikmer estimate --plot spectrum.png reads.fq.gz
  obikmer estimate --fp 1e-9 --evidence-bits 8
"""


def _approximation(arguments: Arguments) -> dict[str, object]:
    from obikmer.operations.options import Options, parameters_for

    if arguments["--plot"] or arguments["--histogram-output"]:
        raise UsageError("--plot and --histogram-output need INPUT files")
    options = Options(kmer_size=arguments.integer("--kmer-size"), approx=True, **arguments.approximation())
    parameters = parameters_for(options, None)
    bits, z = parameters.evidence_bits, parameters.z
    sizes = {"k": parameters.kmer_size, "s": parameters.stored_size}
    return sizes | {"z": z, "evidence_bits": bits, "fp_word": 2.0**-bits, "fp_kmer": 2.0 ** -(bits * z)}


def _sketch(arguments: Arguments) -> dict[str, object]:
    from obikmer.cli.console import Console
    from obikmer.formats.histograms import histogram_lines
    from obikmer.formats.output import open_output
    from obikmer.formats.plots import plot_format, plot_spectrum
    from obikmer.kernels.parameters import fitted_minimizer_size, planned_partition_bits
    from obikmer.operations.estimate import estimate

    if any(value is not None for value in arguments.approximation().values()):
        raise UsageError("-z, --evidence-bits and --fp go with no INPUT")
    if arguments["--plot"]:
        plot_format(arguments["--plot"])
    size, console, path = arguments.integer("--kmer-size", 31), Console(arguments), arguments["--histogram-output"]
    with open_output(path) if path else contextlib.nullcontext() as histogram:
        spectrum = estimate(arguments["INPUT"], size, resources=arguments.resources(), reporter=console)
        if histogram:
            histogram.write(b"".join(histogram_lines(spectrum)))
    if arguments["--plot"]:
        plot_spectrum(spectrum, f"sketched spectrum, k = {size}", arguments["--plot"])
    if not spectrum.valley:
        console.info(
            "the spectrum has no valley (an assembly, or low coverage): genome_size is just the distinct k-mers"
        )
    least = spectrum.valley or 1
    return {
        "total": spectrum.total,
        "distinct": spectrum.distinct,
        "coverage": round(spectrum.coverage, 2),
        "genome_size": spectrum.genome_size,
        "partition_bits": planned_partition_bits(spectrum.distinct_within(least), fitted_minimizer_size(size)),
        "count_bits": spectrum.count_bits(least),
        "min_count": least,
    }


def run(arguments: Arguments) -> None:
    from obikmer.cli.console import refuse_overwriting
    from obikmer.formats.output import open_output

    refuse_overwriting(arguments)
    with open_output(arguments["--output"]) as output:
        figures = _sketch(arguments) if arguments["INPUT"] else _approximation(arguments)
        output.write("".join(f"{key}\t{value}\n" for key, value in figures.items()).encode())
