"""Count patterns: a count for each genome, with the zeros left out. They have the methods of `PresencePatterns`."""

from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.grouping import Repeats, repeated_lists, stable_order
from obikmer.kernels.arrays.idioms import (
    Array,
    Ints,
    Mask,
    Words,
    join,
    offsets_of,
    owners,
    ragged_range,
    run_borders,
    sum_by,
    sum_runs,
)
from obikmer.kernels.parameters import MAX_COUNT
from obikmer.kernels.patterns.presence import PresencePatterns


class CountPatterns(Struct, frozen=True, dict=True):
    """Pattern i has the `counts` of the ascending genomes `columns`, from `borders[i]` up to `borders[i + 1]`.

    >>> CountPatterns(np.array([0, 1, 3]), np.array([2, 0, 1]), np.array([9, 4, 5]), 3).dense(np.arange(2)).tolist()
    [[0, 0, 9], [4, 5, 0]]
    """

    borders: Ints
    columns: Array
    counts: Array
    genome_count: int

    @classmethod
    def blank(cls, count: int, genome_count: int) -> Self:
        return cls(np.zeros(count + 1, np.intp), np.zeros(0, np.uint32), np.zeros(0, np.uint32), genome_count)

    @classmethod
    def single(cls, columns: Array, counts: Array, genome_count: int) -> Self:
        """Patterns of one entry each. Counts saturate."""
        return cls(np.arange(len(counts) + 1), columns.astype(np.uint32), _saturated(counts), genome_count)

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        borders = offsets_of(join([part.members() for part in parts]))
        return cls(borders, join([p.columns for p in parts]), join([p.counts for p in parts]), parts[0].genome_count)

    def __len__(self) -> int:
        return len(self.borders) - 1

    @property
    def nbytes(self) -> int:
        return self.borders.nbytes + self.columns.nbytes + self.counts.nbytes

    def take(self, ids: Ints) -> Self:
        starts = self.borders.take(ids)
        sizes = self.borders[1:].take(ids) - starts
        entries = ragged_range(starts, sizes)
        return type(self)(offsets_of(sizes), self.columns.take(entries), self.counts.take(entries), self.genome_count)

    def dense(self, ids: Ints) -> Array:
        patterns = self.take(ids)
        cells = np.zeros(len(ids) * self.genome_count, np.uint32)
        cells[owners(patterns.members()) * self.genome_count + patterns.columns] = patterns.counts
        return cells.reshape(len(ids), self.genome_count)

    def column(self, genome: int, ids: Ints) -> Array:
        entries = np.flatnonzero(self.columns == genome)
        by_pattern = np.zeros(len(self), np.uint32)
        by_pattern[np.searchsorted(self.borders, entries, "right") - 1] = self.counts.take(entries)
        return by_pattern.take(ids)

    def members(self, group: Mask | None = None) -> Ints:
        return np.diff(self.borders) if group is None else sum_runs(group.take(self.columns), self.borders)

    def totals(self, group: Mask | None = None) -> Ints:
        return sum_runs(self.counts if group is None else self.counts * group.take(self.columns), self.borders)

    def column_sums(self, weights: Words, *, counted: bool = True) -> Words:
        """As for presence, with each weight times the count if `counted`."""
        terms = np.repeat(weights, self.members())
        return sum_by(self.columns, terms * self.counts if counted else terms, self.genome_count)

    def cells(self) -> Words:
        """Each entry as genome << 32 | count."""
        return self.columns.astype(np.uint64) << 32 | self.counts

    def repeats(self) -> Repeats:
        return repeated_lists(self.borders, self.cells())

    def reduce(self, ids: Ints, borders: Ints, operation: np.ufunc) -> Self:
        patterns = self.take(ids)
        group = owners(np.diff(patterns.borders.take(borders)))
        keys = group * self.genome_count + patterns.columns
        order = stable_order(keys)
        cells = run_borders(keys.take(order))
        counts = operation.reduceat(patterns.counts.take(order).astype(np.uint64), cells[:-1])
        group = group.take(cells[:-1])
        reduced = type(self)(
            offsets_of(np.bincount(group, minlength=len(borders) - 1)),
            patterns.columns.take(order.take(cells[:-1])),
            _saturated(counts),
            self.genome_count,
        )
        # A genome that one of the patterns lacks has a minimum of zero.
        return reduced.where(np.diff(cells) == np.diff(borders).take(group)) if operation is np.minimum else reduced

    def where(self, kept: Mask) -> Self:
        """Only some of the entries."""
        return type(self)(offsets_of(kept).take(self.borders), self.columns[kept], self.counts[kept], self.genome_count)

    def widened(self, genome_count: int) -> Self:
        """The same patterns among more genomes."""
        return type(self)(self.borders, self.columns, self.counts, genome_count)

    def renumbered(self, numbers: Ints, genome_count: int) -> Self:
        patterns = self.where(numbers.take(self.columns) >= 0)
        return type(self)(
            patterns.borders, numbers.take(patterns.columns).astype(np.uint32), patterns.counts, genome_count
        )

    def presence(self) -> PresencePatterns:
        return self._presence

    @cached_property
    def _presence(self) -> PresencePatterns:
        return PresencePatterns.of_members(self.borders, self.columns, self.genome_count)


def _saturated(counts: Array) -> Array:
    return np.minimum(counts, MAX_COUNT).astype(np.uint32)


Patterns = PresencePatterns | CountPatterns
