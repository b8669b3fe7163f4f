"""A heat map of distances, with its tree."""

import math
from collections import Counter
from typing import Any

import numpy as np

from obikmer.formats.plots.figures import COLOURS, GREY, new_figure, shortened
from obikmer.kernels.arrays.idioms import Floats, ceil_div
from obikmer.kernels.comparing.trees import Tree

MAX_LABELLED = 400
MAX_ANNOTATED = 12
STRIP_INCHES = 0.2


def _draw_tree(axes: Any, tree: Tree) -> None:
    from matplotlib.collections import LineCollection

    rows: dict[int, float] = {leaf: row for row, leaf in enumerate(tree.leaf_order())}
    for node, children in enumerate(tree.joins, tree.leaves):
        rows[node] = (rows[children[0][0]] + rows[children[-1][0]]) / 2
    depths = {tree.root: 0.0}
    lines = []
    for node in range(tree.root, tree.leaves - 1, -1):
        for child, length in tree.children(node):
            depths[child] = depths[node] + max(0.0, length)
            lines.append([(depths[node], rows[node]), (depths[node], rows[child]), (depths[child], rows[child])])
    reach = max(depths.values()) or 1.0
    guides = [[(depths[leaf], rows[leaf]), (reach, rows[leaf])] for leaf in range(tree.leaves)]
    axes.add_collection(LineCollection(guides, colors="#cccccc", linewidths=0.5, linestyles=":"))
    axes.add_collection(LineCollection(lines, colors="#333333", linewidths=1.2 if tree.leaves < 60 else 0.7))
    axes.set(xlim=(-0.03 * reach, reach), ylim=(tree.leaves - 0.5, -0.5))
    axes.axis("off")
    if max(depths.values()):
        power = 10.0 ** math.floor(math.log10(reach / 2))
        bar = max(step * power for step in (1, 2, 5) if step * power <= reach / 2 * 1.001)
        below = {"xycoords": ("data", "axes fraction"), "textcoords": "offset points", "annotation_clip": False}
        axes.plot([0, bar], [-0.03] * 2, color="#333333", transform=axes.get_xaxis_transform(), clip_on=False)
        axes.annotate(f"{bar:g}", (bar / 2, -0.03), (0, -4), ha="center", va="top", fontsize=9, **below)


def _draw_groups(axes: Any, values: list[str | None]) -> Any:
    """A strip of colours, one for each of the commonest values; returns the entries of their legend."""
    from matplotlib.colors import to_rgb
    from matplotlib.patches import Patch

    commonest = [value for value, _ in Counter(filter(None, values)).most_common(len(COLOURS))]
    colours: dict[Any, str] = dict(zip(sorted(commonest), COLOURS, strict=False))
    axes.imshow([[to_rgb(colours.get(value, GREY))] for value in values], aspect="auto", interpolation="nearest")
    axes.axis("off")
    others = {"other, or none": GREY} if set(values) - set(colours) else {}
    return [Patch(color=colour, label=shortened(str(value))) for value, colour in (colours | others).items()]


def plot_distances(
    labels: list[str], matrix: Floats, tree: Tree, title: str, groups: tuple[str, list[str | None]] | None = None
) -> Any:
    """A heat map in the order of the tree. The picture grows with the genomes, so that each label can be read.

    `groups` is a metadata key, and each genome's value.
    """
    count = len(labels)
    order = tree.leaf_order()
    side = min(max(3.5, 0.45 * count), max(6.0, 0.1 * min(count, MAX_LABELLED)))
    tree_width = max(1.2, side / 5)
    share = tree_width / (tree_width + side)
    figure = new_figure(tree_width + side, side)
    strip = STRIP_INCHES / (tree_width + side) * bool(groups)
    _draw_tree(tree_axes := figure.add_axes((0, 0, share * 0.98 - strip, 1)), tree)
    if groups:
        entries = _draw_groups(figure.add_axes((share - strip, 0, 0.8 * strip, 1)), [groups[1][row] for row in order])
        legend = tree_axes.legend(
            handles=entries, title=groups[0], loc="upper right", bbox_to_anchor=(0, 1), frameon=False, alignment="left"
        )
        for text in [legend.get_title(), *legend.get_texts()]:
            text.set_parse_math(False)
    axes = figure.add_axes((share, 0, 1 - share, 1))
    ordered = matrix[np.ix_(order, order)]
    top = float(matrix.max()) or 1.0
    image = axes.imshow(ordered, cmap="viridis", vmin=0, vmax=top, aspect="auto", interpolation="nearest")
    names = [shortened(label) for label in labels]
    labelled = range(0, count, ceil_div(count, MAX_LABELLED))
    style = {"fontsize": min(10, 0.8 * 72 * side / len(labelled)), "parse_math": False}
    axes.yaxis.tick_right()
    axes.set_yticks(labelled, [names[order[row]] for row in labelled], **style)
    axes.set_xticks(labelled, [names[order[row]] for row in labelled], rotation=90, **style)
    axes.tick_params(length=0)
    for (row, column), value in np.ndenumerate(ordered) if count <= MAX_ANNOTATED else ():
        colour = "white" if value < 0.6 * top else "black"
        axes.text(column, row, f"{value:.3f}", ha="center", va="center", color=colour, fontsize=8)
    scale = figure.add_axes((share, 1 + 0.15 / side, 1 - share, 0.15 / side))
    figure.colorbar(image, cax=scale, orientation="horizontal", ticklocation="top", label=title)
    return figure
