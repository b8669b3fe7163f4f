"""An open index, for Python programs."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from obikmer.formats.streams.paths import METADATA
from obikmer.kernels.arrays.idioms import Words
from obikmer.kernels.kmers.encoding import canonical
from obikmer.kernels.patterns.vectors import Vectors
from obikmer.operations.comparing.methods import ComparingMethods
from obikmer.operations.exporting.methods import ExportingMethods
from obikmer.operations.job import Resources
from obikmer.operations.kmers import checked_numbers, letter_matrix, smers_of
from obikmer.operations.profiling.methods import ProfilingMethods
from obikmer.operations.querying.methods import QueryingMethods
from obikmer.operations.screening.methods import ScreeningMethods
from obikmer.store.snapshot import format_version

Kmers = NDArray[np.uint64] | Iterable[str | bytes]
LOOKUP_BATCH = 1 << 21


class Index(QueryingMethods, ProfilingMethods, ScreeningMethods, ComparingMethods, ExportingMethods):
    """The state of an index at the time that it was opened. It holds no file open, so it needs no closing.

    After another command has changed the index, a method either answers from the old state or raises StoreError: open
    the index again. An Index can be pickled, but is not for use by several threads at once. The methods that take a
    `reporter` run a whole command, in several processes.

    Args:
        path: the folder of the index.
        resources: the threads, the memory and the temporary folder that its methods use.

    Raises:
        StoreError: there is no index, or it is damaged or too new.
    """

    def __reduce__(self) -> tuple[Any, ...]:
        return _reopened, (self.path, self._resources)

    def __repr__(self) -> str:
        names = ", ".join(self.labels[:3]) + ", ..." * (len(self.labels) > 3)
        parameters = self.parameters
        kind = (
            f"k = {parameters.kmer_size}, {'counts' if parameters.with_counts else 'presence'}, {parameters.evidence}"
        )
        return f"<obikmer.Index {self.path}: {len(self):,} k-mers, {len(self.genomes)} genome(s) ({names}); {kind}>"

    def __len__(self) -> int:
        """The number of distinct stored k-mers."""
        return sum(self._snapshot.partition_sizes())

    def __contains__(self, kmer: str | bytes | int | np.uint64) -> bool:
        return bool(self.contains([kmer] if isinstance(kmer, str | bytes) else np.array([kmer], np.uint64))[0])

    def info(self) -> dict[str, Any]:
        """Describe the index.

        Returns:
            What `obikmer info --json` prints.
        """
        snapshot = self._snapshot
        parameters = self.parameters
        size = sum(record.size for _, record in snapshot.files()) + (self.path / METADATA).stat().st_size
        return {
            "format_version": format_version(parameters),
            "kmer_size": parameters.kmer_size,
            "evidence": parameters.evidence,
            **{name: getattr(parameters, name) for name in parameters.__struct_fields__},
            "kmers": len(self),
            "layers": max(map(len, snapshot.partitions)),
            "bytes": size,
            "bits_per_kmer": round(8 * size / len(self), 3) if len(self) else 0.0,
            "genomes": [{name: getattr(genome, name) for name in genome.__struct_fields__} for genome in self.genomes],
        }

    def _smer_vectors(self, smers: Words) -> Vectors:
        return self._lookup.loose(canonical(smers, self.parameters.stored_size))

    def _vectors(self, kmers: Kmers) -> Iterator[Vectors]:
        k = self.parameters.kmer_size
        stored = self.parameters.stored_size
        if isinstance(kmers, np.ndarray) and kmers.dtype.kind not in "SUO":
            batch = checked_numbers(kmers, k)
        else:
            batch = letter_matrix(kmers, k)
        for start in range(0, max(1, len(batch)), LOOKUP_BATCH):
            smers, unbroken = smers_of(batch[start : start + LOOKUP_BATCH], k, stored)
            vectors = self._smer_vectors(smers[0])
            vectors.ids[~unbroken] = 0
            for following in smers[1:]:
                vectors = vectors.combined(self._smer_vectors(following), np.minimum)
            yield vectors

    def lookup(self, kmers: Kmers) -> NDArray[np.uint32]:
        """Look up the count of some k-mers in each genome.

        Args:
            kmers: strings of `parameters.kmer_size` letters, or a uint64 array as from `encode_kmers`, on either
                strand. A string with a letter other than ACGTU is absent.

        Returns:
            An array of shape (k-mers, genomes). In a presence index, its values are 1 and 0.

        Raises:
            UsageError: a k-mer has another length or type.
            StoreError: the index is damaged, or was changed by another command.
        """
        return np.concatenate([vectors.dense() for vectors in self._vectors(kmers)], dtype=np.uint32)

    def contains(self, kmers: Kmers) -> NDArray[np.bool_]:
        """Say whether any genome has each of some k-mers.

        Args:
            kmers: strings of `parameters.kmer_size` letters, or a uint64 array as from `encode_kmers`, on either
                strand. A string with a letter other than ACGTU is absent.

        Returns:
            One truth value for each k-mer.

        Raises:
            UsageError: a k-mer has another length or type.
            StoreError: the index is damaged, or was changed by another command.
        """
        return np.concatenate([vectors.nonzero() for vectors in self._vectors(kmers)])


def _reopened(path: Path, resources: Resources | None) -> Index:
    return Index(path, resources=resources)
