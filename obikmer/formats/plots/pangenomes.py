"""The curves of a pangenome."""

from typing import Any

import numpy as np

from obikmer.formats.plots.figures import BLUE, GREY, ORANGE, new_figure, panel, with_thousands
from obikmer.kernels.arrays.idioms import Array

MAX_MARKED = 40


def plot_pangenome(kmers: Array, growth: Array, core: Array, k: int) -> Any:
    from matplotlib.ticker import MaxNLocator

    figure = new_figure(10, 4, layout="constrained")
    genome_counts = np.arange(1, len(kmers) + 1)
    left, right = (panel(axes, 5, 4) for axes in figure.subplots(1, 2))
    left.stairs(kmers, np.arange(len(kmers) + 1) + 0.5, fill=True, color=GREY, edgecolor=GREY, linewidth=1)
    left.set(xlabel="genomes that have a k-mer", ylabel=f"distinct {k}-mers", title="Sharing")
    marker = "o" if len(kmers) <= MAX_MARKED else None
    right.plot(genome_counts, growth, color=BLUE, marker=marker, markersize=4, label="in any of them (growth)")
    right.plot(genome_counts, core, color=ORANGE, marker=marker, markersize=4, label="in all of them (core)")
    right.set(xlabel="genomes drawn", ylabel=f"distinct {k}-mers, mean of all draws", title="Growth and core")
    right.legend(frameon=False)
    for axes in (left, right):
        axes.set_ylim(bottom=0)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        with_thousands(axes.yaxis)
    return figure
