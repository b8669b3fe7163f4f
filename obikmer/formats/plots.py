"""Pictures of spectra and distances. Only this module needs matplotlib, and only when it draws."""

import importlib
import os
import warnings
from typing import Any

import numpy as np

from obikmer.aliases import PathLike
from obikmer.errors import ResourceError, UsageError
from obikmer.formats.output import naming, replacing
from obikmer.kernels.arrays.idioms import Floats
from obikmer.kernels.comparing.trees import Tree
from obikmer.kernels.counting.spectra import Spectrum

FORMATS = ("png", "svg", "pdf")
MAX_LABELLED = 400
MAX_ANNOTATED = 12
LABEL_LETTERS = 40


def plot_format(path: PathLike) -> str:
    """Call this before the work, so that a plot that cannot be drawn wastes none."""
    extension = os.path.splitext(path)[1][1:].lower()
    if extension not in FORMATS:
        raise UsageError(f"--plot writes .png, .svg or .pdf files, not {os.fspath(path)}")
    if not os.path.isdir(os.path.dirname(os.path.abspath(path))):
        raise FileNotFoundError(2, "No such directory", os.fspath(path))
    try:
        importlib.import_module("matplotlib")
    except ImportError:
        advice = "install the extra obikmer[plot]: in the checkout, pip install '.[plot]'"
        raise ResourceError(f"--plot needs matplotlib; {advice}") from None
    return extension


def _figure(width: float, height: float, **options: Any) -> Any:
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), dpi=130, **options)


def _save(figure: Any, path: PathLike) -> None:
    with naming(path), replacing(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(file, format=plot_format(path), bbox_inches="tight")


def plot_spectrum(spectrum: Spectrum, title: str, path: PathLike) -> None:
    figure = _figure(7.5, 4.5)
    axes = figure.add_subplot()
    last = 4 * spectrum.peak if spectrum.peak else min(100, max(10, *spectrum.kmers, 0) + 1)
    counts = np.arange(1, last + 1)
    heights = np.array([spectrum.kmers.get(count, 0) for count in counts.tolist()])
    axes.stairs(heights, np.append(counts, last + 1) - 0.5, fill=True, color="#7ba7cc")
    axes.set(xlim=(0, last + 1), xlabel="count", ylabel="distinct k-mers")
    axes.set_ylim(0.7, max(10, 3 * heights.max()))
    axes.set_yscale("log")
    if spectrum.valley and spectrum.peak:
        axes.axvline(spectrum.valley, color="#c0392b", linestyle="--", label=f"valley at {spectrum.valley}")
        axes.axvline(spectrum.peak, color="#1e6b34", linestyle=":", label=f"peak at {spectrum.peak}")
        axes.legend(title=f"genome size about {spectrum.genome_size:,}", loc="upper right")
    else:
        axes.text(0.98, 0.96, "no valley: an assembly, or low coverage", transform=axes.transAxes, ha="right", va="top")
    axes.set_title(title, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    _save(figure, path)


def _draw_tree(axes: Any, tree: Tree) -> None:
    from matplotlib.collections import LineCollection

    rows: dict[int, float] = {leaf: row for row, leaf in enumerate(tree.leaf_order())}
    for node, children in enumerate(tree.joins, tree.leaves):
        rows[node] = (rows[children[0][0]] + rows[children[-1][0]]) / 2
    depths, lines = {tree.root: 0.0}, []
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


def plot_distances(labels: list[str], matrix: Floats, tree: Tree, title: str, path: PathLike) -> None:
    """A heat map in the order of the tree. The picture grows with the genomes, so that each label can be read."""
    count, order = len(labels), tree.leaf_order()
    side = min(max(3.5, 0.45 * count), max(6.0, 0.1 * min(count, MAX_LABELLED)))
    tree_width = max(1.2, side / 5)
    share = tree_width / (tree_width + side)
    figure = _figure(tree_width + side, side)
    _draw_tree(figure.add_axes((0, 0, share * 0.98, 1)), tree)
    axes = figure.add_axes((share, 0, 1 - share, 1))
    ordered = matrix[np.ix_(order, order)]
    top = float(matrix.max()) or 1.0
    image = axes.imshow(ordered, cmap="viridis", vmin=0, vmax=top, aspect="auto", interpolation="nearest")
    names = [label if len(label) <= LABEL_LETTERS else label[: LABEL_LETTERS - 1] + "…" for label in labels]
    shown = range(0, count, -(-count // MAX_LABELLED))
    style = {"fontsize": min(10, 0.8 * 72 * side / len(shown)), "parse_math": False}
    axes.yaxis.tick_right()
    axes.set_yticks(shown, [names[order[row]] for row in shown], **style)
    axes.set_xticks(shown, [names[order[row]] for row in shown], rotation=90, **style)
    axes.tick_params(length=0)
    for (row, column), value in np.ndenumerate(ordered) if count <= MAX_ANNOTATED else ():
        colour = "white" if value < 0.6 * top else "black"
        axes.text(column, row, f"{value:.3f}", ha="center", va="center", color=colour, fontsize=8)
    scale = figure.add_axes((share, 1 + 0.15 / side, 1 - share, 0.15 / side))
    figure.colorbar(image, cax=scale, orientation="horizontal", ticklocation="top", label=title)
    _save(figure, path)
