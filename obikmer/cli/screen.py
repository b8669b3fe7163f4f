from obikmer.cli.arguments import INPUTS, MESSAGES, OUTPUT, RESOURCES, Arguments

USAGE = f"""
Say which genomes of an index are in a sample, and how deep. All inputs together are the sample.

Usage:
  obikmer screen [options] INDEX INPUT...

Each row is a genome, the most abundant first. A strain that the index lacks shows as its nearest relative,
with an identity under 1.

Options:
  --all                     List every genome with a hit, also the relatives that another genome explains.
  --plot FILE               Draw the depths, as .png, .svg or .pdf.
{OUTPUT}
{INPUTS}
{RESOURCES}
{MESSAGES}

Examples:
  obikmer screen genomes.idx sample_R1.fq.gz sample_R2.fq.gz
  obikmer screen --all --plot sample.png -o sample.tsv genomes.idx sample.fq.gz
"""


def run(arguments: Arguments) -> None:
    from obikmer.cli.console import plural, reading
    from obikmer.formats.plots.figures import write_figure
    from obikmer.operations.profiling.screen import screen, screen_lines

    with reading(arguments) as (job, snapshot, outputs):
        result = screen(job, snapshot, arguments["INPUT"], every_hit=arguments["--all"])
        if plot := outputs.get("--plot"):
            write_figure(result.plot(), plot)
        outputs.main.writelines(screen_lines(result))
    found = plural(sum(row.depth > 0 for row in result.genomes), "genome")
    advice = "; --all lists the genomes with a few hits" if result.kmer_found and not result.genomes else ""
    job.reporter.info(f"{found}; {result.explained:.1%} of the input's {result.kmer_total:,} k-mers explained{advice}")
