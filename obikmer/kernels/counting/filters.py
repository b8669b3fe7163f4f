"""The filters on counted k-mers: entropy, and the bounds on their counts."""

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.idioms import Words
from obikmer.kernels.counting.tables import AnyTable, summed_at_first
from obikmer.kernels.counting.tally import Tally
from obikmer.kernels.parameters import MAX_COUNT, Parameters
from obikmer.kernels.patterns.counts import CountRows
from obikmer.kernels.patterns.vectors import Vectors
from obikmer.kernels.superkmers.packed import SuperKmers


class Bounds(Struct, frozen=True):
    """The least and greatest count that each genome keeps."""

    low: Words
    high: Words

    @classmethod
    def uniform(cls, genomes: int, low: int = 1, high: int | None = None) -> "Bounds":
        return cls(np.full(genomes, low, np.uint64), np.full(genomes, high or MAX_COUNT, np.uint64))

    def within(self, rows: CountRows) -> CountRows:
        return rows.where((rows.counts >= self.low.take(rows.columns)) & (rows.counts <= self.high.take(rows.columns)))

    def applied(self, table: AnyTable) -> AnyTable:
        return table.with_rows(self.within(table.vectors.counts())).without_empty()


def kmer_totals(superkmers: SuperKmers, size: int) -> Words:
    """For each k-mer of `expand`, its count over all of the super-kmers."""
    _, repeats, counts = summed_at_first(superkmers, size)
    counts[repeats.later] = counts.take(repeats.originals())
    return counts


def filter_counted(table: AnyTable, parameters: Parameters, bounds: Bounds) -> tuple[AnyTable, Tally]:
    """Apply the entropy filter and the abundance bounds, and drop the counts if the index keeps none.

    All is worked out on the few rows first, so that the k-mers are moved once.
    """
    table, dropped = table.flag_low_entropy(parameters)
    rows, ids = table.vectors.counts(), table.vectors.ids
    dropped_weights = table.take(np.flatnonzero(dropped)).weights()
    weights = table.weights() - dropped_weights
    within = bounds.within(rows)
    filled = within.members() > 0
    used = np.flatnonzero(filled & (weights > 0))
    distinct = Vectors(used, within if parameters.with_counts else within.presence()).compacted()
    kept = np.flatnonzero(~dropped if filled.all() else filled.take(ids) > dropped)
    if len(distinct.rows) > 1:
        numbers = np.zeros(len(rows), np.intp)
        numbers[used] = distinct.ids
        vectors = Vectors(numbers.take(ids.take(kept)), distinct.rows)
    else:
        vectors = Vectors.uniform(len(kept), distinct.rows)
    table = type(table)(table.kmers.take(kept) if len(kept) < len(table) else table.kmers, vectors)
    return table, Tally.of_counted(rows, weights, dropped_weights) + Tally.of_stored(table)
