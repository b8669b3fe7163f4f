from obikmer.cli.arguments import MESSAGES, OUTPUT, RESOURCES, SEL, Arguments

USAGE = f"""
Print how the k-mers of a collection grow, and how its core shrinks, as genomes are added.

Usage:
  obikmer pangenome [options] [--ingroup SEL]... INDEX

Row i has the k-mers that are in exactly i genomes, and the mean number in any, and in all, of i genomes.
{SEL}

Options:
  --ingroup SEL             Use only these genomes (default: all).
  --plot FILE               Draw the curves, as .png, .svg or .pdf.
{OUTPUT}
{RESOURCES}
{MESSAGES}

Examples:
  obikmer pangenome genomes.idx
  obikmer pangenome --ingroup 'species=H. pylori' --plot pylori.png genomes.idx
"""


def run(arguments: Arguments) -> None:
    from obikmer.cli.console import plural, reading
    from obikmer.formats.plots.figures import write_figure
    from obikmer.operations.comparing.pangenome import pangenome, pangenome_lines

    with reading(arguments) as (job, snapshot, outputs):
        result = pangenome(job, snapshot, arguments["--ingroup"])
        if plot := outputs.get("--plot"):
            write_figure(result.plot(), plot)
        outputs.main.writelines(pangenome_lines(result))
    content = f"{plural(int(result.kmers.sum()), 'k-mer')}, {result.kmers[-1]:,} of them in all"
    if (exponent := result.heaps_exponent) is not None:
        content += (
            f"; Heaps' exponent is {exponent:.2f}, so the pangenome seems {'open' if exponent <= 1 else 'closed'}"
        )
    job.reporter.info(f"{plural(len(result.labels), 'genome')}: {content}")
