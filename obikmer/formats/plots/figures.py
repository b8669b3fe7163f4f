"""Making and saving a figure, without pyplot and its global state."""

import os
import warnings
from typing import Any

from obikmer.aliases import PathLike
from obikmer.errors import UsageError
from obikmer.formats.output import naming, replacing
from obikmer.optional import required

FORMATS = ("png", "svg", "pdf")
LABEL_LETTERS = 40
SCREEN_DPI, PRINT_DPI, MAX_PIXELS = 100, 300, 6000
TEXT_STAYS_TEXT: Any = {"pdf.fonttype": 42, "svg.fonttype": "none"}
# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, YELLOW = COLOURS = (
    "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#f0e442"
)  # fmt: skip
GREY = "#999999"


def plot_format(path: PathLike) -> str:
    """Call this before the work, so that a plot that cannot be drawn wastes none."""
    extension = os.path.splitext(path)[1][1:].lower()
    if extension not in FORMATS:
        raise UsageError(f"--plot writes .png, .svg or .pdf files, not {os.fspath(path)}")
    if not os.path.isdir(os.path.dirname(os.path.abspath(path))):
        raise FileNotFoundError(2, "No such directory", os.fspath(path))
    required("matplotlib", "--plot", "plot")
    return extension


def new_figure(width: float, height: float, **options: Any) -> Any:
    """The sizes are in inches."""
    required("matplotlib", "--plot", "plot")
    from obikmer.formats.plots.shown import ShownFigure

    return ShownFigure(figsize=(width, height), dpi=SCREEN_DPI, **options)


def panel(axes: Any, width: float, height: float) -> Any:
    """The caller's axes, or those of a new figure."""
    axes = new_figure(width, height, layout="constrained").add_subplot() if axes is None else axes
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def with_thousands(axis: Any) -> None:
    axis.set_major_formatter("{x:,.0f}")


def shortened(label: str) -> str:
    return (
        label
        if len(label) <= LABEL_LETTERS
        else f"{label[: LABEL_LETTERS // 3]}…{label[-2 * LABEL_LETTERS // 3 + 2 :]}"
    )


def saved(figure: Any, path: PathLike | None) -> Any:
    """The figure, which is also written to `path` if there is one."""
    if path is None:
        return figure
    extension, dpi = plot_format(path), min(PRINT_DPI, max(130, MAX_PIXELS / max(figure.bbox.size / figure.dpi)))
    from matplotlib import rc_context

    with naming(path), replacing(path) as file, warnings.catch_warnings(), rc_context(TEXT_STAYS_TEXT):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(file, format=extension, dpi=dpi, bbox_inches="tight")
    return figure
