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
from obikmer.kernels.superkmers.packed import SuperKmers, dereplicate, superkmer_routes
from obikmer.pipeline.stage import Stage
from obikmer.stages.scatter import ScatterFileWritten
from obikmer.store.scratch.scatter_files import BIN_BITS, BINS, ScatterFile, write_buckets

MEMORY_BYTES = 256 << 20
BYTES_PER_SUPERKMER = 200  # at the peak of `dereplicate`, with the result of earlier batches
CACHE_SUPERKMERS = 1 << 16
HELD_SHARE = 0.4  # results past this part of the memory wait on disk
LOADED_SHARE = 0.6  # so does a bin that would take more than this part
ROUTES_PER_BIN = 1 << (ROUTE_BITS - BIN_BITS)


class BinRange(Struct, frozen=True):
    """The bins of one partition, or one bin and so several partitions. `skipped` partitions are built already."""

    files: Sequence[ScatterFile]
    bins: range
    partition_bits: int
    skipped: Collection[int] = ()


def bin_ranges(files: Sequence[ScatterFile], partition_bits: int, built: Collection[int] = ()) -> list[BinRange]:
    step = BINS >> min(partition_bits, BIN_BITS)
    per_range = 1 << max(0, partition_bits - BIN_BITS)
    ranges = []
    for index in range(BINS // step if files else 0):
        skipped = {number for number in range(index * per_range, (index + 1) * per_range) if number in built}
        if len(skipped) < per_range:
            ranges.append(BinRange(files, range(index * step, (index + 1) * step), partition_bits, skipped))
    return ranges


class Gather(Stage):
    """Stands between Scatter and Dereplicate: it waits for every file, and then hands out the partitions.

    Args:
        partition_bits: p, or a function that chooses it from the files.

    Raises:
        UsageError: p is not from 0 to 14.
    """

    workers = 1
    parcel_pages = 2

    def __init__(self, partition_bits: int | Callable[[list[ScatterFile]], int]) -> None:
        if not callable(partition_bits):
            require_range("partition_bits", partition_bits, 0, ROUTE_BITS)
        self._partition_bits = partition_bits
        self._files: list[ScatterFile] = []

    def process(self, item: ScatterFileWritten) -> Iterable[BinRange]:
        self._files.append(ScatterFile(item.path))
        return ()

    def finish(self) -> Iterable[BinRange]:
        files = self._files
        self._files = []
        return bin_ranges(
            files, self._partition_bits(files) if callable(self._partition_bits) else self._partition_bits
        )


@dataclass
class Partition:
    """The distinct super-kmers of one partition. They can be read once.

    Attributes:
        number: which partition it is.
        partition_bits: p. There are 2**p partitions.
    """

    number: int
    partition_bits: int
    _batches: list[SuperKmers | ScatterFile] = field(default_factory=list)

    def superkmers(self, parameters: Parameters) -> Iterator[tuple[Array, Words, Array]]:
        """Read the super-kmers.

        Args:
            parameters: those of the index.

        Returns:
            Batches of three arrays: the canonical sequences as bytes, their counts, and the numbers of their genomes.
        """
        for batch in take_batches(self):
            letters = batch.canonical(parameters.stored_size).letters(parameters.stored_size)
            yield letters.view(f"S{letters.shape[1]}").ravel(), batch.counts, batch.genome_numbers


def take_batches(partition: Partition) -> Iterator[SuperKmers]:
    """Empty a partition, in batches that share no k-mer."""
    while partition._batches:
        batch = partition._batches.pop(0)
        if isinstance(batch, ScatterFile):
            path = batch.path
            batch = batch.read(range(1))
            path.unlink()
        yield batch


def _gathered(batches: Iterator[SuperKmers]) -> Iterator[SuperKmers]:
    """The same super-kmers in fewer batches, since each costs the next stage about a millisecond."""
    held: list[SuperKmers] = []
    for batch in filter(len, batches):
        held.append(batch)
        if sum(map(len, held)) >= CACHE_SUPERKMERS:
            yield SuperKmers.concatenate(held)
            held = []
    yield from [SuperKmers.concatenate(held)] if held else []


class Dereplicate(Stage):
    """Merges equal super-kmers and sums their counts. Each output is a `Partition`.

    Args:
        memory_bytes: what a worker may use. What does not fit goes through temporary files.
    """

    parcel_pages = 64

    def __init__(self, memory_bytes: int = MEMORY_BYTES) -> None:
        self._memory_bytes = memory_bytes
        self._max_superkmers = max(1, memory_bytes // BYTES_PER_SUPERKMER)
        self._at_once = min(CACHE_SUPERKMERS, self._max_superkmers)

    def process(self, item: BinRange) -> Iterator[Partition]:
        folder = item.files[0].path.parent
        partition = None
        held = 0
        for superkmers in self._distinct(item.files, item.bins, folder):
            numbers = superkmer_routes(superkmers.packed) >> (ROUTE_BITS - item.partition_bits)
            borders = run_borders(numbers).tolist()
            for start, stop in itertools.pairwise(borders):
                number = int(numbers[start])
                batch = superkmers[start:stop]
                if number in item.skipped:
                    continue
                if not partition or partition.number != number:
                    yield from [partition] if partition else []
                    partition = Partition(number, item.partition_bits)
                    held = 0
                held += batch.nbytes
                fits = held <= self._memory_bytes * HELD_SHARE
                partition._batches.append(batch if fits else write_buckets(folder, batch, np.array([0, len(batch)])))
        yield from [partition] if partition else []

    def _distinct(self, files: Sequence[ScatterFile], blocks: range, folder: Path | None) -> Iterator[SuperKmers]:
        """Blocks share no super-kmer, so a few at a time are done alone. `folder` is None for bucket files."""
        block_sizes = np.array([file.block_sizes()[blocks.start : blocks.stop] for file in files])
        row_bytes = max(file.row_bytes for file in files)
        for part in bounded_slices(block_sizes.sum(axis=0), self._at_once):
            sizes = block_sizes[:, part].sum(axis=1)
            batches = map(dereplicate, self._batches_of(files, sizes, blocks[part], self._max_superkmers))
            if sizes.sum() <= self._at_once:
                yield from batches
            elif folder and sizes.sum() * row_bytes <= self._memory_bytes * LOADED_SHARE:
                yield from _gathered(self._by_routes(self._batches_of(files, sizes, blocks[part], self._at_once)))
            elif sizes.sum() <= self._max_superkmers:
                yield from batches
            elif folder:
                yield from self._through_buckets(batches, folder)
            else:
                yield self._folded(batches)

    @staticmethod
    def _batches_of(files: Sequence[ScatterFile], sizes: Ints, blocks: range, most: int) -> Iterator[SuperKmers]:
        """Some blocks of every file, as many files at a time as have `most` super-kmers."""
        filled = np.flatnonzero(sizes)
        for part in bounded_slices(sizes[filled], most):
            yield SuperKmers.concatenate([files[index].read(blocks) for index in filled[part].tolist()])

    def _by_routes(self, batches: Iterator[SuperKmers]) -> Iterator[SuperKmers]:
        """One bin that is held in memory as it was read, and dereplicated a few routes at a time, in the cache."""
        grouped = [batch.by_group(BIN_BITS, ROUTE_BITS - BIN_BITS) for batch in batches]
        for routes in bounded_slices(np.diff(sum(borders for _, borders in grouped)), self._at_once):
            parts = [batch[borders[routes.start] : borders[routes.stop]] for batch, borders in grouped]
            runs = bounded_slices(np.array([len(part) for part in parts]), self._max_superkmers)
            yield self._folded(dereplicate(SuperKmers.concatenate(parts[run])) for run in runs)

    def _through_buckets(self, batches: Iterator[SuperKmers], folder: Path) -> Iterator[SuperKmers]:
        """One bin that is too large is split again, by the rest of the route."""
        buckets = []
        for batch in batches:
            borders = np.searchsorted(superkmer_routes(batch.packed) % ROUTES_PER_BIN, np.arange(ROUTES_PER_BIN + 1))
            buckets.append(write_buckets(folder, batch, borders))
        yield from self._distinct(buckets, range(ROUTES_PER_BIN), None)
        for bucket in buckets:
            bucket.path.unlink()

    def _folded(self, batches: Iterator[SuperKmers]) -> SuperKmers:
        """One route cannot be split, but its repeats can be merged as they come."""
        distinct = next(batches)
        for batch in batches:
            distinct = dereplicate(SuperKmers.concatenate([distinct, batch]))
            if len(distinct) > max(self._max_superkmers, CACHE_SUPERKMERS):
                raise ResourceError("too many super-kmers share a minimizer to fit in memory; raise --max-memory or -m")
        return distinct
