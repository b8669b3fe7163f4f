"""The methods of `Index` that hand out its content."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from obikmer.aliases import PathLike
from obikmer.formats.outputs.output import open_output
from obikmer.kernels.patterns.presence import dense_slices
from obikmer.operations.exporting.export import dump, dump_format, write_unitigs
from obikmer.operations.exporting.graph import Graph, build_graph
from obikmer.operations.frames import sparse_matrix
from obikmer.operations.index_base import IndexBase
from obikmer.operations.reporting import Reporter
from obikmer.operations.selection import Selectors, SetOptions, quorum_for
from obikmer.stages.export import selected_tables


class ExportingMethods(IndexBase):
    def kmers(self, sets: SetOptions | None = None) -> Iterator[tuple[NDArray[np.uint64], NDArray[np.uint32]]]:
        """Go through the stored k-mers.

        Args:
            sets: chooses the k-mers; by default, all.

        Returns:
            Batches of canonical k-mers as `encode_kmers` gives them, each with their counts in an array of shape
            (k-mers, genomes).

        Raises:
            UsageError: a selector matches no genome.
            StoreError: the index is damaged, or was changed by another command.
        """
        quorum = quorum_for(self.genomes, sets)
        for partition in self._snapshot.filled_partitions():
            for table in selected_tables(self._snapshot, partition, quorum):
                kmers = table.kmers.canonical()
                for part in dense_slices(len(table), len(self.labels)):
                    yield np.asarray(kmers[part]), table.vectors[part].dense().astype(np.uint32)

    def to_sparse(self, sets: SetOptions | None = None) -> tuple[NDArray[np.uint64], Any]:
        """Give the stored k-mers and their counts at once.

        Args:
            sets: chooses the k-mers; by default, all.

        Returns:
            The canonical k-mers as `encode_kmers` gives them, and a SciPy `csr_array` with a row for each of them and a
            column for each genome.

        Raises:
            UsageError: a selector matches no genome.
            StoreError: the index is damaged, or was changed by another command.
            ResourceError: the `frames` extra is not installed.
        """
        return sparse_matrix(self._snapshot, quorum_for(self.genomes, sets))

    def graph(
        self,
        sets: SetOptions | None = None,
        *,
        min_length: int = 0,
        colours: bool = False,
        reporter: Reporter | None = None,
        progress: bool = False,
    ) -> Graph:
        """Build the compacted de Bruijn graph.

        Args:
            sets: chooses the k-mers; by default, all.
            min_length: leave out the unitigs with fewer bases, and their links.
            colours: also end a unitig wherever the set of genomes changes, and keep each unitig's set.
            reporter: receives the messages and the progress. Without one, warnings are raised as `ObikmerWarning`.
            progress: show a bar for each phase.

        Returns:
            The maximal unitigs and their links.

        Raises:
            UsageError: a selector matches no genome.
            StoreError: the index is damaged, or was changed by another command.
            ResourceError: the work does not fit in the memory that is allowed.
        """
        with self._job("graph", reporter, progress=progress) as job:
            return build_graph(job, self._snapshot, sets, min_length, is_coloured=colours)

    def dump(
        self,
        output: PathLike,
        format: str | None = None,
        sets: SetOptions | None = None,
        *,
        keep: Selectors = (),
        reporter: Reporter | None = None,
        progress: bool = False,
    ) -> int:
        """Write the k-mers and their counts, as `obikmer dump` does.

        Args:
            output: the file to write, or `-` for standard output. A name such as `.gz` compresses it.
            format: "csv", "tsv" or "kff". The default is CSV, unless the name has `.kff`.
            sets: chooses the k-mers; by default, all.
            keep: the genomes that get a column, as selectors of `SetOptions`; by default, all.
            reporter: receives the messages and the progress. Without one, warnings are raised as `ObikmerWarning`.
            progress: show a bar for each phase.

        Returns:
            The number of k-mers written.

        Raises:
            UsageError: an argument is out of range, or conflicts with another or with the index.
            StoreError: the index is damaged, or was changed by another command.
            OSError: the output cannot be written.
        """
        with open_output(output) as file, self._job("dump", reporter, progress=progress) as job:
            return dump(job, self._snapshot, sets, file, dump_format(format, output), keep)

    def write_unitigs(
        self,
        output: PathLike,
        sets: SetOptions | None = None,
        *,
        reporter: Reporter | None = None,
        progress: bool = False,
    ) -> int:
        """Write the unitigs of each partition, as `obikmer unitig` does.

        Args:
            output: the file to write, or `-` for standard output. A name such as `.gz` compresses it.
            sets: chooses the k-mers; by default, all.
            reporter: receives the messages and the progress. Without one, warnings are raised as `ObikmerWarning`.
            progress: show a bar for each phase.

        Returns:
            The number of unitigs written.

        Raises:
            UsageError: an argument is out of range, or conflicts with another or with the index.
            StoreError: the index is damaged, or was changed by another command.
            OSError: the output cannot be written.
        """
        with open_output(output) as file, self._job("unitig", reporter, progress=progress) as job:
            return write_unitigs(job, self._snapshot, sets, file)
