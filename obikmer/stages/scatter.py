"""The scatter stage: NucPages in, run files of routed super-kmers out."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from obikmer.formats.sources import PathLike
from obikmer.kernels.arrays import Array, Bytes, Ints, Mask, Words, join, offsets_of
from obikmer.kernels.encoding import WORD_BASES, base_codes, pack_codes
from obikmer.kernels.hashing import routes_of
from obikmer.kernels.minimizers import MinimizerRuns, minimizer_runs, unbroken_windows
from obikmer.kernels.parameters import ROUTE_BITS, Parameters
from obikmer.kernels.superkmers import NARROW, canonical_rows, max_kmers
from obikmer.pipeline.stage import Stage
from obikmer.stages.reader import NucPage
from obikmer.store.files import FileRecord
from obikmer.store.runs import BIN_BITS, BINS, write_run

BUFFER_BYTES = 48 << 20
BATCH_WORDS = 1 << 14  # enough super-kmers to make numpy's cost per call small, and few enough for the cache


def buffer_within(memory_bytes: int) -> int:
    """The buffer of a worker that shares this much memory with a reader."""
    return min(BUFFER_BYTES, memory_bytes // 5)


@dataclass(frozen=True)
class RunWritten:
    """`pages` counts, by source, the pages whose super-kmers are in this file."""

    folder: bytes
    file: FileRecord
    pages: dict[int, int]

    @property
    def path(self) -> Path:
        return Path(os.fsdecode(self.folder), self.file.name)


@dataclass(frozen=True)
class _Binned:
    rows: Words
    tags: Array
    borders: list[int]


class Scatter(Stage):
    """Cuts pages into canonical super-kmers, and writes them by route to files in `folder`, which must exist."""

    parcel_pages = 1
    _width = NARROW

    def __init__(self, parameters: Parameters, folder: PathLike, buffer_bytes: int = BUFFER_BYTES) -> None:
        self._parameters, self._folder, self._buffer_bytes = parameters, os.path.abspath(folder), buffer_bytes
        self._cut: list[tuple[Words, MinimizerRuns, int]] = []
        self._cut_words = 0
        self._start_run()

    def _start_run(self) -> None:
        self._binned: list[_Binned] = []
        self._binned_bytes = 0
        self._tags: dict[tuple[int, int], int] = {}
        self._pages: Counter[int] = Counter()

    def process(self, item: NucPage) -> Iterable[RunWritten]:
        self._pages[item.source] += 1
        tag = self._tags.setdefault((item.source, item.genome), len(self._tags))
        if len(item.letters) >= self._parameters.stored_size:
            codes = base_codes(item.letters)
            runs = minimizer_runs(codes, self._usable(item.letters, codes), self._parameters)
            self._cut.append(
                (pack_codes(codes), runs.capped(max_kmers(self._width, self._parameters.stored_size)), tag)
            )
            self._cut_words += len(codes) // WORD_BASES
        if self._cut_words >= min(BATCH_WORDS, self._buffer_bytes // 64):
            self._bin()
        return self.finish() if self._binned_bytes >= self._buffer_bytes else ()

    def _usable(self, letters: Bytes, codes: Bytes) -> Mask:
        return unbroken_windows(letters, self._parameters.stored_size)

    def _bin(self) -> None:
        """Turn the cut pages into rows, and sort these by bin while they are still in cache."""
        streams, runs, tags = zip(*self._cut, strict=True)
        self._cut, self._cut_words = [], 0
        firsts = offsets_of(np.array(list(map(len, streams)))) * WORD_BASES
        starts: Ints = join([run.starts + first for run, first in zip(runs, firsts, strict=False)])
        routes = routes_of(join([run.hashes for run in runs]), self._parameters.hash_seed)
        lengths = join([run.lengths for run in runs])
        rows = canonical_rows(join(streams), starts, lengths, routes, self._parameters.stored_size, self._width)
        bins = (routes >> ROUTE_BITS - BIN_BITS).astype(np.uint8)
        order = np.argsort(bins, kind="stable")
        if len(set(tags)) == 1:
            row_tags = np.broadcast_to(np.uint32(tags[0]), len(rows))
        else:
            row_tags = np.repeat(np.array(tags, np.uint32), [len(run.starts) for run in runs]).take(order)
        borders = offsets_of(np.bincount(bins, minlength=BINS)).tolist()
        self._binned.append(_Binned(rows.take(order, axis=0), row_tags, borders))
        self._binned_bytes += rows.nbytes + BINS * 32

    def _blocks(self) -> Iterator[list[Array]]:
        for index in range(BINS):
            parts = [(batch, slice(*batch.borders[index : index + 2])) for batch in self._binned]
            rows = np.concatenate([batch.rows[part] for batch, part in parts] or [np.zeros(0, np.uint64)])
            yield (
                [rows, np.concatenate([b.tags[part] for b, part in parts])]
                if len(rows) and len(self._tags) > 1
                else [rows]
            )

    def finish(self) -> Iterable[RunWritten]:
        if not self._pages:
            return ()
        if self._cut:
            self._bin()
        record = write_run(Path(self._folder), self._blocks(), np.array(list(self._tags)), self._width, False)
        written = RunWritten(os.fsencode(self._folder), record, dict(self._pages))
        self._start_run()
        return (written,)
