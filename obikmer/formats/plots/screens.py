"""The genomes of a sample, as bars."""

from typing import Any

from obikmer.formats.plots.figures import BLUE, panel, shortened

MAX_BARS = 40


def plot_screen(labels: list[str], depths: list[float], identities: list[float], title: str, axes: Any = None) -> Any:
    """The genomes come by falling depth."""
    bar_count = min(len(labels), MAX_BARS)
    axes = panel(axes, 7, 1.4 + 0.3 * max(bar_count, 2))
    bars = axes.barh(range(bar_count), depths[:bar_count], color=BLUE, height=0.7)
    notes = [f"{depth:.3g}, identity {identity:.1%}" for depth, identity in zip(depths, identities, strict=True)]
    axes.bar_label(bars, notes[:bar_count], padding=4, fontsize=9)
    axes.set_yticks(range(bar_count), [shortened(label) for label in labels[:bar_count]], parse_math=False)
    axes.set(
        xlim=(0, 1.45 * max(depths, default=1)), ylim=(max(bar_count, 1) - 0.4, -0.6), xlabel="depth (k-mer coverage)"
    )
    if not bar_count:
        axes.text(0.5, 0.5, "no genome was found", transform=axes.transAxes, ha="center", va="center")
    axes.set_title(title + (f"; the deepest {bar_count} of {len(labels):,} genomes" if bar_count < len(labels) else ""))
    return axes.figure
