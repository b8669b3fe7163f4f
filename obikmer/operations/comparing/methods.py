"""The methods of `Index` that compare its genomes."""

from typing import Any

from obikmer.operations.comparing.distance import Distances, distances
from obikmer.operations.comparing.pangenome import Pangenome, pangenome
from obikmer.operations.index_base import IndexBase
from obikmer.operations.reporting import Reporter
from obikmer.operations.selection import Selectors


class ComparingMethods(IndexBase):
    def distances(
        self,
        metric: str = "jaccard",
        *,
        relative: bool = False,
        reporter: Reporter | None = None,
        client: Any = None,
        progress: bool = False,
    ) -> Distances:
        """Work out the exact distances between all genomes.

        Args:
            metric: "jaccard", "bray-curtis", "containment" or "mash".
            relative: for Bray-Curtis, divide each genome's counts by their total, so that depth plays no part.
            reporter: receives the messages and the progress. Without one, warnings are raised as `ObikmerWarning`.
            client: a `distributed.Client` that runs the work. Its workers must share this file system.
            progress: show a bar for each phase.

        Returns:
            The matrix, with its labels.

        Raises:
            UsageError: the metric is unknown, needs counts that the index lacks, or cannot be relative.
            StoreError: the index is damaged, or was changed by another command.
            ResourceError: the work does not fit in the memory that is allowed.
        """
        with self._job("distance", reporter, progress=progress, client=client) as job:
            return distances(job, self._snapshot, metric, relative=relative)

    def pangenome(
        self, ingroup: Selectors = (), *, reporter: Reporter | None = None, progress: bool = False
    ) -> Pangenome:
        """Work out how the k-mers of a collection grow, and how its core shrinks, as genomes are added.

        Args:
            ingroup: the genomes to use, as selectors of `SetOptions`; by default, all.
            reporter: receives the messages and the progress. Without one, warnings are raised as `ObikmerWarning`.
            progress: show a bar for each phase.

        Returns:
            The curves.

        Raises:
            UsageError: a selector matches no genome.
            StoreError: the index is damaged, or was changed by another command.
        """
        with self._job("pangenome", reporter, progress=progress) as job:
            return pangenome(job, self._snapshot, ingroup)
