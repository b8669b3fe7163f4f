"""Presence patterns: sets of genomes, each held in the form that is small for it.

Among thousands of related genomes, most k-mers are in a few or in nearly all. So a pattern is a list of its
MEMBERS, or a list of the OTHERS, if that list is no longer than a BITMAP has words. The form follows from the set,
so equal patterns are equal in every field.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Self

import numpy as np
from msgspec import Struct
from msgspec.structs import astuple

from obikmer.kernels.arrays.bits import LOW_HALF, zero_unless
from obikmer.kernels.arrays.grouping import Repeats, find_repeats, hash_rows, tied_hashes
from obikmer.kernels.arrays.hashing import splitmix
from obikmer.kernels.arrays.idioms import (
    Array,
    Bytes,
    Ints,
    Mask,
    Words,
    bounded_slices,
    ceil_div,
    join,
    offsets_of,
    slices_of,
    sum_by,
    sum_runs,
    take_runs,
)
from obikmer.kernels.patterns.bitmaps import (
    bitmap_bytes,
    bitmap_words,
    bitmaps_of_lists,
    everyone,
    genomes_of_bitmaps,
    pack_presence,
    reduce_runs,
    weights_by_genome,
)

MEMBERS, OTHERS, BITMAP = range(3)
LISTS_FROM_GENOMES = 257  # below, a bitmap is at most four words, and no list is quicker to handle
DENSE_CELLS = 1 << 19


def dense_slices(count: int, genome_count: int) -> Iterator[slice]:
    """Return slices of `count` patterns, each few enough to be written out with a cell for every genome."""
    return slices_of(count, dense_step(genome_count))


def dense_step(genome_count: int) -> int:
    """Return how many patterns make one of the `dense_slices`."""
    return max(1, DENSE_CELLS // max(1, genome_count))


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
        """Return patterns that all have the form BITMAP."""
        forms = np.full(len(bitmaps), BITMAP, np.uint8)
        borders = np.zeros(len(bitmaps) + 1, np.intp)
        return cls(forms, borders, np.zeros(0, np.uint32), bitmaps, genome_count)

    @classmethod
    def of_bitmaps(cls, bitmaps: Words, genome_count: int) -> Self:
        """Return the sets that some bitmaps hold, each in its proper form."""
        if genome_count < LISTS_FROM_GENOMES:
            return cls._all_bitmaps(bitmaps, genome_count)
        member_counts = np.bitwise_count(bitmaps).sum(axis=1, dtype=np.intp)
        list_lengths = np.minimum(member_counts, genome_count - member_counts)
        is_list = list_lengths <= bitmaps.shape[1]
        list_forms = np.where(list_lengths < member_counts, OTHERS, MEMBERS)
        forms = np.where(is_list, list_forms, BITMAP).astype(np.uint8)
        to_list = bitmaps.compress(is_list, axis=0)
        to_list[forms.compress(is_list) == OTHERS] ^= everyone(genome_count)
        borders = offsets_of(zero_unless(is_list, list_lengths))
        return cls(forms, borders, genomes_of_bitmaps(to_list), bitmaps.compress(~is_list, axis=0), genome_count)

    @classmethod
    def _in_slices(cls, count: int, genome_count: int, bitmaps_of: Callable[[slice], Words]) -> Self:
        """Return `count` patterns whose bitmaps a function gives, few enough at a time that those stay small."""
        parts = list(dense_slices(count, bitmap_words(genome_count))) or [slice(0, 0)]
        return cls.concatenate([cls.of_bitmaps(bitmaps_of(part), genome_count) for part in parts])

    @classmethod
    def of_members(cls, borders: Ints, members: Array, genome_count: int) -> Self:
        """Return patterns from the ascending members of each, which lie end to end and are cut by `borders`."""
        count = len(borders) - 1
        width = bitmap_words(genome_count)
        if genome_count >= LISTS_FROM_GENOMES and np.diff(borders).max(initial=0) <= width:  # all stay as they are
            forms = np.full(count, MEMBERS, np.uint8)
            return cls(forms, borders, members.astype(np.uint32), np.zeros((0, width), np.uint64), genome_count)

        def bitmaps_of(part: slice) -> Words:
            part_borders = borders[part.start : part.stop + 1]
            return bitmaps_of_lists(part_borders, members[part_borders[0] : part_borders[-1]], genome_count)

        return cls._in_slices(count, genome_count, bitmaps_of)

    @classmethod
    def blank(cls, count: int, genome_count: int) -> Self:
        """Return `count` patterns that have no genome."""
        return cls.of_members(np.zeros(count + 1, np.intp), np.zeros(0, np.uint32), genome_count)

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """Return the patterns of one or more parts, end to end. All must have the same number of genomes."""
        if len(parts) == 1:
            return parts[0]
        return cls(
            forms=join([part.forms for part in parts]),
            borders=offsets_of(join([np.diff(part.borders) for part in parts])),
            listed=join([part.listed for part in parts]),
            bitmaps=join([part.bitmaps for part in parts]),
            genome_count=parts[0].genome_count,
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
        """Each pattern's row of `bitmaps`. For a list, it is the row of some other pattern."""
        return np.cumsum(self.forms == BITMAP) - 1

    def take(self, ids: Ints) -> Self:
        """Return the patterns that have these numbers."""
        if not self._has_lists:
            return self._all_bitmaps(self.bitmaps.take(ids, axis=0), self.genome_count)
        forms = self.forms.take(ids)
        entries, borders = take_runs(self.borders, ids)
        bitmap_rows = self._bitmap_numbers.take(ids.compress(forms == BITMAP))
        bitmaps = self.bitmaps.take(bitmap_rows, axis=0)
        return type(self)(forms, borders, self.listed.take(entries), bitmaps, self.genome_count)

    def as_bitmaps(self, ids: Ints) -> Words:
        """Return some patterns as bitmaps, whatever their form; shape (ids, words)."""
        if not self._has_lists:
            return self.bitmaps.take(ids, axis=0)
        list_places = np.flatnonzero(self.forms.take(ids) != BITMAP)
        lists = self.take(ids.take(list_places))
        from_lists = bitmaps_of_lists(lists.borders, lists.listed, self.genome_count)
        from_lists[lists.forms == OTHERS] ^= everyone(self.genome_count)
        if len(list_places) == len(ids):
            return from_lists
        bitmaps = self.bitmaps.take(self._bitmap_numbers.take(ids), axis=0)
        bitmaps[list_places] = from_lists
        return bitmaps

    def dense(self, ids: Ints) -> Bytes:
        """Return some patterns as a matrix of 0 and 1, shape (ids, genomes)."""
        return np.unpackbits(self.as_bitmaps(ids).view(np.uint8), axis=1, count=self.genome_count, bitorder="little")

    def _members_in_group(self, in_lists: Array, group_size: int, in_bitmaps: Array) -> Ints:
        """Return how many genomes of a group each pattern has, from how many are in each list and in each bitmap."""
        counts = np.where(self.forms == OTHERS, group_size - in_lists, in_lists)
        counts[self.forms == BITMAP] = in_bitmaps
        return counts

    def column(self, genome: int, ids: Ints) -> Array:
        """Return one genome's value, 0 or 1, in each of some patterns."""
        word, bit = divmod(genome, 64)
        in_bitmaps = (self.bitmaps[:, word] >> bit) & 1
        in_lists = sum_runs(self.listed == genome, self.borders)
        return self._members_in_group(in_lists, 1, in_bitmaps).take(ids)

    def members(self, group: Mask | None = None) -> Ints:
        """Return how many genomes, of a group or of all, each pattern has."""
        bitmaps = self.bitmaps if group is None else self.bitmaps & pack_presence(group[None, :])
        in_bitmaps = np.bitwise_count(bitmaps).sum(axis=1, dtype=np.intp)
        if not self._has_lists:
            return in_bitmaps
        if group is None:
            return self._members_in_group(np.diff(self.borders), self.genome_count, in_bitmaps)
        return self._members_in_group(sum_runs(group.take(self.listed), self.borders), int(group.sum()), in_bitmaps)

    def totals(self, group: Mask | None = None) -> Ints:
        """Return each pattern's values added up, in a group of genomes or in all. For presence, that is `members`."""
        return self.members(group)

    def column_sums(self, weights: Words, *, counted: bool = True) -> Words:
        """Return, for each genome, the sum of the weights of the patterns that have it, modulo 2**64.

        A list of OTHERS adds its weight to all genomes, and takes it from those listed. `counted` is for counts alone.
        """
        is_others = self.forms == OTHERS
        by_entry = np.repeat(np.where(is_others, np.negative(weights), weights), np.diff(self.borders))
        sums = sum_by(self.listed, by_entry, self.genome_count) + weights.compress(is_others).sum(keepdims=True)
        if len(self.bitmaps):
            parts = dense_slices(len(self.bitmaps), bitmap_bytes(self.genome_count))
            sums += weights_by_genome(self.bitmaps, weights.compress(self.forms == BITMAP), self.genome_count, parts)
        return sums

    def _hashes(self) -> Words:
        """Return a hash of each pattern: of its form and its list, or of its bitmap."""
        list_hashes = sum_runs(splitmix(self.listed.astype(np.uint64)), self.borders)
        hashes = splitmix(list_hashes + self.forms)
        if len(self.bitmaps):  # even with no rows, hashing takes a step for each word
            hashes[self.forms == BITMAP] = hash_rows(self.bitmaps)
        return hashes

    def repeats(self) -> Repeats:
        """Return exactly the groups of equal patterns."""
        if not self._has_lists:
            return find_repeats(self.bitmaps)
        repeats = tied_hashes(self._hashes())
        later_fields = astuple(self.take(repeats.later))
        original_fields = astuple(self.take(repeats.originals()))
        if all(map(np.array_equal, later_fields, original_fields)):
            return repeats
        return find_repeats(self.as_bitmaps(np.arange(len(self))))  # two patterns shared a hash

    def _sorted_lists(self) -> Iterator[Ints]:
        """Yield the numbers of the patterns that are lists: by form, then by length, and then by their genomes."""
        lists = np.flatnonzero(self.forms != BITMAP)
        kinds = (self.forms.take(lists).astype(np.intp) << 32) | np.diff(self.borders).take(lists)
        for kind in sorted(set(kinds.tolist())):
            ids = lists.compress(kinds == kind)
            length = kind & LOW_HALF
            if length:
                # As big-endian bytes, each list is one value that sorts as the list does.
                as_bytes = self.take(ids).listed.astype(">u4").view(f"V{4 * length}")
                ids = ids.take(np.argsort(as_bytes))
            yield ids

    def sorted_order(self) -> Ints:
        """Return an order of distinct patterns that depends on them alone, and puts similar ones side by side.

        The lists come first. The bitmaps follow, each read as one long number.
        """
        if self.genome_count < LISTS_FROM_GENOMES:  # the same order as below, by a radix sort of each 16 genomes
            used_columns = max(1, ceil_div(self.genome_count, 16))
            return np.lexsort(self.bitmaps.view("<u2")[:, :used_columns].T.copy())
        big_endian = np.ascontiguousarray(self.bitmaps[:, ::-1], ">u8")
        as_bytes = big_endian.view(f"V{8 * self.bitmaps.shape[1]}").ravel()
        sorted_bitmaps = np.flatnonzero(self.forms == BITMAP).take(np.argsort(as_bytes))
        return np.concatenate([*self._sorted_lists(), sorted_bitmaps])

    def reduce(self, ids: Ints, borders: Ints, operation: np.ufunc) -> Self:
        """Return one pattern for each non-empty run of `ids`: the intersection for `np.minimum`, else the union."""
        bitwise = np.bitwise_and if operation is np.minimum else np.bitwise_or
        most_bitmaps = DENSE_CELLS // 2 // bitmap_words(self.genome_count)
        parts = [self.take(ids[:0])]
        for runs in bounded_slices(np.diff(borders), most_bitmaps):
            part_borders = borders[runs.start : runs.stop + 1]
            part_ids = ids[part_borders[0] : part_borders[-1]]
            reduced = reduce_runs(bitwise, self.as_bitmaps(part_ids), part_borders - part_borders[0])
            parts.append(self.of_bitmaps(reduced, self.genome_count))
        return self.concatenate(parts)

    def widened(self, genome_count: int) -> Self:
        """Return the same sets among more genomes. Their forms may change."""
        if genome_count == self.genome_count:
            return self
        extra_words = bitmap_words(genome_count) - bitmap_words(self.genome_count)

        def bitmaps_of(part: slice) -> Words:
            return np.pad(self.as_bitmaps(np.arange(part.start, part.stop)), [(0, 0), (0, extra_words)])

        return self._in_slices(len(self), genome_count, bitmaps_of)

    def renumbered(self, numbers: Ints, genome_count: int) -> Self:
        """Return the patterns with genome g turned into `numbers[g]`, or gone if that is -1. The numbers ascend."""
        if np.array_equal(numbers, np.arange(self.genome_count)):
            return self.widened(genome_count)
        if (self.forms == MEMBERS).all():
            stays = numbers.take(self.listed) >= 0
            return self.of_members(offsets_of(stays).take(self.borders), numbers.take(self.listed[stays]), genome_count)
        staying = np.flatnonzero(numbers >= 0)
        parts = [self.blank(0, genome_count)]
        for part in dense_slices(len(self), max(genome_count, self.genome_count)):
            cells = np.zeros((part.stop - part.start, genome_count), np.uint8)
            cells[:, numbers[staying]] = self.dense(np.arange(part.start, part.stop))[:, staying]
            parts.append(self.of_bitmaps(pack_presence(cells), genome_count))
        return self.concatenate(parts)

    def presence(self) -> "PresencePatterns":
        return self
