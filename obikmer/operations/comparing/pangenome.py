"""`pangenome`: how the k-mers of a collection grow, and its core shrinks, with the number of genomes."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from obikmer.aliases import PathLike
from obikmer.formats.plots.figures import saved
from obikmer.formats.plots.pangenomes import plot_pangenome
from obikmer.kernels.comparing.growth import growth_and_core, heaps_exponent
from obikmer.operations.job import Job
from obikmer.operations.selection import Selectors, select
from obikmer.optional import frame
from obikmer.stages.pangenome import CountSharing
from obikmer.store.snapshot import Snapshot

COLUMNS = ("genomes", "kmers", "growth", "core")
ONE_SPECIES_SHARE = 0.2  # of the 31-mers, at an identity of 95%


@dataclass(frozen=True)
class Pangenome:
    """How the k-mers of a collection are shared. Element i - 1 of each array is for i genomes.

    Attributes:
        labels: those of the genomes used.
        kmer_size: k.
        kmers: the k-mers that are in exactly i genomes.
        growth: the k-mers in any of i genomes, as the exact mean over all sets of i.
        core: the k-mers in all of i genomes, as the same mean.
    """

    labels: list[str]
    kmer_size: int
    kmers: NDArray[np.int64]
    growth: NDArray[np.float64]
    core: NDArray[np.float64]

    def __repr__(self) -> str:
        content = f"{self.kmers.sum():,} k-mers, {self.kmers[-1]:,} of them in all"
        return f"<obikmer.Pangenome of {len(self.labels):,} genome(s): {content}>"

    @property
    def heaps_exponent(self) -> float | None:
        """Under 1, the pangenome is open: it grows without bound. None with under four genomes, or with no growth."""
        return heaps_exponent(self.growth)

    def to_frame(self) -> Any:
        """Give the result as a table.

        Returns:
            A pandas DataFrame with the columns `genomes`, `kmers`, `growth` and `core`.

        Raises:
            ResourceError: the `frames` extra is not installed.
        """
        return frame(zip(range(1, len(self.kmers) + 1), self.kmers, self.growth, self.core, strict=True), COLUMNS)

    def plot(self, path: PathLike | None = None) -> Any:
        """Draw how many genomes share each k-mer, and the curves of growth and core.

        Args:
            path: where to save the figure, as `.png`, `.svg` or `.pdf`; by default it is not saved.

        Returns:
            The matplotlib Figure.

        Raises:
            UsageError: the path has another suffix, or lies inside an index.
            ResourceError: the `plot` extra is not installed.
        """
        return saved(plot_pangenome(self.kmers, self.growth, self.core, self.kmer_size), path)


def pangenome_lines(result: Pangenome) -> Iterator[bytes]:
    yield "\t".join(COLUMNS).encode() + b"\n"
    rows = zip(result.kmers.tolist(), result.growth.tolist(), result.core.tolist(), strict=True)
    yield from (b"%d\t%d\t%.6f\t%.6f\n" % (genome_count, *row) for genome_count, row in enumerate(rows, 1))


def pangenome(job: Job, snapshot: Snapshot, ingroup: Selectors) -> Pangenome:
    group = select(snapshot.genomes, ingroup) if ingroup else np.ones(len(snapshot.genomes), bool)
    genomes = [genome for genome, is_in in zip(snapshot.genomes, group.tolist(), strict=True) if is_in]
    partitions = snapshot.filled_partitions()
    sums = np.zeros(len(genomes) + 1, np.uint64)
    with job.phase("count shared k-mers", len(partitions)) as phase:
        stages = [CountSharing(snapshot, group)]
        workers = job.workers(tasks=len(partitions))
        kmers = sum(job.run(partitions, stages, workers, phase.notice), sums)[1:].astype(np.int64)
    growth, core = growth_and_core(kmers)
    if len(genomes) == 1:
        job.warn("there is one genome, so the curves have one point; `index --per-file` makes each file a genome")
    elif core[1] < ONE_SPECIES_SHARE * core[0]:
        problem = f"two of these genomes share only {core[1] / core[0]:.0%} of their k-mers on average"
        job.warn(f"{problem}; if they are of several species, choose one with --ingroup")
    labels = [genome.label for genome in genomes]
    return Pangenome(labels, snapshot.parameters.stored_size, kmers, growth, core)
