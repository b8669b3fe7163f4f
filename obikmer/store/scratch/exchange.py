"""Exchange files: rows of words that the work on one partition leaves for the work on others.

A worker gathers the rows of many partitions before it writes a file, so that there are few files to read.
"""

import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from obikmer.kernels.arrays.idioms import Array, Words, offsets_of
from obikmer.store.binary.container import framed, unframed
from obikmer.store.binary.files import map_file, write_new_file

BUFFER_BYTES = 16 << 20
KIND = b"EXCH"


class ExchangeWriter:
    """Gathers rows, and writes them sorted by the partition that they are for."""

    def __init__(self, folder: Path, partition_count: int) -> None:
        self._folder = folder
        self._partition_count = partition_count
        self._waiting: list[tuple[Words, Array]] = []
        self._waiting_bytes = 0

    def send(self, rows: Words, partitions: Array) -> Iterable[Path]:
        """Take in row i for `partitions[i]`, and return the path of the file that this has filled, if any."""
        self._waiting.append((rows, partitions))
        self._waiting_bytes += rows.nbytes
        return self.flush() if self._waiting_bytes >= BUFFER_BYTES else ()

    def flush(self) -> Iterable[Path]:
        """Write the rows that wait, and return the path of that file. With none waiting, there is no file."""
        if not self._waiting:
            return ()
        rows, partitions = map(np.concatenate, zip(*self._waiting, strict=True))
        self._waiting = []
        self._waiting_bytes = 0
        path = self._folder / f"{os.urandom(8).hex()}.shard"
        borders = offsets_of(np.bincount(partitions, minlength=self._partition_count))
        by_partition = rows.take(np.argsort(partitions, kind="stable"), axis=0)
        write_new_file(path, framed(KIND, [], [borders, by_partition]))
        return (path,)


def received_by_file(paths: Sequence[Path], partition: int, width: int) -> Iterator[Words]:
    """Yield the rows for one partition from each file in turn, shape (rows, width)."""
    for path in paths:
        _, sections = unframed(map_file(path), KIND, path)
        borders, rows = sections
        start, stop = borders.view(np.intp)[partition : partition + 2]
        yield rows.view(np.uint64).reshape(-1, width)[start:stop].copy()


def received(paths: Sequence[Path], partition: int, width: int) -> Words:
    """Return the rows for one partition from all of the files, shape (rows, width)."""
    return np.concatenate([np.zeros((0, width), np.uint64), *received_by_file(paths, partition, width)])


def receivers(paths: Sequence[Path]) -> list[int]:
    """Return the partitions for which some files have any row, in order."""
    filled: set[int] = set()
    for path in paths:
        borders = unframed(map_file(path), KIND, path)[1][0].view(np.intp)
        filled.update(np.flatnonzero(np.diff(borders)).tolist())
    return sorted(filled)
