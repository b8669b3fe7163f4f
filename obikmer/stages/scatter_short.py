"""The scatter stage for k up to 10, which counts the k-mers itself.

Such a k-mer has only two or three m-mers, so there would be almost as many super-kmers as bases, and they would all
go to one or two partitions. But there are at most a million different k-mers, so few are left once they are counted.
"""

import operator
import os
from collections import Counter, defaultdict
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from obikmer.aliases import PathLike
from obikmer.kernels.arrays.idioms import Array, Words, run_borders
from obikmer.kernels.kmers.encoding import base_codes, strand_windows
from obikmer.kernels.kmers.minimizers import unbroken_windows
from obikmer.kernels.parameters import Parameters, require_range
from obikmer.kernels.superkmers.packed import SuperKmers
from obikmer.kernels.superkmers.scan import superkmers_of_kmers
from obikmer.pipeline.stage import Stage
from obikmer.stages.reader import NucPage
from obikmer.stages.scatter import Scatter, ScatterFileWritten
from obikmer.store.scratch.scatter_files import BIN_BITS, write_counted_file

MAX_SHORT_SIZE = 10
BYTES_PER_WINDOW = 12  # while they are sorted
BYTES_PER_KMER = 100  # while they are packed and written


def _counted(windows: Array) -> tuple[Words, Words]:
    """The distinct ones of some right-aligned k-mers, and their counts."""
    windows.sort()
    borders = run_borders(windows)
    return windows.take(borders[:-1]).astype(np.uint64), np.diff(borders).view(np.uint64)


class ShortKmerScatter(Stage):
    """It takes and gives what `Scatter` does. Each k-mer is written as a super-kmer of its own, with its count."""

    parcel_pages = 1

    def __init__(self, parameters: Parameters, folder: PathLike, buffer_bytes: int) -> None:
        self._parameters = parameters
        self._folder = os.path.abspath(folder)
        self._buffer_bytes = buffer_bytes
        self._start_file()

    def _start_file(self) -> None:
        self._windows: defaultdict[tuple[int, int], list[Array]] = defaultdict(list)  # by source and genome
        self._window_count = 0
        self._pages: Counter[int] = Counter()

    def process(self, item: NucPage) -> Iterable[ScatterFileWritten]:
        require_range("a page's genome number", operator.index(item.genome), 0, 2**32 - 1)
        k = self._parameters.stored_size
        letters = np.pad(item.letters, (0, k))
        is_unbroken = unbroken_windows(letters, k)
        windows = np.minimum(*strand_windows(base_codes(letters), k, len(is_unbroken)), dtype=np.uint32)
        self._windows[item.source, item.genome].append(windows[is_unbroken])
        self._pages[item.source] += 1
        self._window_count += len(windows)
        most_kmers = min(self._window_count, len(self._windows) * 4**k // 2)
        needed = max(BYTES_PER_WINDOW * self._window_count, BYTES_PER_KMER * most_kmers // 2)
        return self.finish() if needed >= self._buffer_bytes else ()

    def finish(self) -> Iterable[ScatterFileWritten]:
        if not self._pages:
            return ()
        kmers, counts = zip(*(_counted(np.concatenate(windows)) for windows in self._windows.values()), strict=True)
        tag_numbers = np.repeat(np.arange(len(kmers), dtype=np.uint32), list(map(len, kmers)))
        packed = superkmers_of_kmers(np.concatenate(kmers) << (64 - 2 * self._parameters.stored_size), self._parameters)
        tagged, borders = SuperKmers(packed, np.concatenate(counts), tag_numbers).by_group(0, BIN_BITS)
        record = write_counted_file(Path(self._folder), tagged, borders, np.array(list(self._windows)))
        written = ScatterFileWritten(os.fsencode(self._folder), record, dict(self._pages))
        self._start_file()
        return (written,)


def scatter_for(parameters: Parameters, folder: PathLike, buffer_bytes: int) -> Stage:
    """The scatter stage that suits k."""
    kind = ShortKmerScatter if parameters.stored_size <= MAX_SHORT_SIZE else Scatter
    return kind(parameters, folder, buffer_bytes)
