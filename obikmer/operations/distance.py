"""`distance`: exact distances between all genomes, and their trees."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from obikmer.aliases import PathLike
from obikmer.errors import UsageError
from obikmer.formats.matrices import (
    PHYLIP_LETTERS,
    newick,
    phylip_lines,
    phylip_names,
    plain_names,
    quoted_names,
    tsv_lines,
)
from obikmer.formats.output import chosen_format, open_output
from obikmer.formats.plots.distances import plot_distances
from obikmer.formats.plots.figures import saved
from obikmer.kernels.arrays.idioms import Floats
from obikmer.kernels.comparing.distances import METRICS, turn_into_distances
from obikmer.kernels.comparing.overlaps import LesserCounts, SharedKmers
from obikmer.kernels.comparing.trees import METHODS, Tree, neighbour_joining, rooted_at_midpoint, upgma
from obikmer.operations.job import WORKER_BYTES, Job
from obikmer.operations.reporting import Reporter
from obikmer.operations.selection import meta_values
from obikmer.optional import frame
from obikmer.pipeline.cluster import sum_on_cluster
from obikmer.stages.distance import Overlaps, added_bands, genome_order
from obikmer.store.snapshot import Genome, Snapshot

SCALE_TITLES = {
    "jaccard": "Jaccard distance: the share of their k-mers\nthat only one of two genomes has",
    "bray-curtis": "Bray-Curtis distance: the share of their k-mer\ncounts that two genomes do not have in common",
    "containment": "containment distance: the share of the row's\nk-mers that the column lacks",
    "mash": "Mash distance (substitutions per base)",
}


def require_tree_method(method: str, metric: str) -> None:
    if method not in METHODS:
        raise UsageError(f"--tree must be one of {', '.join(METHODS)}, not {method!r}")
    if metric == "containment":
        raise UsageError("containment is not symmetric, so it has no tree; use --metric jaccard or mash")


@dataclass(frozen=True)
class Distances:
    """`matrix[i, j]` is the distance from `labels[i]` to `labels[j]`."""

    labels: list[str]
    metric: str
    matrix: Floats
    genomes: Sequence[Genome] = field(default=(), compare=False)

    def __repr__(self) -> str:
        return f"<obikmer.Distances: {self.metric}, {len(self.labels):,} genome(s), up to {self.matrix.max():.4g}>"

    def to_frame(self) -> Any:
        """A square pandas DataFrame, with the labels as its index and its columns."""
        return frame(self.matrix, self.labels, self.labels)

    def _tree(self, method: str) -> Tree:
        return (neighbour_joining if method == "nj" else upgma)((self.matrix + self.matrix.T) / 2)

    def tree(self, method: str = "nj", *, plain_labels: bool = False) -> str:
        """The "nj" (neighbour-joining) or "upgma" tree, in Newick. `plain_labels` changes them to need no quotes."""
        require_tree_method(method, self.metric)
        return newick(self._tree(method), (plain_names if plain_labels else quoted_names)(self.labels))

    def write(self, path: PathLike, format: str = "tsv", *, plain_labels: bool = False) -> None:
        """Write the matrix as "tsv" or "phylip"."""
        with open_output(path) as output:
            output.writelines(matrix_lines(self, format, Reporter(), plain_labels=plain_labels))

    def plot(self, path: PathLike | None = None, method: str = "upgma", *, colour_by: str | None = None) -> Any:
        """The Figure of a heat map with its tree. It is also written to `path`, as PNG, SVG or PDF.

        An "nj" tree is drawn with its root at its midpoint. Containment is clustered by its mean of both ways.
        `colour_by` is a metadata key, whose values colour a strip beside the tree.
        """
        require_tree_method(method, "")
        groups = None if colour_by is None else (colour_by, meta_values(self.genomes, colour_by))
        tree = rooted_at_midpoint(self._tree(method)) if method == "nj" else self._tree(method)
        return saved(
            plot_distances(self.labels, self.matrix, tree, SCALE_TITLES.get(self.metric, self.metric), groups), path
        )


def require_matrix_format(name: str, metric: str) -> None:
    if chosen_format(name, None, ("tsv", "phylip")) == "phylip" and metric == "containment":
        raise UsageError("containment is not symmetric, so it has no PHYLIP form; use --format tsv")


def matrix_lines(result: Distances, name: str, reporter: Reporter, *, plain_labels: bool) -> Iterator[bytes]:
    require_matrix_format(name, result.metric)
    if name == "tsv":
        return tsv_lines(result.labels, result.matrix)
    names = (plain_names if plain_labels else phylip_names)(result.labels)
    if changed := [f"{label!r} as {own}" for label, own in zip(result.labels, names, strict=True) if own != label]:
        reporter.info(f"PHYLIP has {len(changed):,} label(s) changed, such as {changed[-1]}")
    if max(len(own.encode()) for own in names) > PHYLIP_LETTERS:
        reporter.info("some names have over 10 letters, which most programs read, but PHYLIP's own do not")
    return phylip_lines(names, result.matrix)


def distances(job: Job, snapshot: Snapshot, metric: str) -> Distances:
    if metric not in METRICS:
        raise UsageError(f"--metric must be one of {', '.join(METRICS)}, not {metric!r}")
    counted = metric == "bray-curtis"
    if counted and not snapshot.parameters.with_counts:
        way_out = "build the index with --with-counts, or use --metric jaccard"
        raise UsageError(f"Bray-Curtis needs counts, and {snapshot.root} has presence only; {way_out}")
    genome_count, partitions = len(snapshot.genomes), snapshot.filled_partitions()
    dtype = np.int32 if not counted and max(genome.kmers for genome in snapshot.genomes) < 2**31 else np.int64
    matrix_bytes, sums_bytes = 8 * genome_count**2, np.dtype(dtype).itemsize * genome_count**2
    # A cluster's worker adds two results into a third.
    needed = WORKER_BYTES // 2 + (3 * sums_bytes if job.client else sums_bytes + matrix_bytes)
    job.require(needed, "keep fewer genomes with `obikmer rebuild --keep`")
    matrix = np.zeros((genome_count, genome_count))
    with job.phase("compare", len(partitions)) as phase:
        kind, order = (LesserCounts, np.arange(genome_count)) if counted else (SharedKmers, genome_order(snapshot))
        stages = [Overlaps(snapshot, kind, order, dtype)]
        if job.client:
            tasks = min(len(partitions), sum(job.client.nthreads().values()) or 1)
            groups = [partitions[first::tasks] for first in range(tasks)]
            bands = iter(sum_on_cluster(job.client, groups, stages, added_bands, phase.notice))
        else:
            workers = job.workers(WORKER_BYTES + sums_bytes, len(partitions), set_aside=matrix_bytes)
            bands = job.run([[partition] for partition in partitions], stages, workers, phase.notice)
        for band in bands:
            matrix[band.genome_numbers] += band.rows
    turn_into_distances(matrix, metric, snapshot.parameters.stored_size)
    return Distances(snapshot.labels, metric, matrix, snapshot.genomes)
