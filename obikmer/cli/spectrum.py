from obikmer.cli.arguments import MESSAGES, OUTPUT, Arguments

USAGE = f"""
Print how many k-mers of a genome were seen once, twice and so on, before any abundance bounds.

Usage:
  obikmer spectrum [options] INDEX

Each row is a count and a number of k-mers, as GenomeScope reads them.

Options:
  --label NAME              The genome; needed if the index has several.
  --max-count N             Higher counts gather in the last row (default: 10000).
  --plot FILE               Draw it, with the valley and the peak, as .png, .svg or .pdf.
{OUTPUT}
{MESSAGES}

Examples:
  obikmer spectrum reads.idx > reads.histo
  obikmer spectrum --label s1 --plot s1.png samples.idx
"""


def run(arguments: Arguments) -> None:
    from obikmer.cli.console import Console, plural, refuse_overwriting
    from obikmer.formats.histograms import MAX_ROWS, histogram_lines
    from obikmer.formats.output import open_output
    from obikmer.formats.plots import plot_format, plot_spectrum
    from obikmer.kernels.parameters import MAX_COUNT, require_range
    from obikmer.operations.open_index import Index

    max_count = arguments.integer("--max-count", MAX_ROWS)
    require_range("--max-count", max_count, 1, MAX_COUNT)
    refuse_overwriting(arguments)
    if arguments["--plot"]:
        plot_format(arguments["--plot"])
    index = Index(arguments["INDEX"])
    spectrum = index.spectrum(arguments["--label"])
    if arguments["--plot"]:
        title = f"{arguments['--label'] or index.labels[0]}, k = {index.parameters.stored_size}"
        plot_spectrum(spectrum, title, arguments["--plot"])
    with open_output(arguments["--output"]) as output:
        for line in histogram_lines(spectrum, max_count):
            output.write(line)
    shape = f"valley at {spectrum.valley}, peak at {spectrum.peak}" if spectrum.valley else "no valley"
    Console(arguments).info(f"{plural(spectrum.distinct, 'distinct k-mer')}; {shape}")
