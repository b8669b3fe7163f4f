"""The filters on counted k-mers: entropy, and the bounds on their counts."""

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.bits import and_not
from obikmer.kernels.arrays.idioms import Ints, Words
from obikmer.kernels.counting.tables import AnyTable, summed_at_first
from obikmer.kernels.counting.tally import Tally
from obikmer.kernels.parameters import MAX_COUNT, Parameters
from obikmer.kernels.patterns.counts import CountPatterns, Patterns
from obikmer.kernels.patterns.vectors import Vectors
from obikmer.kernels.superkmers.packed import SuperKmers


class CountBounds(Struct, frozen=True):
    """The least and greatest count that each genome keeps."""

    low: Words
    high: Words

    @classmethod
    def uniform(cls, genome_count: int, low: int = 1, high: int | None = None) -> "CountBounds":
        """Return the same bounds for every genome."""
        return cls(np.full(genome_count, low, np.uint64), np.full(genome_count, high or MAX_COUNT, np.uint64))

    def within(self, patterns: CountPatterns) -> CountPatterns:
        """Return the patterns without the counts that lie outside their genome's bounds."""
        is_high_enough = patterns.counts >= self.low.take(patterns.columns)
        is_low_enough = patterns.counts <= self.high.take(patterns.columns)
        return patterns.where(is_high_enough & is_low_enough)

    def applied(self, table: AnyTable) -> AnyTable:
        """Return a table without the counts outside the bounds, and without the k-mers that then have none."""
        return table.with_patterns(self.within(table.vectors.counts())).without_empty()


def kmer_totals(superkmers: SuperKmers, k: int) -> Words:
    """Return, for each k-mer of `expand`, its count over all of the super-kmers."""
    _, repeats, counts = summed_at_first(superkmers, k)
    counts[repeats.later] = counts.take(repeats.originals())
    return counts


def _vectors_of_kept(ids: Ints, kept: Ints, patterns: Patterns, used: Ints) -> Vectors:
    """Return compact vectors for the entries `kept`, whose `ids` name the patterns `used` and no others."""
    distinct = Vectors(used, patterns).compacted()
    if len(distinct.patterns) <= 1:
        return Vectors.uniform(len(kept), distinct.patterns)
    new_numbers = np.zeros(len(patterns), np.intp)
    new_numbers[used] = distinct.ids
    return Vectors(new_numbers.take(ids.take(kept)), distinct.patterns)


def filter_counted(table: AnyTable, parameters: Parameters, bounds: CountBounds) -> tuple[AnyTable, Tally]:
    """Return the k-mers that pass the entropy filter and the bounds on counts, and the tally of the table.

    Their vectors lose the counts if the index keeps none. All is worked out on the few patterns first, so that the
    k-mers are moved once.
    """
    table, is_dropped = table.flag_low_entropy(parameters)
    patterns = table.vectors.counts()
    ids = table.vectors.ids
    dropped_weights = table.take(np.flatnonzero(is_dropped)).weights()
    passing_weights = table.weights() - dropped_weights
    bounded = bounds.within(patterns)
    has_genome = bounded.members() > 0
    used = np.flatnonzero(has_genome & (passing_weights > 0))
    kept = np.flatnonzero(~is_dropped if has_genome.all() else and_not(has_genome.take(ids), is_dropped))
    vectors = _vectors_of_kept(ids, kept, bounded if parameters.with_counts else bounded.presence(), used)
    kmers = table.kmers.take(kept) if len(kept) < len(table) else table.kmers
    table = type(table)(kmers, vectors)
    return table, Tally.of_counted(patterns, passing_weights, dropped_weights) + Tally.of_stored(table)
