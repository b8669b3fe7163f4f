"""Counting a partition's k-mers, a slice at a time."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from msgspec import Struct

from obikmer.errors import UsageError
from obikmer.kernels.arrays.idioms import bounded_slices, ceil_div, run_borders, sum_runs
from obikmer.kernels.counting.filters import CountBounds, filter_counted
from obikmer.kernels.counting.tables import Table
from obikmer.kernels.counting.tally import Tally
from obikmer.kernels.parameters import Parameters
from obikmer.kernels.superkmers.packed import SuperKmers, superkmer_lengths, superkmer_routes
from obikmer.pipeline.stage import Stage
from obikmer.stages.dereplicate import Partition, take_batches
from obikmer.store.layouts import table_type

COUNTING_BYTES_PER_KMER = 200  # at the peak of counting several genomes, with room for the results


def route_slices(superkmers: SuperKmers, kmers: int) -> Iterator[SuperKmers]:
    """Slices of about `kmers` k-mers. They end where the route changes, so no k-mer is in two."""
    borders = run_borders(superkmer_routes(superkmers.packed))
    sizes = sum_runs(superkmer_lengths(superkmers.packed), borders)
    total = int(sizes.sum())
    slice_count = max(1, ceil_div(total, kmers))
    even = ceil_div(total, slice_count)
    for part in bounded_slices(sizes, min(kmers, even + even // 8)):
        yield superkmers[borders[part.start] : borders[part.stop]]


class CountingRules(Struct, frozen=True):
    """How to count and filter. `bounds` has an entry for every genome."""

    parameters: Parameters
    bounds: CountBounds
    memory_bytes: int

    @property
    def genome_count(self) -> int:
        return len(self.bounds.low)

    def tables(self, batches: Iterable[SuperKmers]) -> Iterator[tuple[Table[Any], Tally]]:
        """The filtered k-mers of batches that share none, in tables that share none."""
        limit = max(1, self.memory_bytes // COUNTING_BYTES_PER_KMER)
        for batch in batches:
            if batch.genome_numbers.max(initial=0) >= self.genome_count:
                raise UsageError(
                    f"a page is of genome {batch.genome_numbers.max()}, but there are {self.genome_count} label(s)"
                )
            for superkmers in route_slices(batch, min(table_type(self.parameters).slice_kmers, limit)):
                for table in self._counted(superkmers, limit):
                    yield filter_counted(table, self.parameters, self.bounds)

    def _counted(self, superkmers: SuperKmers, limit: int) -> Iterator[Table[Any]]:
        kind = table_type(self.parameters)
        lengths = superkmer_lengths(superkmers.packed)
        passes = ceil_div(int(lengths.sum()), limit)
        if passes == 1:
            yield kind.counted(superkmers, self.parameters, self.genome_count)
            return
        # One route with too many k-mers: each pass keeps those of one range of a hash.
        for turn in range(passes):
            kept = []
            for part in bounded_slices(lengths, limit):
                table = kind.counted(superkmers[part], self.parameters, self.genome_count)
                kept.append(table.where((((table.hashes() >> 32) * np.uint64(passes)) >> 32) == turn).compacted())
            yield kind.concatenate(kept).distinct()


class CountOnly(Stage):
    """Counts a partition and keeps only the figures."""

    parcel_pages = 2

    def __init__(self, counting: CountingRules) -> None:
        self.counting = counting

    def process(self, item: Partition) -> Iterable[tuple[int, Tally]]:
        """The number of k-mers kept in any genome, and the figures of each."""
        kmers = 0
        total = Tally.zero()
        for table, tally in self.counting.tables(take_batches(item)):
            kmers = kmers + table.kmer_count
            total = total + tally
        return ((kmers, total),)
