"""One per-genome vector for each of many k-mers. Related k-mers share few vectors, so they point to rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.grouping import Repeats, find_repeats, repeated_lists
from obikmer.kernels.arrays.idioms import Array, Ints, Mask, Words, offsets_of, ragged_range
from obikmer.kernels.patterns.counts import CountRows, Rows
from obikmer.kernels.patterns.presence import PresencePatterns

SMALL_COUNTS = 256
ROWS_PER_ELEMENT = 4


def blank_rows(rows: int, genomes: int, *, with_counts: bool) -> Rows:
    return (CountRows if with_counts else PresencePatterns).blank(rows, genomes)


def join_rows(parts: Sequence[Any]) -> Rows:
    return type(parts[0]).concatenate(parts)


def _distinct_values(values: Ints, limit: int) -> tuple[Ints, Ints]:
    """The distinct ones of values below `limit`, and the number of each value among them."""
    if limit > ROWS_PER_ELEMENT * len(values):
        firsts, numbers = find_repeats(values.view(np.uint64)).renumber(len(values))
        return values.take(firsts), numbers
    is_used = np.zeros(limit, bool)
    is_used[values] = True
    return np.flatnonzero(is_used), (np.cumsum(is_used) - 1).take(values)


class Vectors(Struct, frozen=True):
    """Element i has the vector `rows[ids[i]]`. Rows may repeat or be unused until `compacted`."""

    ids: Ints
    rows: Rows
    is_compact: bool = False  # true only if that is known, which saves finding it out again

    @classmethod
    def of_counts(cls, counts: Words, genome: int, genomes: int) -> "Vectors":
        """One genome's counts, overwritten to become the ids: a small count is its own row number."""
        large = np.flatnonzero(counts >= SMALL_COUNTS)
        values = np.concatenate([np.arange(SMALL_COUNTS, dtype=np.uint64).clip(1), counts[large]])
        ids = counts.view(np.intp)
        ids[large] = SMALL_COUNTS + np.arange(len(large))
        return cls(ids, CountRows.single(np.full(len(values), genome), values, genomes))

    @classmethod
    def uniform(cls, size: int, row: Rows) -> "Vectors":
        """The same vector for all, as with one genome's presence. The ids are read-only and take no memory."""
        return cls(np.broadcast_to(np.intp(0), size), row)

    @classmethod
    def concatenate(cls, parts: Sequence["Vectors"]) -> "Vectors":
        if len(parts) == 1:
            return parts[0]
        if all(len(part.rows) == 1 for part in parts):
            rows = join_rows([part.rows for part in parts])
            if len(rows.repeats().later) == len(parts) - 1:
                return cls.uniform(sum(map(len, parts)), parts[0].rows)
        ids = np.empty(sum(map(len, parts)), np.intp)
        start = first_row = 0
        for part in parts:
            np.add(part.ids, first_row, out=ids[start : start + len(part)])
            start, first_row = start + len(part), first_row + len(part.rows)
        return cls(ids, join_rows([part.rows for part in parts]))

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, part: slice) -> "Vectors":
        return Vectors(self.ids[part], self.rows)

    def take(self, positions: Ints) -> "Vectors":
        if len(self.rows) == 1:
            return self.uniform(len(positions), self.rows)
        return Vectors(self.ids.take(positions), self.rows)

    def with_rows(self, rows: Rows) -> "Vectors":
        return Vectors(self.ids, rows)

    def weights(self) -> Words:
        """How many elements have each row."""
        if len(self.rows) == 1:
            return np.array([len(self)], np.uint64)
        if not len(self):
            return np.zeros(len(self.rows), np.uint64)
        # `bincount` stalls on runs of one value, so the first element's row, often that of most, is counted apart.
        others = self.ids.take(np.flatnonzero(self.ids != self.ids[0]))
        weights = np.bincount(others, minlength=len(self.rows))
        weights[self.ids[0]] = len(self) - len(others)
        return weights.view(np.uint64)

    def counts(self) -> CountRows:
        """The rows, for work that only an index with counts asks for."""
        if not isinstance(self.rows, CountRows):
            raise TypeError("these vectors hold presence, not counts")
        return self.rows

    def dense(self) -> Array:
        return self.rows.dense(self.ids)

    def nonzero(self) -> Mask:
        return (self.rows.members() > 0).take(self.ids)

    def _used(self) -> Ints:
        is_used = np.zeros(len(self.rows), bool)
        is_used[self.ids] = True
        return np.flatnonzero(is_used)

    def _renumbered(self, used: Ints, numbers: Ints, rows: Rows) -> "Vectors":
        renumbered = np.empty(len(self.rows), np.intp)
        renumbered[used] = numbers
        return Vectors(renumbered.take(self.ids), rows)

    def compacted(self) -> "Vectors":
        """The same vectors, with each used row once."""
        if self.is_compact or (len(self.rows) == 1 and len(self)):
            return self
        rows = self.rows.take(used := self._used())
        distinct, numbers = rows.repeats().renumber(len(used))
        return self._renumbered(used, numbers, rows.take(distinct))

    def trimmed(self) -> "Vectors":
        """The same vectors, without the unused rows if most are unused."""
        if len(self.rows) <= ROWS_PER_ELEMENT * len(self):
            return self
        return self._renumbered(used := self._used(), np.arange(len(used)), self.rows.take(used))

    def repeated(self, times: Ints) -> "Vectors":
        if len(self.rows) == 1:
            return self.uniform(int(times.sum()), self.rows)
        return Vectors(np.repeat(self.ids, times), self.rows)

    def spread(self, positions: Ints, size: int) -> "Vectors":
        """These vectors at some of `size` positions, and empty ones elsewhere."""
        ids = np.full(size, len(self.rows), np.intp)
        ids[positions] = self.ids
        return Vectors(ids, join_rows([self.rows, self.rows.blank(1, self.rows.genomes)]))

    def summed(self, borders: Ints) -> "Vectors":
        """The sum of each non-empty run of vectors, with these rows and more. Equal runs are added up once."""
        sizes, ids = np.diff(borders), self.ids.take(borders[:-1])
        if not len(several := np.flatnonzero(sizes > 1)):
            return Vectors(ids, self.rows)
        sizes = sizes.take(several)
        members, borders = self.ids.take(ragged_range(borders.take(several), sizes)), offsets_of(sizes)
        distinct, numbers = repeated_lists(borders, members.view(np.uint64)).renumber(len(several))
        sizes = sizes.take(distinct)
        sums = self.rows.reduce(members.take(ragged_range(borders.take(distinct), sizes)), offsets_of(sizes), np.add)
        ids[several] = numbers + len(self.rows)
        return Vectors(ids, join_rows([self.rows, sums]))

    def pooled(self, repeats: Repeats) -> "Vectors":
        """Give each first occurrence the sum of its group's vectors."""
        if not len(repeats.first):
            return self
        borders = offsets_of(repeats.sizes + 1)
        members = np.empty(borders[-1], np.intp)
        members[borders[:-1]] = self.ids.take(repeats.first)
        members[ragged_range(borders[:-1] + 1, repeats.sizes)] = self.ids.take(repeats.later)
        sums, ids = Vectors(members, self.rows).summed(borders), self.ids.copy()
        ids[repeats.first] = sums.ids
        return Vectors(ids, sums.rows)

    def _paired(self, other: "Vectors", operation: np.ufunc) -> "Vectors":
        """A row for each distinct pair of rows. Two pairs may give equal rows."""
        distinct, numbers = _distinct_values(self.ids * len(other.rows) + other.ids, len(self.rows) * len(other.rows))
        ours, theirs = np.divmod(distinct, len(other.rows))
        pairs = np.column_stack([ours, theirs + len(self.rows)]).ravel()
        rows = join_rows([self.rows, other.rows]).reduce(pairs, np.arange(0, len(pairs) + 1, 2), operation)
        return Vectors(numbers, rows)

    def combined(self, other: "Vectors", operation: np.ufunc) -> "Vectors":
        """The element-wise `np.minimum` or `np.maximum`, worked out once for each distinct pair of rows."""
        if not len(self):
            return self
        changed = np.ones(len(self), bool)
        changed[1:] = (self.ids[1:] != self.ids[:-1]) | (other.ids[1:] != other.ids[:-1])
        starts = np.flatnonzero(changed)
        runs = self.take(starts)._paired(other.take(starts), operation).compacted()
        return Vectors(np.repeat(runs.ids, np.diff(starts, append=len(self))), runs.rows)

    def extended(self, other: "Vectors") -> "Vectors":
        """With the values of other genomes. Neither side may repeat a row; then the result does not either."""
        paired = self._paired(other, np.maximum)
        return Vectors(paired.ids, paired.rows, is_compact=True)
