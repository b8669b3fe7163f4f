"""A spectrum with its model, and the spectrum of reads split by the copies in an assembly."""

from typing import Any

import numpy as np

from obikmer.formats.plots.figures import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, YELLOW, panel, with_thousands
from obikmer.kernels.spectra.genome_model import GenomeModel

COPY_SERIES = [
    ("reads only", GREY),
    ("once", RED),
    ("twice", BLUE),
    ("3 times", GREEN),
    ("4 times", PURPLE),
    ("more often", ORANGE),
]


def _last_count(kmers: dict[int, int], model: GenomeModel) -> int:
    return round(2.6 * model.coverage) + 3 if model.peak else min(100, max(10, *kmers, 0) + 1)


def _heights(kmers: dict[int, int], last: int) -> np.ndarray:
    return np.array([kmers.get(count, 0) for count in range(1, last + 1)])


def _legend_title(model: GenomeModel) -> str:
    lines = [f"genome size about {model.genome_size:,} bases" + (" (doubtful)" if model.doubts else "")]
    if model.ploidy == 2:
        lines.append("diploid" + ("" if model.heterozygosity is None else f", {model.heterozygosity:.2%} heterozygous"))
    return "\n".join(lines)


def plot_spectrum(
    kmers: dict[int, int], model: GenomeModel, title: str, axes: Any = None, *, linear: bool = False
) -> Any:
    """The linear view is cut off above the peaks, since the errors would dwarf them."""
    axes = panel(axes, 7, 4.2)
    last = _last_count(kmers, model)
    heights = _heights(kmers, last)
    axes.stairs(heights, np.arange(last + 1) + 0.5, fill=True, color=SKY, alpha=0.7)
    axes.set(xlim=(0, last + 1), xlabel="times that a k-mer was seen", ylabel="distinct k-mers")
    if linear:
        axes.set_ylim(0, max(1, 1.3 * heights[(model.valley or 1) - 1 :].max()))
        with_thousands(axes.yaxis)
    else:
        axes.set_ylim(0.7, max(10, 10 * heights.max()))
        axes.set_yscale("log")
    if model.curve:
        axes.plot(list(model.curve), list(model.curve.values()), color="black", linewidth=1, label="model")
    if model.valley and model.peak:
        axes.axvline(model.valley, color=RED, linestyle="--", label=f"valley at {model.valley}")
        axes.axvline(model.peak, color=GREEN, linestyle=":", label=f"peak at {model.peak}")
        axes.legend(title=_legend_title(model), loc="upper right")
    else:
        axes.text(0.98, 0.96, "no valley: an assembly, or low coverage", transform=axes.transAxes, ha="right", va="top")
    axes.set_title(title, parse_math=False)
    return axes.figure


def plot_copies(by_copies: list[dict[int, int]], missing: int, model: GenomeModel, title: str, axes: Any = None) -> Any:
    """Merqury's spectra-cn, stacked. The bar at zero is the assembly's k-mers that the reads lack."""
    axes = panel(axes, 7, 4.2)
    last = _last_count({count: 1 for kmers in by_copies for count in kmers}, model)
    below = np.zeros(last)
    for kmers, (label, colour) in zip(by_copies, COPY_SERIES, strict=True):
        above = below + _heights(kmers, last)
        axes.stairs(above, np.arange(last + 1) + 0.5, baseline=below, fill=True, color=colour, label=label)
        below = above
    axes.bar([0], [missing], width=1, color=YELLOW, edgecolor="black", linewidth=0.5, label="assembly only")
    axes.set(xlim=(-1, last + 1), ylim=(0, max(1, 1.3 * below[(model.valley or 1) - 1 :].max())))
    axes.set(xlabel="times that a k-mer was seen in the reads", ylabel="distinct k-mers")
    with_thousands(axes.yaxis)
    axes.legend(title="in the assembly", loc="upper right")
    axes.set_title(title, parse_math=False)
    return axes.figure
