"""A k-mer's *vector* is its value in each genome. Related k-mers have few distinct vectors, called *patterns*.

So each k-mer holds only the number of a pattern. Filters, set options and distances work on the few patterns.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.grouping import Repeats, find_repeats, repeated_lists
from obikmer.kernels.arrays.idioms import Array, Ints, Mask, Words, offsets_of, ragged_range
from obikmer.kernels.patterns.counts import CountPatterns, Patterns
from obikmer.kernels.patterns.presence import PresencePatterns

SMALL_COUNTS = 256
PATTERNS_PER_ELEMENT = 4


def blank_patterns(count: int, genome_count: int, *, with_counts: bool) -> Patterns:
    return (CountPatterns if with_counts else PresencePatterns).blank(count, genome_count)


def join_patterns(parts: Sequence[Any]) -> Patterns:
    return type(parts[0]).concatenate(parts)


def _distinct_values(values: Ints, limit: int) -> tuple[Ints, Ints]:
    """The distinct ones of values below `limit`, and the number of each value among them."""
    if limit > PATTERNS_PER_ELEMENT * len(values):
        firsts, numbers = find_repeats(values.view(np.uint64)).renumber(len(values))
        return values.take(firsts), numbers
    is_used = np.zeros(limit, bool)
    is_used[values] = True
    return np.flatnonzero(is_used), (np.cumsum(is_used) - 1).take(values)


class Vectors(Struct, frozen=True):
    """Element i has the vector `patterns[ids[i]]`. Patterns may repeat or be unused until `compacted`.

    >>> patterns = CountPatterns.single(np.array([0, 1, 0]), np.array([7, 3, 7]), 2)
    >>> vectors = Vectors(np.array([2, 0, 1, 0]), patterns)
    >>> vectors.dense().tolist()
    [[7, 0], [7, 0], [0, 3], [7, 0]]
    >>> vectors.compacted().ids.tolist()
    [0, 0, 1, 0]
    """

    ids: Ints
    patterns: Patterns
    is_compact: bool = False  # true only if that is known, which saves finding it out again

    @classmethod
    def of_counts(cls, counts: Words, genome: int, genome_count: int) -> "Vectors":
        """One genome's counts, overwritten to become the ids: a small count is its own pattern number."""
        large = np.flatnonzero(counts >= SMALL_COUNTS)
        values = np.concatenate([np.arange(SMALL_COUNTS, dtype=np.uint64).clip(1), counts[large]])
        ids = counts.view(np.intp)
        ids[large] = SMALL_COUNTS + np.arange(len(large))
        return cls(ids, CountPatterns.single(np.full(len(values), genome), values, genome_count))

    @classmethod
    def uniform(cls, size: int, pattern: Patterns) -> "Vectors":
        """The same vector for all, as with one genome's presence. The ids are read-only and take no memory."""
        return cls(np.broadcast_to(np.intp(0), size), pattern)

    @classmethod
    def concatenate(cls, parts: Sequence["Vectors"]) -> "Vectors":
        if len(parts) == 1:
            return parts[0]
        if all(len(part.patterns) == 1 for part in parts):
            patterns = join_patterns([part.patterns for part in parts])
            if len(patterns.repeats().later) == len(parts) - 1:
                return cls.uniform(sum(map(len, parts)), parts[0].patterns)
        ids = np.empty(sum(map(len, parts)), np.intp)
        start = first_pattern = 0
        for part in parts:
            np.add(part.ids, first_pattern, out=ids[start : start + len(part)])
            start, first_pattern = start + len(part), first_pattern + len(part.patterns)
        return cls(ids, join_patterns([part.patterns for part in parts]))

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, part: slice) -> "Vectors":
        return Vectors(self.ids[part], self.patterns)

    def take(self, positions: Ints) -> "Vectors":
        if len(self.patterns) == 1:
            return self.uniform(len(positions), self.patterns)
        return Vectors(self.ids.take(positions), self.patterns)

    def with_patterns(self, patterns: Patterns) -> "Vectors":
        return Vectors(self.ids, patterns)

    def weights(self) -> Words:
        """How many elements have each pattern."""
        if len(self.patterns) == 1:
            return np.array([len(self)], np.uint64)
        if not len(self):
            return np.zeros(len(self.patterns), np.uint64)
        # `bincount` stalls on runs of one value, so the first element's pattern, often that of most, is counted apart.
        others = self.ids.take(np.flatnonzero(self.ids != self.ids[0]))
        weights = np.bincount(others, minlength=len(self.patterns))
        weights[self.ids[0]] = len(self) - len(others)
        return weights.view(np.uint64)

    def counts(self) -> CountPatterns:
        """The patterns, for work that only an index with counts asks for."""
        if not isinstance(self.patterns, CountPatterns):
            raise TypeError("these vectors hold presence, not counts")
        return self.patterns

    def dense(self) -> Array:
        return self.patterns.dense(self.ids)

    def nonzero(self) -> Mask:
        return (self.patterns.members() > 0).take(self.ids)

    def _used(self) -> Ints:
        is_used = np.zeros(len(self.patterns), bool)
        is_used[self.ids] = True
        return np.flatnonzero(is_used)

    def _renumbered(self, used: Ints, numbers: Ints, patterns: Patterns) -> "Vectors":
        renumbered = np.empty(len(self.patterns), np.intp)
        renumbered[used] = numbers
        return Vectors(renumbered.take(self.ids), patterns)

    def compacted(self) -> "Vectors":
        """The same vectors, with each used pattern once."""
        if self.is_compact or (len(self.patterns) == 1 and len(self)):
            return self
        patterns = self.patterns.take(used := self._used())
        distinct, numbers = patterns.repeats().renumber(len(used))
        return self._renumbered(used, numbers, patterns.take(distinct))

    def trimmed(self) -> "Vectors":
        """The same vectors, without the unused patterns if most are unused."""
        if len(self.patterns) <= PATTERNS_PER_ELEMENT * len(self):
            return self
        return self._renumbered(used := self._used(), np.arange(len(used)), self.patterns.take(used))

    def repeated(self, times: Ints) -> "Vectors":
        if len(self.patterns) == 1:
            return self.uniform(int(times.sum()), self.patterns)
        return Vectors(np.repeat(self.ids, times), self.patterns)

    def spread(self, positions: Ints, size: int) -> "Vectors":
        """These vectors at some of `size` positions, and empty ones elsewhere."""
        ids = np.full(size, len(self.patterns), np.intp)
        ids[positions] = self.ids
        return Vectors(ids, join_patterns([self.patterns, self.patterns.blank(1, self.patterns.genome_count)]))

    def summed(self, borders: Ints) -> "Vectors":
        """The sum of each non-empty run of vectors, with these patterns and more. Equal runs are added up once."""
        sizes, ids = np.diff(borders), self.ids.take(borders[:-1])
        if not len(several := np.flatnonzero(sizes > 1)):
            return Vectors(ids, self.patterns)
        sizes = sizes.take(several)
        members, borders = self.ids.take(ragged_range(borders.take(several), sizes)), offsets_of(sizes)
        distinct, numbers = repeated_lists(borders, members.view(np.uint64)).renumber(len(several))
        sizes = sizes.take(distinct)
        sums = self.patterns.reduce(
            members.take(ragged_range(borders.take(distinct), sizes)), offsets_of(sizes), np.add
        )
        ids[several] = numbers + len(self.patterns)
        return Vectors(ids, join_patterns([self.patterns, sums]))

    def pooled(self, repeats: Repeats) -> "Vectors":
        """Give each first occurrence the sum of its group's vectors."""
        if not len(repeats.first):
            return self
        borders = offsets_of(repeats.sizes + 1)
        members = np.empty(borders[-1], np.intp)
        members[borders[:-1]] = self.ids.take(repeats.first)
        members[ragged_range(borders[:-1] + 1, repeats.sizes)] = self.ids.take(repeats.later)
        sums, ids = Vectors(members, self.patterns).summed(borders), self.ids.copy()
        ids[repeats.first] = sums.ids
        return Vectors(ids, sums.patterns)

    def _paired(self, other: "Vectors", operation: np.ufunc) -> "Vectors":
        """A pattern for each distinct pair of patterns. Two pairs may give equal patterns."""
        distinct, numbers = _distinct_values(
            self.ids * len(other.patterns) + other.ids, len(self.patterns) * len(other.patterns)
        )
        ours, theirs = np.divmod(distinct, len(other.patterns))
        pairs = np.column_stack([ours, theirs + len(self.patterns)]).ravel()
        patterns = join_patterns([self.patterns, other.patterns]).reduce(
            pairs, np.arange(0, len(pairs) + 1, 2), operation
        )
        return Vectors(numbers, patterns)

    def combined(self, other: "Vectors", operation: np.ufunc) -> "Vectors":
        """The element-wise `np.minimum` or `np.maximum`, worked out once for each distinct pair of patterns."""
        if not len(self):
            return self
        changed = np.ones(len(self), bool)
        changed[1:] = (self.ids[1:] != self.ids[:-1]) | (other.ids[1:] != other.ids[:-1])
        starts = np.flatnonzero(changed)
        runs = self.take(starts)._paired(other.take(starts), operation).compacted()
        return Vectors(np.repeat(runs.ids, np.diff(starts, append=len(self))), runs.patterns)

    def extended(self, other: "Vectors") -> "Vectors":
        """With the values of other genomes. Neither side may repeat a pattern; then the result does not either."""
        paired = self._paired(other, np.maximum)
        return Vectors(paired.ids, paired.patterns, is_compact=True)
