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
    from obikmer.formats.output import open_output
    from obikmer.formats.spectrum import MAX_ROWS, histogram_lines
    from obikmer.operations.annotate import only_genome
    from obikmer.store.snapshot import Snapshot

    check_outputs(arguments)
    snapshot, console, ploidy = Snapshot.open(arguments["INDEX"]), Console(arguments), arguments["--ploidy"] or "auto"
    spectrum = snapshot.spectrum(genome := only_genome(arguments["--label"], snapshot.labels))
    lines = histogram_lines(spectrum, arguments["--format"] or "tsv", arguments.integer("--max-count", MAX_ROWS))
    model = spectrum.fit(ploidy)
    if arguments["--plot"]:
        for doubt in model.doubts if model.valley else ():
            console.warning(doubt)
        spectrum.plot(arguments["--plot"], ploidy=ploidy, linear=arguments["--linear"], title=snapshot.labels[genome])
    with open_output(arguments["--output"]) as output:
        output.writelines(lines)
    shape = f"valley at {model.valley}, peak at {model.peak}" if model.valley else "no valley"
    console.info(f"{plural(spectrum.distinct, 'distinct k-mer')}; {shape}")
