from obikmer.cli.arguments import MESSAGES, OUTPUT, RESOURCES, SPECTRUM_MODEL, Arguments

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
{RESOURCES}
{MESSAGES}

Examples:
  obikmer spectrum reads.idx > reads.histo
  obikmer spectrum --label s1 --plot s1.png samples.idx
"""


def run(arguments: Arguments) -> None:
    from obikmer.cli.console import plural, reading
    from obikmer.formats.plots.figures import write_figure
    from obikmer.formats.spectrum import MAX_ROWS, histogram_lines, what_is_known
    from obikmer.operations.maintaining.annotate import only_genome
    from obikmer.operations.profiling.estimate import spectrum_with_pairs

    model_options = {"ploidy": arguments["--ploidy"] or "auto", "coverage": arguments.real("--coverage")}
    what_is_known(**model_options)
    max_count = arguments.integer("--max-count", MAX_ROWS)
    with reading(arguments) as (job, snapshot, outputs):
        genome = only_genome(arguments["--label"], snapshot.labels)
        spectrum = snapshot.spectrum(genome)
        lines = histogram_lines(spectrum, arguments["--format"] or "tsv", max_count)
        if plot := outputs.get("--plot"):
            spectrum = spectrum_with_pairs(job, snapshot, genome)
            figure = spectrum.plot(linear=arguments["--linear"], title=snapshot.labels[genome], **model_options)
            write_figure(figure, plot)
        outputs.main.writelines(lines)
    shape = f"valley at {spectrum.valley}, peak at {spectrum.peak}" if spectrum.valley else "no valley"
    job.reporter.info(f"{plural(spectrum.distinct, 'distinct k-mer')}; {shape}")
