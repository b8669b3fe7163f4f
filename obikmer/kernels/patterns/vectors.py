"""A k-mer's *vector* is its value in each genome. Related k-mers have few distinct vectors, called *patterns*.

So each k-mer holds only the number of a pattern. Filters, set options and distances work on the few patterns.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.grouping import Repeats, find_repeats, repeated_lists
from obikmer.kernels.arrays.idioms import Array, Ints, Mask, Words, borders_where, offsets_of, ragged_range, take_runs
from obikmer.kernels.patterns.counts import CountPatterns, Patterns
from obikmer.kernels.patterns.presence import PresencePatterns

SMALL_COUNTS = 256
PATTERNS_PER_ELEMENT = 4


def blank_patterns(count: int, genome_count: int, *, with_counts: bool) -> Patterns:
    """Return `count` patterns that have no genome, of the kind for counts or for presence."""
    return (CountPatterns if with_counts else PresencePatterns).blank(count, genome_count)


def join_patterns(parts: Sequence[Any]) -> Patterns:
    """Return one or more tables of patterns of one kind, end to end."""
    return type(parts[0]).concatenate(parts)


def _distinct_values(values: Ints, limit: int) -> tuple[Ints, Ints]:
    """Return the distinct ones of values that are below `limit`, and the number of each value among them.

    A flag for every possible value finds them, unless the limit is so high that hashing is cheaper.
    """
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
        """Return vectors in which one genome has these counts. `counts` is overwritten, and becomes the ids.

        A small count is its own pattern number. Each large one gets a pattern after those.
        """
        large = np.flatnonzero(counts >= SMALL_COUNTS)
        small_values = np.arange(SMALL_COUNTS, dtype=np.uint64).clip(min=1)  # an entry may not be 0
        values = np.concatenate([small_values, counts[large]])
        ids = counts.view(np.intp)
        ids[large] = SMALL_COUNTS + np.arange(len(large))
        return cls(ids, CountPatterns.single(np.full(len(values), genome), values, genome_count))

    @classmethod
    def uniform(cls, size: int, pattern: Patterns) -> "Vectors":
        """Return `size` times a table's one pattern, as for one genome's presence. The read-only ids take no memory."""
        return cls(np.broadcast_to(np.intp(0), size), pattern)

    @classmethod
    def concatenate(cls, parts: Sequence["Vectors"]) -> "Vectors":
        """Return the vectors of one or more parts end to end, with their tables of patterns end to end too."""
        if len(parts) == 1:
            return parts[0]
        if all(len(part.patterns) == 1 for part in parts):
            patterns = join_patterns([part.patterns for part in parts])
            all_are_equal = len(patterns.repeats().later) == len(parts) - 1
            if all_are_equal:
                return cls.uniform(sum(map(len, parts)), parts[0].patterns)
        ids = np.empty(sum(map(len, parts)), np.intp)
        start = first_pattern = 0
        for part in parts:
            np.add(part.ids, first_pattern, out=ids[start : start + len(part)])
            start += len(part)
            first_pattern += len(part.patterns)
        return cls(ids, join_patterns([part.patterns for part in parts]))

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, part: slice) -> "Vectors":
        return Vectors(self.ids[part], self.patterns)

    def take(self, positions: Ints) -> "Vectors":
        """Return the vectors at some positions, with the same table of patterns."""
        if len(self.patterns) == 1:
            return self.uniform(len(positions), self.patterns)
        return Vectors(self.ids.take(positions), self.patterns)

    def with_patterns(self, patterns: Patterns) -> "Vectors":
        """Return the same ids into another table, which has a pattern for each of this one's."""
        return Vectors(self.ids, patterns)

    def weights(self) -> Words:
        """Return how many elements have each pattern."""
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
        """Return the patterns, for work that only an index with counts asks for. Presence raises TypeError."""
        if not isinstance(self.patterns, CountPatterns):
            raise TypeError("these vectors hold presence, not counts")
        return self.patterns

    def dense(self) -> Array:
        """Return the vectors as a matrix, shape (elements, genomes)."""
        return self.patterns.dense(self.ids)

    def nonzero(self) -> Mask:
        """Return whether each vector has any genome."""
        return (self.patterns.members() > 0).take(self.ids)

    def _used(self) -> Ints:
        """Return the ascending numbers of the patterns that some element has."""
        is_used = np.zeros(len(self.patterns), bool)
        is_used[self.ids] = True
        return np.flatnonzero(is_used)

    def _renumbered(self, used: Ints, numbers: Ints, patterns: Patterns) -> "Vectors":
        """Return these vectors with other `patterns`, in which the old pattern `used[i]` is number `numbers[i]`."""
        renumbered = np.empty(len(self.patterns), np.intp)
        renumbered[used] = numbers
        return Vectors(renumbered.take(self.ids), patterns)

    def compacted(self) -> "Vectors":
        """Return the same vectors, with each used pattern once and no other."""
        if self.is_compact or (len(self.patterns) == 1 and len(self)):
            return self
        used = self._used()
        patterns = self.patterns.take(used)
        distinct, numbers = patterns.repeats().renumber(len(used))
        return self._renumbered(used, numbers, patterns.take(distinct))

    def trimmed(self) -> "Vectors":
        """Return the same vectors, without the unused patterns if there are far more patterns than elements."""
        if len(self.patterns) <= PATTERNS_PER_ELEMENT * len(self):
            return self
        used = self._used()
        return self._renumbered(used, np.arange(len(used)), self.patterns.take(used))

    def repeated(self, times: Ints) -> "Vectors":
        """Return each vector as many `times` in a row as given."""
        if len(self.patterns) == 1:
            return self.uniform(int(times.sum()), self.patterns)
        return Vectors(np.repeat(self.ids, times), self.patterns)

    def spread(self, positions: Ints, size: int) -> "Vectors":
        """Return `size` vectors: these at some `positions`, and empty ones elsewhere."""
        ids = np.full(size, len(self.patterns), np.intp)
        ids[positions] = self.ids
        return Vectors(ids, join_patterns([self.patterns, self.patterns.blank(1, self.patterns.genome_count)]))

    def _ids_of_runs(self, borders: Ints, chosen: Ints) -> tuple[Ints, Ints]:
        """Return the ids of some runs of vectors, run after run, and the borders of those runs among them."""
        positions, new_borders = take_runs(borders, chosen)
        return self.ids.take(positions), new_borders

    def summed(self, borders: Ints) -> "Vectors":
        """Return the sum of each non-empty run of vectors. Its table is this one, followed by the new patterns.

        A run of one keeps its id, and runs that have the same ids are added up only once.
        """
        ids = self.ids.take(borders[:-1])
        long_runs = np.flatnonzero(np.diff(borders) > 1)
        if not len(long_runs):
            return Vectors(ids, self.patterns)
        terms, term_borders = self._ids_of_runs(borders, long_runs)
        distinct_runs, numbers = repeated_lists(term_borders, terms.view(np.uint64)).renumber(len(long_runs))
        sums = self.patterns.reduce(*self._ids_of_runs(borders, long_runs.take(distinct_runs)), np.add)
        ids[long_runs] = numbers + len(self.patterns)
        return Vectors(ids, join_patterns([self.patterns, sums]))

    def pooled(self, repeats: Repeats) -> "Vectors":
        """Return these vectors, but with the sum of each group of `repeats` at that group's first position."""
        if not len(repeats.first):
            return self
        borders = offsets_of(repeats.sizes + 1)
        grouped_ids = np.empty(borders[-1], np.intp)
        grouped_ids[borders[:-1]] = self.ids.take(repeats.first)
        grouped_ids[ragged_range(borders[:-1] + 1, repeats.sizes)] = self.ids.take(repeats.later)
        sums = Vectors(grouped_ids, self.patterns).summed(borders)
        ids = self.ids.copy()
        ids[repeats.first] = sums.ids
        return Vectors(ids, sums.patterns)

    def _paired(self, other: "Vectors", operation: np.ufunc) -> "Vectors":
        """Return `operation` of each vector here and in `other`, with one pattern for each distinct pair of ids.

        Two pairs may give equal patterns.
        """
        our_count = len(self.patterns)
        their_count = len(other.patterns)
        distinct_pairs, numbers = _distinct_values(self.ids * their_count + other.ids, our_count * their_count)
        our_ids, their_ids = np.divmod(distinct_pairs, their_count)
        both_tables = join_patterns([self.patterns, other.patterns])
        paired_ids = np.column_stack([our_ids, their_ids + our_count]).ravel()
        pair_borders = np.arange(0, len(paired_ids) + 1, 2)
        return Vectors(numbers, both_tables.reduce(paired_ids, pair_borders, operation))

    def combined(self, other: "Vectors", operation: np.ufunc) -> "Vectors":
        """Return the `np.minimum` or `np.maximum` of each vector here and in `other`, genome by genome.

        Neighbours often have the same two ids, so each run of such is handled as one element.
        """
        if not len(self):
            return self
        borders = borders_where((self.ids[1:] != self.ids[:-1]) | (other.ids[1:] != other.ids[:-1]), len(self))
        starts = borders[:-1]
        by_run = self.take(starts)._paired(other.take(starts), operation).compacted()
        return Vectors(np.repeat(by_run.ids, np.diff(borders)), by_run.patterns)

    def extended(self, other: "Vectors") -> "Vectors":
        """Return each vector together with the values that `other` has for other genomes.

        Neither side may repeat a pattern. Then the result does not either, and is known to be compact.
        """
        paired = self._paired(other, np.maximum)
        return Vectors(paired.ids, paired.patterns, is_compact=True)
