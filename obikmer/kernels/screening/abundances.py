"""The k-mers of an index, counted by their pattern and by how often an input has them."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.grouping import stable_order, sum_equal_keys
from obikmer.kernels.arrays.idioms import Array, Floats, Ints, Mask, Words, run_borders, sum_by
from obikmer.kernels.patterns.counts import Patterns
from obikmer.kernels.patterns.vectors import Vectors, join_patterns

COUNT_BITS = 32
PAST_MEDIANS = 20
MAX_SQUARED_COUNT = 10_000  # keeps sums of squares within 64 bits


class Abundances(Struct, frozen=True):
    """`kmers[i]` stored k-mers have vector i, and the input has each of them `counts[i]` times, which is never 0.

    Attributes:
        sizes: how many stored k-mers have each pattern of the vectors, whether the input has them or not.

    Of ten k-mers with one pattern, the input has two once and one three times:

    >>> from obikmer.kernels.patterns.presence import PresencePatterns
    >>> pattern = PresencePatterns.of_members(np.array([0, 1]), np.array([0]), 1)
    >>> stored = Abundances.of_stored(pattern, np.array([10], np.uint64))
    >>> both = Abundances.total([stored, Abundances.of_found(Vectors.uniform(3, pattern), np.array([1, 3, 1]))])
    >>> both.sizes.tolist(), both.counts.tolist(), both.kmers.tolist()
    ([10], [1, 3], [2, 1])
    """

    vectors: Vectors
    counts: Words
    kmers: Words
    sizes: Words

    @classmethod
    def of_stored(cls, patterns: Patterns, sizes: Words) -> "Abundances":
        none = np.zeros(0, np.uint64)
        return cls(Vectors(none.view(np.intp), patterns), none, none, sizes)

    @classmethod
    def _of_keys(cls, keys: Words, kmers: Words, patterns: Patterns, sizes: Words) -> "Abundances":
        return cls(Vectors((keys >> COUNT_BITS).view(np.intp), patterns), keys & ((1 << COUNT_BITS) - 1), kmers, sizes)

    @classmethod
    def of_found(cls, vectors: Vectors, counts: Array) -> "Abundances":
        """From a vector and a count for each k-mer."""
        keys = np.sort((vectors.ids << COUNT_BITS) | counts).view(np.uint64)
        borders = run_borders(keys)
        sizes = np.zeros(len(vectors.patterns), np.uint64)
        return cls._of_keys(keys.take(borders[:-1]), np.diff(borders).view(np.uint64), vectors.patterns, sizes)

    @classmethod
    def total(cls, parts: Sequence["Abundances"]) -> "Abundances":
        """With each pattern once, and each pair of pattern and count once."""
        vectors = Vectors.concatenate([part.vectors for part in parts])
        patterns = join_patterns([part.patterns for part in parts])
        distinct, numbers = patterns.repeats().renumber(len(patterns))
        counts = np.concatenate([part.counts for part in parts])
        kmers = np.concatenate([part.kmers for part in parts])
        sizes = np.concatenate([part.sizes for part in parts])
        keys, kmers = sum_equal_keys((numbers.take(vectors.ids).view(np.uint64) << COUNT_BITS) | counts, kmers)
        return cls._of_keys(keys, kmers, patterns.take(distinct), sum_by(numbers, sizes, len(distinct)))

    @property
    def patterns(self) -> Patterns:
        return self.vectors.patterns

    @property
    def nbytes(self) -> int:
        return self.patterns.nbytes + self.sizes.nbytes + 3 * self.counts.nbytes

    def by_pattern(self, values: Array | int) -> Words:
        """For each pattern, a value of each of its found k-mers, added up."""
        return sum_by(self.vectors.ids, self.kmers * values, len(self.sizes))

    def by_genome(self, by_pattern: Words, ids: Ints) -> Words:
        """For each genome, the values of those of some patterns that it is in, added up."""
        return self.patterns.take(ids).column_sums(by_pattern.take(ids), counted=False)

    def mean_counts(self) -> Floats:
        """For each genome, that of its found k-mers."""
        ids = np.arange(len(self.sizes))
        return self.by_genome(self.by_pattern(self.counts), ids) / np.maximum(
            self.by_genome(self.by_pattern(1), ids), 1
        )

    def depths_under_reads(self) -> Floats:
        """For each genome, how many other reads have the k-mer of one of its reads' windows, on average."""
        ids = np.arange(len(self.sizes))
        counts = np.minimum(self.counts, MAX_SQUARED_COUNT)
        others = self.by_genome(self.by_pattern(counts * (counts - 1)), ids)
        return others / np.maximum(self.by_genome(self.by_pattern(counts), ids), 1)

    def expected_counts(self, depths: Floats) -> Floats:
        """For each pattern, the sum of the `depths` of its genomes."""
        ids = np.arange(len(self.sizes))
        expected = np.zeros(len(ids))
        for genome in np.flatnonzero(depths).tolist():
            expected += depths[genome] * (self.patterns.column(genome, ids) > 0)
        return expected

    def histogram(self, genome: int, patterns: Mask) -> dict[int, int]:
        """For one genome, {count: found k-mers} among some patterns, to the last count."""
        has = patterns & (self.patterns.column(genome, np.arange(len(patterns))) > 0)
        rows = np.flatnonzero(has.take(self.vectors.ids))
        counts, kmers = sum_equal_keys(self.counts.take(rows), self.kmers.take(rows))
        return dict(zip(counts.tolist(), kmers.tolist(), strict=True))

    def histograms(self, genome_numbers: Ints, patterns: Mask) -> dict[int, dict[int, int]]:
        """For some genomes, {count: found k-mers} among some patterns. It may end at twice the median plus 20."""
        rows = np.flatnonzero(patterns.take(self.vectors.ids))
        rows = rows.take(stable_order(self.counts.take(rows)))
        totals = self.by_genome(self.by_pattern(1), np.flatnonzero(patterns)).take(genome_numbers)
        halves = totals // 2
        found: defaultdict[int, dict[int, int]] = defaultdict(dict)
        seen = np.zeros_like(halves)
        last = PAST_MEDIANS
        borders = run_borders(self.counts.take(rows)).tolist()
        for rows_of_count in map(rows.__getitem__, map(slice, borders, borders[1:])):
            count = int(self.counts[rows_of_count[0]])
            if count > last and (seen >= halves + (totals > 0)).all():
                break
            sums = self.patterns.take(self.vectors.ids.take(rows_of_count)).column_sums(
                self.kmers.take(rows_of_count), counted=False
            )
            sums = sums.take(genome_numbers)
            if ((seen <= halves) & (sums > 0)).any():
                last = 2 * count + PAST_MEDIANS
            seen += sums
            for genome, kmers in zip(genome_numbers[sums > 0].tolist(), sums[sums > 0].tolist(), strict=True):
                found[genome][count] = kmers
        return found
