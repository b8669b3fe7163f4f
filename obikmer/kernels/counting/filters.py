"""The filters on counted k-mers: entropy, and the bounds on their counts."""

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.idioms import Words
from obikmer.kernels.counting.tables import AnyTable, summed_at_first
from obikmer.kernels.counting.tally import Tally
from obikmer.kernels.parameters import MAX_COUNT, Parameters
from obikmer.kernels.patterns.counts import CountPatterns
from obikmer.kernels.patterns.vectors import Vectors
from obikmer.kernels.superkmers.packed import SuperKmers


class CountBounds(Struct, frozen=True):
    """The least and greatest count that each genome keeps."""

    low: Words
    high: Words

    @classmethod
    def uniform(cls, genome_count: int, low: int = 1, high: int | None = None) -> "CountBounds":
        return cls(np.full(genome_count, low, np.uint64), np.full(genome_count, high or MAX_COUNT, np.uint64))

    def within(self, patterns: CountPatterns) -> CountPatterns:
        return patterns.where(
            (patterns.counts >= self.low.take(patterns.columns)) & (patterns.counts <= self.high.take(patterns.columns))
        )

    def applied(self, table: AnyTable) -> AnyTable:
        return table.with_patterns(self.within(table.vectors.counts())).without_empty()


def kmer_totals(superkmers: SuperKmers, k: int) -> Words:
    """For each k-mer of `expand`, its count over all of the super-kmers."""
    _, repeats, counts = summed_at_first(superkmers, k)
    counts[repeats.later] = counts.take(repeats.originals())
    return counts


def filter_counted(table: AnyTable, parameters: Parameters, bounds: CountBounds) -> tuple[AnyTable, Tally]:
    """Apply the entropy filter and the abundance bounds, and drop the counts if the index keeps none.

    All is worked out on the few patterns first, so that the k-mers are moved once.
    """
    table, dropped = table.flag_low_entropy(parameters)
    patterns, ids = table.vectors.counts(), table.vectors.ids
    dropped_weights = table.take(np.flatnonzero(dropped)).weights()
    weights = table.weights() - dropped_weights
    within = bounds.within(patterns)
    filled = within.members() > 0
    used = np.flatnonzero(filled & (weights > 0))
    distinct = Vectors(used, within if parameters.with_counts else within.presence()).compacted()
    kept = np.flatnonzero(~dropped if filled.all() else filled.take(ids) > dropped)
    if len(distinct.patterns) > 1:
        numbers = np.zeros(len(patterns), np.intp)
        numbers[used] = distinct.ids
        vectors = Vectors(numbers.take(ids.take(kept)), distinct.patterns)
    else:
        vectors = Vectors.uniform(len(kept), distinct.patterns)
    table = type(table)(table.kmers.take(kept) if len(kept) < len(table) else table.kmers, vectors)
    return table, Tally.of_counted(patterns, weights, dropped_weights) + Tally.of_stored(table)
