import contextlib

from obikmer.cli.arguments import CLUSTER, MESSAGES, OUTPUT, RESOURCES, Arguments
from obikmer.errors import UsageError

USAGE = f"""
Print the exact distances between all genomes of an index, or their tree.

Usage:
  obikmer distance [options] INDEX

Options:
  --metric METRIC           jaccard (default), bray-curtis (needs counts), containment or mash.
  --format FORMAT           tsv (default) or phylip.
  --tree METHOD             nj or upgma. Alone, it prints the Newick tree in place of the matrix.
  --tree-output FILE        Write the tree here, and print the matrix too.
  --plot FILE               Draw a clustered heat map, as .png, .svg or .pdf.
{OUTPUT}
{RESOURCES}
{CLUSTER}
{MESSAGES}

Examples:
  obikmer distance genomes.idx > distances.tsv
  obikmer distance --metric mash --tree nj --tree-output tree.nwk --plot map.png genomes.idx
"""


def run(arguments: Arguments) -> None:
    from obikmer.cli.console import plural, reading
    from obikmer.formats.matrices import phylip_lines, tsv_lines
    from obikmer.formats.output import open_output
    from obikmer.operations.distance import distances, require_tree_method

    metric, method, tree_path = arguments["--metric"] or "jaccard", arguments["--tree"], arguments["--tree-output"]
    phylip = arguments.choice("--format", "tsv", "phylip") == "phylip"
    if phylip and metric == "containment":
        raise UsageError("containment is not symmetric, so it has no PHYLIP form; use --format tsv")
    if method:
        require_tree_method(method, metric)
    elif tree_path:
        raise UsageError("--tree-output needs --tree nj or --tree upgma")
    with reading(arguments) as (job, snapshot, output):
        # The files come first, as standard output may be closed early.
        with open_output(tree_path) if tree_path else contextlib.nullcontext(output) as tree_output:
            result = distances(job, snapshot, metric)
            if arguments["--plot"]:
                result.plot(arguments["--plot"], method or "upgma")
            if method:
                with job.phase("tree", None):
                    tree_output.write(f"{result.tree(method)}\n".encode())
        if tree_path or not method:
            for line in (phylip_lines if phylip else tsv_lines)(result.labels, result.matrix):
                output.write(line)
    job.reporter.info(f"{metric} distances between {plural(len(result.labels), 'genome')}")
