from obikmer.cli.arguments import MESSAGES, OUTPUT, SPECTRUM_MODEL, Arguments

USAGE = f"""
Print how many k-mers of a genome were seen once, twice and so on, before any abundance bounds.

Usage:
  obikmer spectrum [options] INDEX

Each row is a count and a number of k-mers, as GenomeScope reads them.

Options:
  --label NAME              The genome; needed if the index has several.
  --max-count N             Higher counts gather in the last row (default: 10000).
  --format FORMAT           tsv (default), or jellyfish, with spaces, which GenomeScope 1 needs.
{SPECTRUM_MODEL}
{OUTPUT}
{MESSAGES}

Examples:
  obikmer spectrum reads.idx > reads.histo
  obikmer spectrum --label s1 --plot s1.png samples.idx
"""


def run(arguments: Arguments) -> None:
    from obikmer.cli.console import Console, check_outputs, plural
    from obikmer.formats.histograms import MAX_ROWS, histogram_lines
    from obikmer.formats.output import open_output
    from obikmer.formats.plots.figures import saved
    from obikmer.formats.plots.spectra import plot_spectrum
    from obikmer.kernels.parameters import MAX_COUNT, require_range
    from obikmer.operations.open_index import Index

    max_count = arguments.integer("--max-count", MAX_ROWS)
    require_range("--max-count", max_count, 1, MAX_COUNT)
    separator = b"\t" if arguments.choice("--format", "tsv", "jellyfish") == "tsv" else b" "
    check_outputs(arguments)
    index = Index(arguments["INDEX"])
    spectrum = index.spectrum(arguments["--label"])
    model, console = spectrum.fit(arguments["--ploidy"] or "auto"), Console(arguments)
    if arguments["--plot"]:
        for doubt in model.doubts if model.valley else ():
            console.warning(doubt)
        title = f"{arguments['--label'] or index.labels[0]}, k = {index.parameters.stored_size}"
        saved(plot_spectrum(spectrum, model, title, linear=arguments["--linear"]), arguments["--plot"])
    with open_output(arguments["--output"]) as output:
        for line in histogram_lines(spectrum, max_count, separator):
            output.write(line)
    shape = f"valley at {model.valley}, peak at {model.peak}" if model.valley else "no valley"
    console.info(f"{plural(spectrum.distinct, 'distinct k-mer')}; {shape}")
