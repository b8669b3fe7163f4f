"""Count patterns: a count for each genome, with the zeros left out. They have the methods of `PresencePatterns`."""

from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.bits import zero_unless
from obikmer.kernels.arrays.grouping import Repeats, repeated_lists, stable_order
from obikmer.kernels.arrays.idioms import (
    Array,
    Ints,
    Mask,
    Words,
    join,
    offsets_of,
    owners,
    run_borders,
    sum_by,
    sum_runs,
    take_runs,
)
from obikmer.kernels.parameters import MAX_COUNT
from obikmer.kernels.patterns.presence import PresencePatterns


class CountPatterns(Struct, frozen=True, dict=True):
    """Pattern i has the `counts` of the ascending genomes `columns`, from `borders[i]` up to `borders[i + 1]`.

    A genome with its count is an *entry*. Both are uint32.

    >>> CountPatterns(np.array([0, 1, 3]), np.array([2, 0, 1]), np.array([9, 4, 5]), 3).dense(np.arange(2)).tolist()
    [[0, 0, 9], [4, 5, 0]]
    """

    borders: Ints
    columns: Array
    counts: Array
    genome_count: int

    @classmethod
    def blank(cls, count: int, genome_count: int) -> Self:
        """Return `count` patterns that have no entry."""
        return cls(np.zeros(count + 1, np.intp), np.zeros(0, np.uint32), np.zeros(0, np.uint32), genome_count)

    @classmethod
    def single(cls, columns: Array, counts: Array, genome_count: int) -> Self:
        """Return a pattern of one entry for each genome number in `columns` and its count. Counts saturate."""
        return cls(np.arange(len(counts) + 1), columns.astype(np.uint32), _saturated(counts), genome_count)

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """Return the patterns of one or more parts, end to end. All must have the same number of genomes."""
        borders = offsets_of(join([part.members() for part in parts]))
        columns = join([part.columns for part in parts])
        counts = join([part.counts for part in parts])
        return cls(borders, columns, counts, parts[0].genome_count)

    def __len__(self) -> int:
        return len(self.borders) - 1

    @property
    def nbytes(self) -> int:
        return self.borders.nbytes + self.columns.nbytes + self.counts.nbytes

    def take(self, ids: Ints) -> Self:
        """Return the patterns that have these numbers."""
        entries, borders = take_runs(self.borders, ids)
        return type(self)(borders, self.columns.take(entries), self.counts.take(entries), self.genome_count)

    def dense(self, ids: Ints) -> Array:
        """Return some patterns as a uint32 matrix of counts, shape (ids, genomes)."""
        patterns = self.take(ids)
        cells = np.zeros(len(ids) * self.genome_count, np.uint32)
        cells[owners(patterns.members()) * self.genome_count + patterns.columns] = patterns.counts
        return cells.reshape(len(ids), self.genome_count)

    def column(self, genome: int, ids: Ints) -> Array:
        """Return one genome's count in each of some patterns, as uint32."""
        entries = np.flatnonzero(self.columns == genome)
        by_pattern = np.zeros(len(self), np.uint32)
        by_pattern[np.searchsorted(self.borders, entries, "right") - 1] = self.counts.take(entries)
        return by_pattern.take(ids)

    def members(self, group: Mask | None = None) -> Ints:
        """Return how many genomes, of a group or of all, each pattern has."""
        return np.diff(self.borders) if group is None else sum_runs(group.take(self.columns), self.borders)

    def totals(self, group: Mask | None = None) -> Ints:
        """Return each pattern's counts added up, in a group of genomes or in all."""
        counts = self.counts if group is None else zero_unless(group.take(self.columns), self.counts)
        return sum_runs(counts, self.borders)

    def column_sums(self, weights: Words, *, counted: bool = True) -> Words:
        """Return, for each genome, the sum of the weights of its patterns: each times its count, if `counted`."""
        terms = np.repeat(weights, self.members())
        return sum_by(self.columns, terms * self.counts if counted else terms, self.genome_count)

    def cells(self) -> Words:
        """Return each entry as one word: `(genome << 32) | count`."""
        return (self.columns.astype(np.uint64) << 32) | self.counts

    def repeats(self) -> Repeats:
        """Return the groups of equal patterns. A rare repeat may be missed, but none is false."""
        return repeated_lists(self.borders, self.cells())

    def reduce(self, ids: Ints, borders: Ints, operation: np.ufunc) -> Self:
        """Return one pattern for each non-empty run of `ids`: each genome's `np.minimum`, `np.maximum` or `np.add`.

        The entries are sorted by run and genome, so that those to be combined stand together. Sums saturate.
        """
        patterns = self.take(ids)
        run_of_entry = owners(np.diff(patterns.borders.take(borders)))
        keys = run_of_entry * self.genome_count + patterns.columns
        order = stable_order(keys)
        key_borders = run_borders(keys.take(order))
        key_starts = key_borders[:-1]
        counts = operation.reduceat(patterns.counts.take(order).astype(np.uint64), key_starts)
        run_of_key = run_of_entry.take(key_starts)  # the sort moves no entry out of its run
        del run_of_entry
        reduced = type(self)(
            borders=offsets_of(np.bincount(run_of_key, minlength=len(borders) - 1)),
            columns=patterns.columns.take(order.take(key_starts)),
            counts=_saturated(counts),
            genome_count=self.genome_count,
        )
        if operation is not np.minimum:
            return reduced
        # A genome that one of the patterns lacks has a minimum of zero.
        is_in_whole_run = np.diff(key_borders) == np.diff(borders).take(run_of_key)
        return reduced.where(is_in_whole_run)

    def where(self, kept: Mask) -> Self:
        """Return the same patterns with only the entries that are `kept`."""
        return type(self)(offsets_of(kept).take(self.borders), self.columns[kept], self.counts[kept], self.genome_count)

    def widened(self, genome_count: int) -> Self:
        """Return the same patterns among more genomes."""
        return type(self)(self.borders, self.columns, self.counts, genome_count)

    def renumbered(self, numbers: Ints, genome_count: int) -> Self:
        """Return the patterns with genome g turned into `numbers[g]`, or gone if that is -1. The numbers ascend."""
        patterns = self.where(numbers.take(self.columns) >= 0)
        columns = numbers.take(patterns.columns).astype(np.uint32)
        return type(self)(patterns.borders, columns, patterns.counts, genome_count)

    def presence(self) -> PresencePatterns:
        """Return the set of genomes of each pattern. It is worked out once."""
        return self._presence

    @cached_property
    def _presence(self) -> PresencePatterns:
        return PresencePatterns.of_members(self.borders, self.columns, self.genome_count)


def _saturated(counts: Array) -> Array:
    """Return the counts as uint32, with MAX_COUNT for any that is greater."""
    return np.minimum(counts, MAX_COUNT).astype(np.uint32)


Patterns = PresencePatterns | CountPatterns
