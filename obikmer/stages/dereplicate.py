"""The dereplicate stage: a range of bins in, each partition's distinct super-kmers out."""

import itertools
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from msgspec import Struct

from obikmer.errors import ResourceError
from obikmer.kernels.arrays.idioms import Array, Ints, Words, bounded_slices, run_borders
from obikmer.kernels.parameters import ROUTE_BITS, Parameters, require_range
from obikmer.kernels.superkmers.packed import SuperKmers, dereplicate, row_routes
from obikmer.pipeline.stage import Stage
from obikmer.stages.scatter import RunWritten
from obikmer.store.scatter_files import BIN_BITS, BINS, Run, write_buckets

MEMORY_BYTES = 256 << 20
BYTES_PER_ROW = 200  # at the peak of `dereplicate`, with the result of earlier rows
CACHE_ROWS = 1 << 16
HELD_SHARE = 10  # results past this part of the memory wait on disk
ROUTES_PER_BIN = 1 << ROUTE_BITS - BIN_BITS


class BinRange(Struct, frozen=True):
    """The bins of one partition, or one bin and so several partitions. `skipped` partitions are built already."""

    runs: Sequence[Run]
    bins: range
    partition_bits: int
    skipped: Collection[int] = ()


def bin_ranges(runs: Sequence[Run], partition_bits: int, built: Collection[int] = ()) -> list[BinRange]:
    step, per_range = BINS >> min(partition_bits, BIN_BITS), 1 << max(0, partition_bits - BIN_BITS)
    ranges = []
    for index in range(BINS // step if runs else 0):
        skipped = {number for number in range(index * per_range, (index + 1) * per_range) if number in built}
        if len(skipped) < per_range:
            ranges.append(BinRange(runs, range(index * step, (index + 1) * step), partition_bits, skipped))
    return ranges


class Gather(Stage):
    """Stands between Scatter and Dereplicate: waits for every file, then hands out the partitions.

    `partition_bits` is p, or a function that chooses it from the files.
    """

    workers = 1
    parcel_pages = 2

    def __init__(self, partition_bits: int | Callable[[list[Run]], int]) -> None:
        if not callable(partition_bits):
            require_range("partition_bits", partition_bits, 0, ROUTE_BITS)
        self._partition_bits = partition_bits
        self._runs: list[Run] = []

    def process(self, item: RunWritten) -> Iterable[BinRange]:
        self._runs.append(Run(item.path))
        return ()

    def finish(self) -> Iterable[BinRange]:
        runs, self._runs = self._runs, []
        return bin_ranges(runs, self._partition_bits(runs) if callable(self._partition_bits) else self._partition_bits)


@dataclass
class Partition:
    """The distinct super-kmers of one partition, out of `2**partition_bits`. They can be read once."""

    number: int
    partition_bits: int
    _batches: list[SuperKmers | Run] = field(default_factory=list)

    def superkmers(self, parameters: Parameters) -> Iterator[tuple[Array, Words, Array]]:
        """Batches of (canonical sequences as an array of bytes strings, their counts, their genome numbers)."""
        for batch in take_batches(self):
            letters = batch.canonical(parameters.stored_size).letters(parameters.stored_size)
            yield letters.view(f"S{letters.shape[1]}").ravel(), batch.counts, batch.genomes


def take_batches(partition: Partition) -> Iterator[SuperKmers]:
    """Empty a partition, in batches that share no k-mer."""
    while partition._batches:
        batch = partition._batches.pop(0)
        if isinstance(batch, Run):
            path, batch = batch.path, batch.read(range(1))
            path.unlink()
        yield batch


class Dereplicate(Stage):
    """Merges equal super-kmers and sums their counts. What does not fit `memory_bytes` goes through bucket files."""

    parcel_pages = 64

    def __init__(self, memory_bytes: int = MEMORY_BYTES) -> None:
        self._memory_bytes = memory_bytes
        self._max_rows = max(1, memory_bytes // BYTES_PER_ROW)

    def process(self, item: BinRange) -> Iterator[Partition]:
        folder = item.runs[0].path.parent
        partition, held = None, 0
        for superkmers in self._distinct(item.runs, item.bins, folder):
            numbers = row_routes(superkmers.rows) >> ROUTE_BITS - item.partition_bits
            borders = run_borders(numbers).tolist()
            for start, stop in itertools.pairwise(borders):
                number, batch = int(numbers[start]), superkmers[start:stop]
                if number in item.skipped:
                    continue
                if not partition or partition.number != number:
                    yield from [partition] if partition else []
                    partition, held = Partition(number, item.partition_bits), 0
                held += batch.nbytes
                fits = held <= self._memory_bytes // HELD_SHARE
                partition._batches.append(batch if fits else write_buckets(folder, batch, np.array([0, len(batch)])))
        yield from [partition] if partition else []

    def _distinct(self, runs: Sequence[Run], blocks: range, folder: Path | None) -> Iterator[SuperKmers]:
        """Blocks share no super-kmer, so a few at a time are done alone. `folder` is None for bucket files."""
        rows = np.array([run.block_rows()[blocks.start : blocks.stop] for run in runs])
        for part in bounded_slices(rows.sum(axis=0), min(CACHE_ROWS, self._max_rows)):
            sizes = rows[:, part].sum(axis=1)
            chunks = self._chunks(runs, sizes, blocks[part])
            if sizes.sum() <= self._max_rows:
                yield from chunks
            elif folder:
                yield from self._through_buckets(chunks, folder)
            else:
                yield self._folded(chunks)

    def _chunks(self, runs: Sequence[Run], sizes: Ints, blocks: range) -> Iterator[SuperKmers]:
        """Some blocks of every run, dereplicated as many runs at a time as fit."""
        filled = np.flatnonzero(sizes)
        for part in bounded_slices(sizes[filled], self._max_rows):
            yield dereplicate(SuperKmers.concatenate([runs[index].read(blocks) for index in filled[part].tolist()]))

    def _through_buckets(self, chunks: Iterator[SuperKmers], folder: Path) -> Iterator[SuperKmers]:
        """One bin that is too large is split again, by the rest of the route."""
        buckets = []
        for chunk in chunks:
            borders = np.searchsorted(row_routes(chunk.rows) % ROUTES_PER_BIN, np.arange(ROUTES_PER_BIN + 1))
            buckets.append(write_buckets(folder, chunk, borders))
        yield from self._distinct(buckets, range(ROUTES_PER_BIN), None)
        for bucket in buckets:
            bucket.path.unlink()

    def _folded(self, chunks: Iterator[SuperKmers]) -> SuperKmers:
        """One route cannot be split, but its repeats can be merged as they come."""
        distinct = next(chunks)
        for chunk in chunks:
            distinct = dereplicate(SuperKmers.concatenate([distinct, chunk]))
            if len(distinct) > max(self._max_rows, CACHE_ROWS):
                raise ResourceError("too many super-kmers share a minimizer to fit in memory; raise --max-memory or -m")
        return distinct
