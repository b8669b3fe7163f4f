from obikmer.cli.arguments import MESSAGES, OUTPUT, RESOURCES, SEL, SETS, Arguments

USAGE = f"""
Print the compacted de Bruijn graph of an index: its maximal unitigs, and the links between them.

Usage:
  obikmer graph [options] [--ingroup SEL]... [--outgroup SEL]... INDEX

{SEL}

Options:
  --format FORMAT           gfa (default, unless -o ends in .fa or the like); fasta, with BCALM's header;
                            or pyseer: the unitigs of --colours, each with its genomes.
  --colours FILE            Also end unitigs where the set of genomes changes, and write those sets here as Rtab.
  --min-length N            Leave out unitigs of fewer bases, and their links.
{SETS}
{OUTPUT}
{RESOURCES}
{MESSAGES}

Examples:
  obikmer graph -o ecoli.gfa ecoli.idx
  obikmer graph --colours unitigs.Rtab -o unitigs.gfa genomes.idx
  obikmer graph --format pyseer --min-in 1% --max-in 99% -o unitigs.txt.gz genomes.idx
  obikmer graph --ingroup 'O157*' --min-in all --outgroup K12 --min-length 200 -o specific.fa genomes.idx
"""


def run(arguments: Arguments) -> None:
    from obikmer.cli.console import plural, reading
    from obikmer.formats.outputs.output import chosen_format
    from obikmer.operations.exporting.graph import FORMATS, build_graph, write_graph, write_rtab

    output_format = chosen_format(arguments["--format"], arguments["--output"], FORMATS)
    with reading(arguments) as (job, snapshot, outputs):
        rtab = outputs.get("--colours")
        is_coloured = bool(rtab) or output_format == "pyseer"
        min_length = arguments.integer("--min-length", 0)
        graph = build_graph(job, snapshot, arguments.sets(), min_length, is_coloured=is_coloured)
        with job.phase("write", None):
            write_graph(graph, outputs.main, output_format, job.warn)
            if rtab:
                write_rtab(graph, rtab, job.warn)
    job.reporter.info(f"{plural(len(graph), 'unitig')}, {plural(graph.link_count, 'link')}, N50 {graph.n50:,} bases")
