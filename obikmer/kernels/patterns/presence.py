"""Presence patterns: sets of genomes, each held in the form that is small for it.

Among thousands of related genomes, most k-mers are in a few or in nearly all. So a pattern is a list of its
MEMBERS, or a list of the OTHERS, if that list is no longer than a BITMAP has words. The form follows from the set,
so equal patterns are equal in every field.

In a bitmap, genome g is bit g % 64 of word g // 64.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Self

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.grouping import Repeats, find_repeats, hash_rows, tied_hashes
from obikmer.kernels.arrays.hashing import splitmix
from obikmer.kernels.arrays.idioms import (
    Array,
    Bytes,
    Ints,
    Mask,
    Words,
    bounded_slices,
    join,
    offsets_of,
    owners,
    ragged_range,
    sum_by,
    sum_runs,
)

MEMBERS, OTHERS, BITMAP = range(3)
LISTS_FROM_GENOMES = 257  # below, a bitmap is at most four words, and no list is quicker to handle
DENSE_CELLS = 1 << 19
BITS_OF_BYTES = np.arange(256, dtype=np.uint64)[:, None] >> np.arange(8, dtype=np.uint64) & 1


def dense_slices(count: int, genome_count: int) -> Iterator[slice]:
    """Slices of `count` patterns, each small enough to be written out in full."""
    step = max(1, DENSE_CELLS // max(1, genome_count))
    return (slice(start, min(count, start + step)) for start in range(0, count, step))


def bitmap_words(genome_count: int) -> int:
    return max(1, -(-genome_count // 64))


def pack_presence(cells: Array) -> Words:
    """Bitmaps from a (patterns, genomes) matrix."""
    packed = np.zeros((len(cells), 8 * bitmap_words(cells.shape[1])), np.uint8)
    packed[:, : -(-cells.shape[1] // 8)] = np.packbits(cells, axis=1, bitorder="little")
    return packed.view(np.uint64)


def _everyone(genome_count: int) -> Words:
    return pack_presence(np.ones((1, genome_count), bool))


def _bitmaps_of_lists(borders: Ints, listed: Array, genome_count: int) -> Words:
    words = bitmap_words(genome_count)
    cells = owners(np.diff(borders)) * words + (listed >> 6)
    bits = np.uint64(1) << (listed & 63).astype(np.uint64)
    return sum_by(cells, bits, (len(borders) - 1) * words).reshape(-1, words)


def _set_genomes(bitmaps: Words) -> Array:
    """The genomes of each bitmap, end to end. Only the words that have any are unpacked."""
    filled = np.flatnonzero(bitmaps != 0)
    bits = np.flatnonzero(np.unpackbits(bitmaps.take(filled).view(np.uint8), bitorder="little").view(bool))
    return ((filled % bitmaps.shape[1] << 6).take(bits >> 6) + (bits & 63)).astype(np.uint32)


def _reduce_runs(operation: np.ufunc, bitmaps: Words, borders: Ints) -> Words:
    """`reduceat` goes down one column at a time. For short runs it is quicker to take the i-th row of all at once."""
    starts, lasts = borders[:-1], borders[1:] - 1
    longest = int(np.diff(borders).max())
    if longest * len(starts) > 3 * len(bitmaps) or longest > len(starts):
        return operation.reduceat(bitmaps, starts, axis=0)
    reduced = bitmaps.take(starts, axis=0)
    for step in range(1, longest):
        operation(reduced, bitmaps.take(np.minimum(starts + step, lasts), axis=0), out=reduced)
    return reduced


class PresencePatterns(Struct, frozen=True, dict=True):
    """Pattern i has the form `forms[i]`.

    Its list, which is empty for a bitmap, is the ascending `listed[borders[i]:borders[i + 1]]`. The rows of
    `bitmaps` belong to the patterns of that form, in order.

    Among 300 genomes, a pattern of two is a list, and so is one of all but one:

    >>> cells = np.zeros((3, 300), bool)
    >>> cells[0, [4, 9]] = cells[1, 1:] = cells[2, ::2] = True
    >>> patterns = PresencePatterns.of_bitmaps(pack_presence(cells), 300)
    >>> patterns.forms.tolist() == [MEMBERS, OTHERS, BITMAP], patterns.listed.tolist(), patterns.members().tolist()
    (True, [4, 9, 0], [2, 299, 150])
    """

    forms: Bytes
    borders: Ints
    listed: Array
    bitmaps: Words
    genome_count: int

    @classmethod
    def _all_bitmaps(cls, bitmaps: Words, genome_count: int) -> Self:
        forms, borders = np.full(len(bitmaps), BITMAP, np.uint8), np.zeros(len(bitmaps) + 1, np.intp)
        return cls(forms, borders, np.zeros(0, np.uint32), bitmaps, genome_count)

    @classmethod
    def of_bitmaps(cls, bitmaps: Words, genome_count: int) -> Self:
        if genome_count < LISTS_FROM_GENOMES:
            return cls._all_bitmaps(bitmaps, genome_count)
        members = np.bitwise_count(bitmaps).sum(axis=1, dtype=np.intp)
        sizes = np.minimum(members, genome_count - members)
        forms = np.where(sizes > bitmaps.shape[1], BITMAP, np.where(sizes < members, OTHERS, MEMBERS)).astype(np.uint8)
        is_list = forms != BITMAP
        lists = bitmaps.compress(is_list, axis=0)
        lists[forms.compress(is_list) == OTHERS] ^= _everyone(genome_count)
        return cls(
            forms, offsets_of(sizes * is_list), _set_genomes(lists), bitmaps.compress(~is_list, axis=0), genome_count
        )

    @classmethod
    def _in_slices(cls, count: int, genome_count: int, bitmaps_of: Callable[[slice], Words]) -> Self:
        """Patterns that are worked out as bitmaps, few enough at a time that those stay small."""
        parts = list(dense_slices(count, bitmap_words(genome_count))) or [slice(0, 0)]
        return cls.concatenate([cls.of_bitmaps(bitmaps_of(part), genome_count) for part in parts])

    @classmethod
    def of_members(cls, borders: Ints, members: Array, genome_count: int) -> Self:
        """From each pattern's ascending members."""
        if genome_count >= LISTS_FROM_GENOMES and np.diff(borders).max(initial=0) <= bitmap_words(genome_count):
            none = np.zeros((0, bitmap_words(genome_count)), np.uint64)
            return cls(
                np.full(len(borders) - 1, MEMBERS, np.uint8), borders, members.astype(np.uint32), none, genome_count
            )

        def bitmaps_of(part: slice) -> Words:
            own = borders[part.start : part.stop + 1]
            return _bitmaps_of_lists(own, members[own[0] : own[-1]], genome_count)

        return cls._in_slices(len(borders) - 1, genome_count, bitmaps_of)

    @classmethod
    def blank(cls, count: int, genome_count: int) -> Self:
        return cls.of_members(np.zeros(count + 1, np.intp), np.zeros(0, np.uint32), genome_count)

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        forms, listed, bitmaps = (join([getattr(p, name) for p in parts]) for name in ("forms", "listed", "bitmaps"))
        return cls(
            forms, offsets_of(join([np.diff(part.borders) for part in parts])), listed, bitmaps, parts[0].genome_count
        )

    def __len__(self) -> int:
        return len(self.forms)

    @property
    def nbytes(self) -> int:
        return self.forms.nbytes + self.borders.nbytes + self.listed.nbytes + self.bitmaps.nbytes

    @property
    def _has_lists(self) -> bool:
        return len(self.bitmaps) < len(self.forms)

    @cached_property
    def _bitmap_numbers(self) -> Ints:
        return np.cumsum(self.forms == BITMAP) - 1

    def take(self, ids: Ints) -> Self:
        if not self._has_lists:
            return self._all_bitmaps(self.bitmaps.take(ids, axis=0), self.genome_count)
        forms, starts = self.forms.take(ids), self.borders.take(ids)
        sizes = self.borders[1:].take(ids) - starts
        bitmaps = self.bitmaps.take(self._bitmap_numbers.take(ids.compress(forms == BITMAP)), axis=0)
        return type(self)(
            forms, offsets_of(sizes), self.listed.take(ragged_range(starts, sizes)), bitmaps, self.genome_count
        )

    def as_bitmaps(self, ids: Ints) -> Words:
        """Some patterns as bitmaps, whatever their form."""
        if not self._has_lists:
            return self.bitmaps.take(ids, axis=0)
        places = np.flatnonzero(self.forms.take(ids) != BITMAP)
        lists = self.take(ids.take(places))
        expanded = _bitmaps_of_lists(lists.borders, lists.listed, self.genome_count)
        expanded[lists.forms == OTHERS] ^= _everyone(self.genome_count)
        if len(places) == len(ids):
            return expanded
        bitmaps = self.bitmaps.take(self._bitmap_numbers.take(ids), axis=0)
        bitmaps[places] = expanded
        return bitmaps

    def dense(self, ids: Ints) -> Bytes:
        return np.unpackbits(self.as_bitmaps(ids).view(np.uint8), 1, self.genome_count, "little")

    def _by_form(self, in_lists: Array, in_all: int, in_bitmaps: Array) -> Ints:
        """A count of members for each pattern, from that count within its list, all genomes, or its bitmap."""
        counts = np.where(self.forms == OTHERS, in_all - in_lists, in_lists)
        counts[self.forms == BITMAP] = in_bitmaps
        return counts

    def column(self, genome: int, ids: Ints) -> Array:
        in_bitmaps = self.bitmaps[:, genome >> 6] >> (genome & 63) & 1
        return self._by_form(sum_runs(self.listed == genome, self.borders), 1, in_bitmaps).take(ids)

    def members(self, group: Mask | None = None) -> Ints:
        """How many genomes, of a group or of all, each pattern has."""
        bitmaps = self.bitmaps if group is None else self.bitmaps & pack_presence(group[None, :])
        in_bitmaps = np.bitwise_count(bitmaps).sum(axis=1, dtype=np.intp)
        if not self._has_lists:
            return in_bitmaps
        if group is None:
            return self._by_form(np.diff(self.borders), self.genome_count, in_bitmaps)
        return self._by_form(sum_runs(group.take(self.listed), self.borders), int(group.sum()), in_bitmaps)

    def totals(self, group: Mask | None = None) -> Ints:
        """Each pattern's values added up, in a group of genomes or in all."""
        return self.members(group)

    def column_sums(self, weights: Words, *, counted: bool = True) -> Words:
        """For each genome, the weights of its patterns added up, modulo 2**64."""
        is_others = self.forms == OTHERS
        signed = np.repeat(np.where(is_others, np.negative(weights), weights), np.diff(self.borders))
        sums = sum_by(self.listed, signed, self.genome_count) + weights.compress(is_others).sum(keepdims=True)
        if len(self.bitmaps):
            # The weights are added up by the value of each byte first: an eighth of the work.
            weights, width = weights.compress(self.forms == BITMAP), -(-self.genome_count // 8)
            by_byte = np.zeros(256 * width, np.uint64)
            for part in dense_slices(len(weights), width):
                cells = self.bitmaps[part].view(np.uint8)[:, :width] + 256 * np.arange(width)
                np.add.at(by_byte, cells.ravel(), np.repeat(weights[part], width))
            sums += (by_byte.reshape(width, 256) @ BITS_OF_BYTES).ravel()[: self.genome_count]
        return sums

    def _hashes(self) -> Words:
        hashes = splitmix(sum_runs(splitmix(self.listed.astype(np.uint64)), self.borders) + self.forms)
        if len(self.bitmaps):  # even with no rows, hashing takes a step for each word
            hashes[self.forms == BITMAP] = hash_rows(self.bitmaps)
        return hashes

    def repeats(self) -> Repeats:
        if not self._has_lists:
            return find_repeats(self.bitmaps)
        repeats = tied_hashes(self._hashes())
        ours, theirs = self.take(repeats.later), self.take(repeats.originals())
        if all(np.array_equal(getattr(ours, name), getattr(theirs, name)) for name in self.__struct_fields__):
            return repeats
        return find_repeats(self.as_bitmaps(np.arange(len(self))))  # two patterns shared a hash

    def sorted_order(self) -> Ints:
        """An order of distinct patterns that depends on them alone, and puts similar ones side by side."""
        if self.genome_count < LISTS_FROM_GENOMES:  # the same order as below, by a few quick radix sorts
            return np.lexsort(self.bitmaps.view("<u2")[:, : max(1, -(-self.genome_count // 16))].T.copy())
        lists = np.flatnonzero(self.forms != BITMAP)
        bitmaps = np.ascontiguousarray(self.bitmaps[:, ::-1], ">u8").view(f"V{8 * self.bitmaps.shape[1]}").ravel()
        by_bitmap = np.flatnonzero(self.forms == BITMAP).take(np.argsort(bitmaps))
        orders = []
        kinds = self.forms.take(lists).astype(np.intp) << 32 | np.diff(self.borders).take(lists)
        for kind in sorted(set(kinds.tolist())):
            own, size = lists.compress(kinds == kind), kind & 2**32 - 1
            texts = self.take(own).listed.astype(">u4")
            orders.append(own.take(np.argsort(texts.view(f"V{4 * size}"))) if size else own)
        return np.concatenate([*orders, by_bitmap])

    def reduce(self, ids: Ints, borders: Ints, operation: np.ufunc) -> Self:
        """One pattern for each non-empty run of `ids`, by `np.minimum`, `np.maximum` or `np.add`."""
        bitwise, parts = np.bitwise_and if operation is np.minimum else np.bitwise_or, [self.take(ids[:0])]
        for part in bounded_slices(np.diff(borders), DENSE_CELLS // 2 // bitmap_words(self.genome_count)):
            own = borders[part.start : part.stop + 1]
            bitmaps = _reduce_runs(bitwise, self.as_bitmaps(ids[own[0] : own[-1]]), own - own[0])
            parts.append(self.of_bitmaps(bitmaps, self.genome_count))
        return self.concatenate(parts)

    def widened(self, genome_count: int) -> Self:
        """The same patterns among more genomes."""
        if genome_count == self.genome_count:
            return self
        extra = bitmap_words(genome_count) - bitmap_words(self.genome_count)
        return self._in_slices(
            len(self),
            genome_count,
            lambda part: np.pad(self.as_bitmaps(np.arange(part.start, part.stop)), [(0, 0), (0, extra)]),
        )

    def renumbered(self, numbers: Ints, genome_count: int) -> Self:
        """Genome g becomes `numbers[g]`, or goes if that is -1. The numbers ascend."""
        if np.array_equal(numbers, np.arange(self.genome_count)):
            return self.widened(genome_count)
        if (self.forms == MEMBERS).all():
            kept = numbers.take(self.listed) >= 0
            return self.of_members(offsets_of(kept).take(self.borders), numbers.take(self.listed[kept]), genome_count)
        staying, parts = np.flatnonzero(numbers >= 0), [self.blank(0, genome_count)]
        for part in dense_slices(len(self), max(genome_count, self.genome_count)):
            cells = np.zeros((part.stop - part.start, genome_count), np.uint8)
            cells[:, numbers[staying]] = self.dense(np.arange(part.start, part.stop))[:, staying]
            parts.append(self.of_bitmaps(pack_presence(cells), genome_count))
        return self.concatenate(parts)

    def presence(self) -> "PresencePatterns":
        return self
