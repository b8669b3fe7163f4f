"""The genomes of a sample as bars, and those of many samples as a heat map."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

from obikmer.formats.plots.figures import BLUE, panel, shortened

MAX_BARS = 40
MAX_SAMPLE_LABELS = 100
LEAST_ABUNDANCE = 1e-4


class Bar(NamedTuple):
    label: str
    depth: float
    containment: float
    identity: float


def two_digits(value: float) -> str:
    """A depth is good to a few per cent, so more digits would say nothing.

    >>> [two_digits(value) for value in (0.03649, 7.286, 21.84, 1377.2)]
    ['0.036', '7.3', '22', '1,400']
    """
    decimals = 1 - math.floor(math.log10(value))
    return f"{round(value, decimals):,.{max(0, decimals)}f}"


def _note(bar: Bar) -> str:
    """An identity that was corrected for unseen k-mers is a rough one."""
    identity = f"{bar.identity:.1%}" if bar.depth >= 1 else f"about {bar.identity:.0%}"
    return f"{two_digits(bar.depth)}; containment {two_digits(100 * bar.containment)}%, identity {identity}"


def plot_screen(bars: list[Bar], title: str, axes: Any = None) -> Any:
    """The genomes come by falling depth."""
    shown = bars[:MAX_BARS]
    axes = panel(axes, 8, 1.4 + 0.3 * max(len(shown), 2))
    drawn = axes.barh(range(len(shown)), [bar.depth for bar in shown], color=BLUE, height=0.7)
    axes.bar_label(drawn, list(map(_note, shown)), padding=4, fontsize=9)
    axes.set_yticks(range(len(shown)), [shortened(bar.label) for bar in shown], parse_math=False)
    deepest = max((bar.depth for bar in shown), default=1)
    axes.set(xlim=(0, 1.9 * deepest), ylim=(max(len(shown), 1) - 0.4, -0.6), xlabel="depth (k-mer coverage)")
    if not shown:
        axes.text(0.5, 0.5, "no genome was found", transform=axes.transAxes, ha="center", va="center")
    axes.set_title(title + f"; the deepest {len(shown)} of {len(bars):,} genomes" * (len(shown) < len(bars)))
    return axes.figure


def plot_screens(abundances: Mapping[str, Mapping[str, float]], title: str, axes: Any = None) -> Any:
    """`abundances` has each genome's by sample. A genome that a sample lacks stays white."""
    totals: Counter[str] = Counter()
    for by_genome in abundances.values():
        totals.update(by_genome)
    genomes = [genome for genome, _ in totals.most_common(MAX_BARS)]
    labelled = list(enumerate(abundances))[:: math.ceil(len(abundances) / MAX_SAMPLE_LABELS)]
    axes = panel(axes, 4 + 0.25 * len(labelled), 2 + 0.3 * max(len(genomes), 2))
    cells = [[100 * sample.get(genome, math.nan) for sample in abundances.values()] for genome in genomes]
    scale = {"norm": "log", "vmin": 100 * LEAST_ABUNDANCE, "vmax": 100}
    image = axes.imshow(cells or [[math.nan] * len(abundances)], aspect="auto", interpolation="none", **scale)
    axes.figure.colorbar(image, ax=axes, label="abundance (%)", format="{x:g}")
    places, names = zip(*labelled, strict=True)
    axes.set_xticks(places, map(shortened, names), rotation=90, parse_math=False)
    axes.set_yticks(range(len(genomes)), map(shortened, genomes), parse_math=False)
    axes.set_title(title + f"; the commonest {len(genomes)} of {len(totals):,} genomes" * (len(genomes) < len(totals)))
    return axes.figure
