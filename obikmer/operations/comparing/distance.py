"""`distance`: exact distances between all genomes, and their trees."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from obikmer.aliases import PathLike
from obikmer.errors import UsageError
from obikmer.formats.outputs.output import chosen_format, open_output
from obikmer.formats.plots.distances import plot_distances
from obikmer.formats.plots.figures import saved
from obikmer.formats.writing.matrices import (
    PHYLIP_LETTERS,
    newick,
    phylip_lines,
    phylip_names,
    plain_names,
    quoted_names,
    tsv_lines,
)
from obikmer.kernels.arrays.idioms import Floats
from obikmer.kernels.comparing.trees import METHODS, Tree, neighbour_joining, rooted_at_midpoint, upgma
from obikmer.operations.comparing.comparison import Comparison
from obikmer.operations.job import Job
from obikmer.operations.reporting import Reporter
from obikmer.operations.selection import meta_values
from obikmer.optional import frame
from obikmer.store.snapshot import Genome, Snapshot

SCALE_TITLES = {
    "jaccard": "Jaccard distance: the share of their k-mers\nthat only one of two genomes has",
    "bray-curtis": "Bray-Curtis distance: the share of their k-mer\ncounts that two genomes do not have in common",
    "containment": "containment distance: the share of the row's\nk-mers that the column lacks",
    "mash": "Mash distance (substitutions per base)",
}
RELATIVE_TITLE = "Bray-Curtis distance on relative counts: the share\nthat two genomes do not have in common"


def require_tree_method(method: str, metric: str) -> None:
    if method not in METHODS:
        raise UsageError(f"--tree must be one of {', '.join(METHODS)}, not {method!r}")
    if metric == "containment":
        raise UsageError("containment is not symmetric, so it has no tree; use --metric jaccard or mash")


@dataclass(frozen=True)
class Distances:
    """The distances between all genomes of an index.

    Attributes:
        labels: those of the genomes.
        metric: the name of the distance.
        matrix: `matrix[i, j]` is the distance from `labels[i]` to `labels[j]`.
        genomes: the genomes, whose metadata can colour a plot.
        relative: Bray-Curtis was worked out on each genome's counts over their total.
    """

    labels: list[str]
    metric: str
    matrix: Floats
    genomes: Sequence[Genome] = field(default=(), compare=False)
    relative: bool = False

    def __repr__(self) -> str:
        return f"<obikmer.Distances: {self.metric}, {len(self.labels):,} genome(s), up to {self.matrix.max():.4g}>"

    def to_frame(self) -> Any:
        """Give the result as a table.

        Returns:
            A pandas DataFrame with the labels as its index and its columns.

        Raises:
            ResourceError: the `frames` extra is not installed.
        """
        return frame(self.matrix, self.labels, self.labels)

    def _tree(self, method: str) -> Tree:
        return (neighbour_joining if method == "nj" else upgma)((self.matrix + self.matrix.T) / 2)

    def tree(self, method: str = "nj", *, plain_labels: bool = False) -> str:
        """Build a tree of the genomes.

        Args:
            method: "nj" for neighbour joining, or "upgma".
            plain_labels: change the labels so that they need no quotes, and stay distinct.

        Returns:
            The tree, in Newick.

        Raises:
            UsageError: the method is unknown, or the metric is not symmetric.
        """
        require_tree_method(method, self.metric)
        return newick(self._tree(method), (plain_names if plain_labels else quoted_names)(self.labels))

    def write(self, path: PathLike, format: str = "tsv", *, plain_labels: bool = False) -> None:
        """Write the matrix.

        Args:
            path: the file to write, or `-` for standard output. A name such as `.gz` compresses it.
            format: "tsv" or "phylip".
            plain_labels: in PHYLIP, change the labels so that they need no quotes, and stay distinct.

        Raises:
            UsageError: the format is unknown or needs a symmetric metric, or the path lies inside an index.
            OSError: the output cannot be written.
        """
        require_matrix_format(format, self.metric)
        with open_output(path) as output:
            output.writelines(matrix_lines(self.labels, self.matrix, format, Reporter(), plain_labels=plain_labels))

    def plot(self, path: PathLike | None = None, method: str = "upgma", *, colour_by: str | None = None) -> Any:
        """Draw a heat map with its tree. Containment is clustered by its mean of both ways.

        Args:
            path: where to save the figure, as `.png`, `.svg` or `.pdf`; by default it is not saved.
            method: "upgma", or "nj", which is drawn with its root at its midpoint.
            colour_by: a metadata key, whose values colour a strip beside the tree.

        Returns:
            The matplotlib Figure.

        Raises:
            UsageError: the method or the key is unknown, or the path has another suffix.
            ResourceError: the `plot` extra is not installed.
        """
        require_tree_method(method, "")
        groups = None if colour_by is None else (colour_by, meta_values(self.genomes, colour_by))
        tree = rooted_at_midpoint(self._tree(method)) if method == "nj" else self._tree(method)
        title = RELATIVE_TITLE if self.relative else SCALE_TITLES.get(self.metric, self.metric)
        return saved(plot_distances(self.labels, self.matrix, tree, title, groups), path)


def require_matrix_format(name: str, metric: str) -> None:
    if chosen_format(name, None, ("tsv", "phylip")) == "phylip" and metric == "containment":
        raise UsageError("containment is not symmetric, so it has no PHYLIP form; use --format tsv")


def matrix_lines(
    labels: list[str], rows: Iterable[Floats], name: str, reporter: Reporter, *, plain_labels: bool
) -> Iterator[bytes]:
    if name == "tsv":
        return tsv_lines(labels, rows)
    names = (plain_names if plain_labels else phylip_names)(labels)
    if changed := [f"{label!r} as {written}" for label, written in zip(labels, names, strict=True) if written != label]:
        reporter.info(f"PHYLIP has {len(changed):,} label(s) changed, such as {changed[-1]}")
    if max(len(written.encode()) for written in names) > PHYLIP_LETTERS:
        reporter.info("some names have over 10 letters, which most programs read, but PHYLIP's own do not")
    return phylip_lines(names, rows)


def distances(job: Job, snapshot: Snapshot, metric: str, *, relative: bool) -> Distances:
    matrix = Comparison(job, snapshot, metric, relative=relative).matrix()
    return Distances(snapshot.labels, metric, matrix, snapshot.genomes, relative)
