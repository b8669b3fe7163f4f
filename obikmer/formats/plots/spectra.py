"""A spectrum with its model and its pairs of k-mers, and the spectrum of reads split by the copies in an assembly."""

from typing import Any

import numpy as np

from obikmer.formats.plots import figures
from obikmer.formats.plots.figures import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, YELLOW, panel, with_thousands
from obikmer.kernels.spectra.clouds import LEAST_SHARE, Clouds
from obikmer.kernels.spectra.doubts import NAMES
from obikmer.kernels.spectra.genome_model import GenomeModel
from obikmer.kernels.spectra.pairs import KmerPairs

MAX_BARS = 1000
SHARE_BINS = 20
SUM_BINS = 30

COPY_SERIES = [
    ("reads only", GREY),
    ("once", RED),
    ("twice", BLUE),
    ("3 times", GREEN),
    ("4 times", PURPLE),
    ("more often", ORANGE),
]


def _last_count(kmers: dict[int, int], model: GenomeModel) -> int:
    reach = 2.6 if model.ploidy < 3 else 1.7
    return round(reach * model.coverage) + 3 if model.peak or model.curve else min(100, max(10, *kmers, 0) + 1)


def _bars(kmers: dict[int, int], last: int) -> tuple[np.ndarray, np.ndarray]:
    """The k-mers for each count up to `last`, and the edges of the bars. In a deep spectrum, a bar has several."""
    width = 1 + last // MAX_BARS
    edges = np.arange(0, last + width, width) + 0.5
    return np.histogram(list(kmers), edges, weights=np.array(list(kmers.values()), float))[0] / width, edges


def _tallest(heights: np.ndarray, edges: np.ndarray, model: GenomeModel) -> float:
    """The highest bar past the errors."""
    return heights[edges[:-1] >= (model.valley or 1) - 1].max(initial=1)


def _legend_title(model: GenomeModel) -> str:
    lines = [f"genome size about {model.genome_size:,} bases" + (" (doubtful)" if model.doubts else "")]
    if model.ploidy > 1:
        rate = "" if model.heterozygosity is None else f", {model.heterozygosity:.2%} heterozygous"
        lines.append(NAMES[model.ploidy] + rate)
    return "\n".join(lines)


def _plot_pairs(pairs: KmerPairs, model: GenomeModel, axes: Any) -> None:
    """Each pair by the sum of its counts and the lesser one's share. Labels mark where a ploidy would put them."""
    clouds = Clouds.of(pairs, model.valley or 2)
    unit = model.coverage / model.ploidy
    most_copies = max(4, model.ploidy + 1)
    top = (most_copies + 0.6) * unit
    # A share is a fraction of small numbers, so the pairs of a cell are spread over it to spare the picture stripes.
    offsets = np.linspace(-0.4, 0.4, 5)[:, None]
    shares = (clouds.lesser + offsets) / clouds.sums
    shares = np.minimum(shares, 1 - shares).ravel()
    step = max(1, round(top / SUM_BINS))
    edges = np.linspace(LEAST_SHARE, 0.5, SHARE_BINS + 1), np.arange(0, top + step, step) + 0.5
    weights = np.tile(clouds.numbers * clouds.scale / len(offsets), len(offsets))
    cells = np.histogram2d(shares, np.tile(clouds.sums, len(offsets)), edges, weights=weights)[0]
    mesh = axes.pcolormesh(*edges, cells.T, cmap="Blues", vmin=0, vmax=max(10 * clouds.scale, 1.3 * cells.max()))
    axes.figure.colorbar(mesh, ax=axes, label="pairs")
    for copies in range(2, most_copies + 1):
        for lesser in range(1, copies // 2 + 1):
            side = "right" if 2 * lesser == copies else "center"
            axes.text(lesser / copies, copies * unit, "A" * (copies - lesser) + "B" * lesser, ha=side, va="center")
    if not cells.any():
        axes.text(0.04, 0.04, "none, but for errors", transform=axes.transAxes)
    axes.set_xticks([1 / 6, 1 / 4, 1 / 3, 1 / 2], ["1/6", "1/4", "1/3", "1/2"])
    axes.set(xlabel="the lesser count's share", ylabel="the sum of the two counts", ylim=(0, top))
    axes.set_title("pairs of k-mers that differ in one base")


def plot_spectrum(
    kmers: dict[int, int],
    model: GenomeModel,
    title: str,
    axes: Any = None,
    *,
    linear: bool = False,
    pairs: KmerPairs | None = None,
) -> Any:
    """The linear view is cut off above the peaks, since the errors would dwarf them."""
    if axes is None and pairs and model.curve:
        axes, beside = figures.new_figure(11.5, 4.2, layout="constrained").subplots(1, 2, width_ratios=[7, 4])
        _plot_pairs(pairs, model, beside)
    axes = panel(axes, 7, 4.2)
    last = _last_count(kmers, model)
    heights, edges = _bars(kmers, last)
    axes.stairs(heights, edges, fill=True, color=SKY, alpha=0.7)
    axes.set(xlim=(0, last + 1), xlabel="times that a k-mer was seen", ylabel="distinct k-mers")
    if linear:
        axes.set_ylim(0, 1.3 * _tallest(heights, edges, model))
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
    below, edges = _bars({}, last)
    for kmers, (label, colour) in zip(by_copies, COPY_SERIES, strict=True):
        above = below + _bars(kmers, last)[0]
        axes.stairs(above, edges, baseline=below, fill=True, color=colour, label=label)
        below = above
    axes.bar([0], [missing], width=1, color=YELLOW, edgecolor="black", linewidth=0.5, label="assembly only")
    axes.set(xlim=(-1, last + 1), ylim=(0, 1.3 * _tallest(below, edges, model)))
    axes.set(xlabel="times that a k-mer was seen in the reads", ylabel="distinct k-mers")
    with_thousands(axes.yaxis)
    axes.legend(title="in the assembly", loc="upper right")
    axes.set_title(title, parse_math=False)
    return axes.figure
