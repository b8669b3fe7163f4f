"""A figure that a notebook can show. Importing this needs matplotlib."""

import io

from matplotlib.figure import Figure


class NotebookFigure(Figure):
    """Jupyter learns to show matplotlib's own figures only once pyplot has drawn one."""

    def _repr_png_(self) -> bytes:
        self.savefig(picture := io.BytesIO(), format="png", bbox_inches="tight")
        return picture.getvalue()
