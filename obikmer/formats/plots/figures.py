"""Making and saving a figure, without pyplot and its global state."""

import io
import os
import warnings
from typing import Any

from obikmer.aliases import PathLike
from obikmer.errors import UsageError
from obikmer.formats.outputs.output import Output, open_output
from obikmer.optional import required

FORMATS = ("png", "svg", "pdf")
LABEL_LETTERS = 40
SCREEN_DPI = 100
PRINT_DPI = 300
LEAST_DPI = 130
MAX_PIXELS = 6000
TEXT_STAYS_TEXT: Any = {"pdf.fonttype": 42, "svg.fonttype": "none"}
# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#f0e442")
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, YELLOW = COLOURS
GREY = "#999999"


def plot_format(path: PathLike) -> str:
    """Call this before the work, so that a plot that cannot be drawn wastes none."""
    extension = os.path.splitext(path)[1][1:].lower()
    if extension not in FORMATS:
        raise UsageError(f"--plot writes .png, .svg or .pdf files, not {os.fspath(path)}")
    required("matplotlib", "--plot", "plot")
    return extension


def new_figure(width: float, height: float, **options: Any) -> Any:
    """The sizes are in inches."""
    required("matplotlib", "--plot", "plot")
    from obikmer.formats.plots.notebook import NotebookFigure

    return NotebookFigure(figsize=(width, height), dpi=SCREEN_DPI, **options)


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


def write_figure(figure: Any, output: Output) -> None:
    """The output's name gives the format."""
    from matplotlib import rc_context

    inches = max(figure.bbox.size / figure.dpi)
    dpi = min(PRINT_DPI, max(LEAST_DPI, MAX_PIXELS / inches))
    picture = io.BytesIO()
    with warnings.catch_warnings(), rc_context(TEXT_STAYS_TEXT):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(picture, format=plot_format(output.name), dpi=dpi, bbox_inches="tight")
    output.write(picture.getvalue())


def saved(figure: Any, path: PathLike | None) -> Any:
    """Return the figure, after writing it to `path` if there is one."""
    if path is not None:
        with open_output(path) as output:
            write_figure(figure, output)
    return figure
