"""`distance`: exact distances between all genomes, and their trees."""

from dataclasses import dataclass

import numpy as np

from obikmer.errors import UsageError
from obikmer.formats.matrices import newick
from obikmer.formats.plots import plot_distances
from obikmer.formats.sources import PathLike
from obikmer.kernels.arrays import Floats
from obikmer.kernels.distances import METRICS, distances_from
from obikmer.kernels.trees import METHODS, Tree, neighbour_joining, upgma
from obikmer.operations.job import WORKER_BYTES, Job
from obikmer.stages.distance import Overlaps
from obikmer.store.snapshot import Snapshot

MATRIX_COPIES = 4
MAX_TASKS = 256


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

    def _tree(self, method: str) -> Tree:
        return (neighbour_joining if method == "nj" else upgma)((self.matrix + self.matrix.T) / 2)

    def tree(self, method: str = "nj") -> str:
        """The "nj" (neighbour-joining) or "upgma" tree, in Newick."""
        require_tree_method(method, self.metric)
        return newick(self._tree(method), self.labels)

    def plot(self, path: PathLike, method: str = "upgma") -> None:
        """Draw a heat map with its tree, as PNG, SVG or PDF. Containment is clustered by its mean of both ways."""
        require_tree_method(method, "")
        plot_distances(self.labels, self.matrix, self._tree(method), f"{self.metric} distance", path)


def distances(job: Job, snapshot: Snapshot, metric: str) -> Distances:
    if metric not in METRICS:
        raise UsageError(f"--metric must be one of {', '.join(METRICS)}, not {metric!r}")
    counted = metric == "bray-curtis"
    if counted and not snapshot.parameters.with_counts:
        way_out = "build the index with --with-counts, or use --metric jaccard"
        raise UsageError(f"Bray-Curtis needs counts, and {snapshot.root} has presence only; {way_out}")
    overlaps = np.zeros((len(snapshot.genomes),) * 2)
    partitions = snapshot.filled_partitions()
    tasks = [partitions[first::MAX_TASKS] for first in range(min(MAX_TASKS, len(partitions)))]
    job.require(MATRIX_COPIES * overlaps.nbytes, "keep fewer genomes with `obikmer rebuild --keep`")
    workers = job.workers(WORKER_BYTES + 3 * overlaps.nbytes, len(tasks))
    with job.phase("compare", len(partitions)) as phase:
        for part in job.run(tasks, [Overlaps(snapshot, counted)], workers, phase.notice):
            overlaps += part
    return Distances(snapshot.labels, metric, distances_from(overlaps, metric, snapshot.parameters.stored_size))
