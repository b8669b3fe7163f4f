"""The stages of `distance`."""

from collections.abc import Iterable, Iterator

import numpy as np

from obikmer.kernels.arrays.idioms import Ints, Words
from obikmer.kernels.comparing.overlaps import TOUR_PATTERNS, Band, OverlapSums, SumsMaker, relatives_side_by_side
from obikmer.kernels.patterns.counts import Patterns
from obikmer.kernels.patterns.presence import LISTS_FROM_GENOMES
from obikmer.pipeline.stage import Progress, Stage
from obikmer.store.layouts import layers_of
from obikmer.store.memory import slots_at_once
from obikmer.store.snapshot import Snapshot

SAMPLED_PARTITIONS = 16


def genome_order(snapshot: Snapshot) -> Ints:
    """The order in which shared k-mers are quickest to add up, from the patterns of the first few partitions."""
    genome_count = len(snapshot.genomes)
    sample = []
    for partition in snapshot.filled_partitions()[:SAMPLED_PARTITIONS] if genome_count >= LISTS_FROM_GENOMES else ():
        layer = layers_of(snapshot, partition)[0]
        sample.append(
            next(layer.stored_vectors.weighted(slots_at_once(layer.snapshot, layer.record)))[0].presence().bitmaps
        )
        if sum(map(len, sample)) >= TOUR_PATTERNS:
            break
    return relatives_side_by_side(np.concatenate(sample), genome_count) if sample else np.arange(genome_count)


def _weighted_patterns(snapshot: Snapshot, partition: int) -> Iterator[tuple[Patterns, Words]]:
    for layer in layers_of(snapshot, partition):
        yield from layer.stored_vectors.weighted(slots_at_once(layer.snapshot, layer.record))


class CountTotals(Stage):
    """An item is a partition, and its output each genome's counts there, added up."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot

    def process(self, item: int) -> Iterator[Words | Progress]:
        totals = np.zeros(len(self._snapshot.genomes), np.uint64)
        for patterns, weights in _weighted_patterns(self._snapshot, item):
            totals += patterns.column_sums(weights)
        yield totals
        yield Progress(1)


class Overlaps(Stage):
    """An item is a list of partitions. Each worker sums into one matrix, and reads only the vector files."""

    parcel_pages = 66

    def __init__(self, snapshot: Snapshot, kind: SumsMaker, order: Ints, dtype: type, rows: slice) -> None:
        self._rows = rows
        self._snapshot = snapshot
        self._kind = kind
        self._order = order
        self._dtype = dtype
        self._sums: OverlapSums | None = None

    def process(self, item: list[int]) -> Iterator[Progress]:
        self._sums = self._sums or self._kind(self._order, self._dtype, self._rows)
        for partition in item:
            for patterns, weights in _weighted_patterns(self._snapshot, partition):
                self._sums.add(patterns, weights)
            yield Progress(1)

    def finish(self) -> Iterable[Band]:
        sums = self._sums
        self._sums = None
        return sums.bands() if sums else ()


def added_bands(ours: list[Band], theirs: list[Band]) -> list[Band]:
    """The sum of two workers' results."""
    return [Band(one.genome_numbers, one.rows + other.rows) for one, other in zip(ours, theirs, strict=True)]
