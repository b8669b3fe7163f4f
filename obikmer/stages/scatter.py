"""The scatter stage: NucPages in, scatter files of routed super-kmers out."""

import operator
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from msgspec import Struct

from obikmer.aliases import PathLike
from obikmer.kernels.arrays.idioms import Array, Bytes, Ints, Words, offsets_of
from obikmer.kernels.parameters import Parameters, require_range
from obikmer.kernels.superkmers.packed import sorted_by_group
from obikmer.kernels.superkmers.scan import packed_width, scan
from obikmer.pipeline.stage import Stage
from obikmer.stages.reader import NucPage
from obikmer.store.binary.files import FileRecord
from obikmer.store.scratch.scatter_files import BIN_BITS, BINS, write_bare_file, write_scatter_file

BUFFER_BYTES = 48 << 20
BATCH_LETTERS = 1 << 19  # enough to make numpy's cost per call small, and few enough for the cache


def buffer_within(memory_bytes: int) -> int:
    """The buffer of a worker that shares this much memory with a reader."""
    return min(BUFFER_BYTES, memory_bytes // 5)


@dataclass(frozen=True)
class ScatterFileWritten:
    """`pages` counts, by source, the pages whose super-kmers are in this file."""

    folder: bytes
    file: FileRecord
    pages: dict[int, int]

    @property
    def path(self) -> Path:
        return Path(os.fsdecode(self.folder), self.file.name)


class _BinnedBatch(Struct, frozen=True):
    packed: Words
    tags: Array
    borders: list[int]


class Cutter(Struct, frozen=True):
    """A way to cut letters into super-kmers.

    Attributes:
        cut: gives the packed super-kmers of at least k letters, and a position within each in the letters.
        width: the words of a packed super-kmer.
        batch_letters: how many letters are best cut at once.
    """

    cut: Callable[[Bytes, Parameters], tuple[Words, Ints]]
    width: int
    batch_letters: int


def _scanned(letters: Bytes, parameters: Parameters) -> tuple[Words, Ints]:
    scanned = scan(letters, parameters)
    return scanned.superkmers, scanned.places >> 1


class Scatter(Stage):
    """Cuts pages into super-kmers, and writes them to files by their routes.

    Args:
        parameters: those of the index.
        folder: where the files go. It must exist.
        buffer_bytes: how much a worker gathers before it writes a file.
    """

    parcel_pages = 1

    def __init__(self, parameters: Parameters, folder: PathLike, buffer_bytes: int = BUFFER_BYTES) -> None:
        self._parameters = parameters
        self._folder = os.path.abspath(folder)
        self._buffer_bytes = buffer_bytes
        self._cutter = Cutter(_scanned, packed_width(parameters), BATCH_LETTERS)
        self._waiting: list[tuple[Bytes, int]] = []
        self._waiting_letters = 0
        self._start_file()

    def _start_file(self) -> None:
        self._binned: list[_BinnedBatch] = []
        self._binned_bytes = 0
        self._tags: dict[tuple[int, int], int] = {}
        self._pages: Counter[int] = Counter()

    def process(self, item: NucPage) -> Iterable[ScatterFileWritten]:
        require_range("a page's genome number", operator.index(item.genome), 0, 2**32 - 1)
        self._pages[item.source] += 1
        tag = self._tags.setdefault((item.source, item.genome), len(self._tags))
        self._waiting.append((item.letters.copy(), tag))  # the caller may fill its page again
        self._waiting_letters += len(item.letters)
        if self._waiting_letters >= min(self._cutter.batch_letters, self._buffer_bytes // 2):
            self._bin()
        return self.finish() if self._binned_bytes >= self._buffer_bytes else ()

    def _bin(self) -> None:
        """Turn the waiting pages into super-kmers, and sort these by bin while they are still in cache."""
        pages, tags = zip(*self._waiting, strict=True)
        self._waiting = []
        self._waiting_letters = 0
        gap = np.zeros(self._parameters.stored_size, np.uint8)
        batch = np.concatenate([part for letters in pages for part in (letters, gap)])
        packed, positions = self._cutter.cut(batch, self._parameters)
        packed, order, borders = sorted_by_group(packed, 0, BIN_BITS)
        if len(set(tags)) == 1:
            sorted_tags = np.broadcast_to(np.uint32(tags[0]), len(packed))
        else:
            page_borders = np.searchsorted(positions, offsets_of(np.array(list(map(len, pages))) + len(gap)))
            sorted_tags = np.repeat(np.array(tags, np.uint32), np.diff(page_borders)).take(order)
        self._binned.append(_BinnedBatch(packed, sorted_tags, borders.tolist()))
        self._binned_bytes += packed.nbytes + BINS * 32

    def _blocks(self, columns: list[Array]) -> Iterator[Array]:
        """Each bin's part of one column of the batches."""
        for index in range(BINS):
            batches = zip(columns, self._binned, strict=True)
            yield np.concatenate([column[batch.borders[index] : batch.borders[index + 1]] for column, batch in batches])

    def _write(self) -> FileRecord:
        folder = Path(self._folder)
        tags = np.array(list(self._tags))
        packed = self._blocks([batch.packed for batch in self._binned])
        if len(tags) == 1:
            sizes = np.diff(np.sum([batch.borders for batch in self._binned], axis=0))
            return write_bare_file(folder, packed, sizes, tags, self._cutter.width)
        blocks = map(list, zip(packed, self._blocks([batch.tags for batch in self._binned]), strict=True))
        return write_scatter_file(folder, blocks, tags, self._cutter.width, has_counts=False)

    def finish(self) -> Iterable[ScatterFileWritten]:
        if not self._pages:
            return ()
        if self._waiting:
            self._bin()
        written = ScatterFileWritten(os.fsencode(self._folder), self._write(), dict(self._pages))
        self._start_file()
        return (written,)


def scatter_with(cutter: Cutter, parameters: Parameters, folder: PathLike, buffer_bytes: int) -> Scatter:
    scatter = Scatter(parameters, folder, buffer_bytes)
    scatter._cutter = cutter
    return scatter
