from obikmer.cli.arguments import CLUSTER, MESSAGES, OUTPUT, RESOURCES, Arguments
from obikmer.errors import UsageError

USAGE = f"""
Print the exact distances between all genomes of an index, or their tree.

Usage:
  obikmer distance [options] INDEX

Options:
  --metric METRIC           jaccard (default), bray-curtis (needs counts), containment or mash.
  --relative                For bray-curtis, divide each genome's counts by their total, so that depth plays no part.
  --format FORMAT           tsv (default) or phylip.
  --tree METHOD             nj or upgma. Alone, it prints the Newick tree in place of the matrix.
  --tree-output FILE        Write the tree here, and print the matrix too.
  --plain-labels            In Newick and PHYLIP, change the labels so that they need no quotes and stay distinct.
  --plot FILE               Draw a clustered heat map, as .png, .svg or .pdf.
  --colour-by KEY           In the plot, colour each genome by this metadata value.
{OUTPUT}
{RESOURCES}
{CLUSTER}
{MESSAGES}

Examples:
  obikmer distance genomes.idx > distances.tsv
  obikmer distance --metric bray-curtis --relative samples.idx
  obikmer distance --metric mash --tree nj --tree-output tree.nwk --plot map.png genomes.idx
"""


def run(arguments: Arguments) -> None:
    from obikmer.cli.console import plural, reading
    from obikmer.formats.plots.figures import write_figure
    from obikmer.operations.comparing.comparison import Comparison
    from obikmer.operations.comparing.distance import (
        distances,
        matrix_lines,
        require_matrix_format,
        require_tree_method,
    )
    from obikmer.operations.selection import meta_values

    metric = arguments["--metric"] or "jaccard"
    relative = arguments["--relative"]
    method = arguments["--tree"]
    tree_path = arguments["--tree-output"]
    matrix_format = arguments["--format"] or "tsv"
    plain_labels = arguments["--plain-labels"]
    require_matrix_format(matrix_format, metric)
    if method:
        require_tree_method(method, metric)
    elif tree_path:
        raise UsageError("--tree-output needs --tree nj or --tree upgma")
    if (key := arguments["--colour-by"]) and not arguments["--plot"]:
        raise UsageError("--colour-by needs --plot")
    with reading(arguments) as (job, snapshot, outputs):
        if key:
            meta_values(snapshot.genomes, key)  # a mistyped key should cost no work
        if method or arguments["--plot"]:
            result = distances(job, snapshot, metric, relative=relative)
            if plot := outputs.get("--plot"):
                write_figure(result.plot(method=method or "upgma", colour_by=key), plot)
            if method:
                with job.phase("tree", None):
                    newick = result.tree(method, plain_labels=plain_labels)
                (outputs.get("--tree-output") or outputs.main).write(f"{newick}\n".encode())
            rows = iter(result.matrix)
        else:
            rows = Comparison(job, snapshot, metric, relative=relative).rows()
        if tree_path or not method:
            outputs.main.writelines(
                matrix_lines(snapshot.labels, rows, matrix_format, job.reporter, plain_labels=plain_labels)
            )
    job.reporter.info(f"{metric} distances between {plural(len(snapshot.labels), 'genome')}")
