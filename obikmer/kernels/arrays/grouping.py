"""Finding equal values with one plain sort, which numpy runs three times faster than `argsort`.

Each value's position is put in the low bits of its hash, so it survives the sort, and equal values end up side by side:

    63                                  0
    | high bits of the hash  | position |
"""

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.bits import low_bits, zero_unless
from obikmer.kernels.arrays.hashing import scramble, splitmix
from obikmer.kernels.arrays.idioms import (
    Array,
    Ints,
    Mask,
    Words,
    add_positions,
    all_but,
    cache_blocks,
    owners,
    ragged_range,
    run_borders,
    sum_runs,
)


class Repeats(Struct, frozen=True):
    """The values that occur more than once.

    Group g first occurs at `first[g]`, and again at `sizes[g]` positions that stand together in `later`.

    >>> repeats = find_repeats(np.array([8, 3, 8, 5, 8], np.uint64))
    >>> repeats.first.tolist(), repeats.sizes.tolist(), repeats.later.tolist()
    ([0], [2], [2, 4])
    >>> [column.tolist() for column in repeats.renumber(5)]
    [[0, 1, 3], [0, 1, 0, 2, 0]]
    """

    first: Ints
    sizes: Ints
    later: Ints

    def originals(self) -> Ints:
        """Return, for each position in `later`, the position at which its value first occurs."""
        return np.repeat(self.first, self.sizes)

    def is_first(self, count: int) -> Mask:
        """Return whether each of all `count` positions is the first occurrence of its value."""
        return all_but(self.later, count)

    def renumber(self, count: int) -> tuple[Ints, Ints]:
        """Return the positions of the distinct values, and for each of all `count` positions its number among them."""
        distinct = np.flatnonzero(self.is_first(count))
        numbers = np.empty(count, np.intp)
        numbers[distinct] = np.arange(len(distinct))
        numbers[self.later] = np.repeat(numbers.take(self.first), self.sizes)
        return distinct, numbers


def tied_hashes(hashes: Words) -> Repeats:
    """Return the groups of positions whose hashes agree in their high bits: every true repeat, and a rare false one.

    `hashes` is overwritten: its low bits take the position, so that this survives the sort.
    """
    position_bits = max(1, len(hashes) - 1).bit_length()
    position_mask = np.uint64(low_bits(position_bits))
    hashes &= ~position_mask
    add_positions(hashes).sort()
    ties = np.empty(max(0, len(hashes) - 1), bool)
    for block in cache_blocks(len(ties)):
        # Neighbours tie if they differ in the bits of the position alone.
        np.less_equal(hashes[1:][block] ^ hashes[block], position_mask, out=ties[block])
    groups = _groups_of_ties(hashes, ties)
    first = (groups.first & position_mask).view(np.intp)
    later = (groups.later & position_mask).view(np.intp)
    return Repeats(first, groups.sizes, later)


def _groups_of_ties(positions: Array, ties: Mask) -> Repeats:
    """Return the groups of two or more `positions`, if `ties[i]` says that number i + 1 belongs with number i."""
    tied = np.flatnonzero(ties)
    # Along consecutive ties, which make one group, this difference stays the same.
    borders = run_borders(tied - np.arange(len(tied)))
    group_starts = tied.take(borders[:-1])
    return Repeats(positions.take(group_starts), np.diff(borders), positions[1:].take(tied))


def hash_rows(rows: Words) -> Words:
    """Return a new array with a hash of each element of a vector, or row of a matrix. Only its high bits are good."""
    if rows.ndim == 1:
        return scramble(rows)
    hashes = scramble(rows[:, 0])
    for column in rows.T[1:]:
        hashes ^= hashes >> 29
        scramble(hashes, hashes)
        hashes ^= hashes >> 32
        hashes ^= column
        scramble(hashes, hashes)
    return hashes


def _all_are_equal(rows: Words, repeats: Repeats) -> bool:
    """Return whether every row that `repeats` names as later equals the first of its group."""
    originals = np.repeat(rows.take(repeats.first, axis=0), repeats.sizes, axis=0)
    return np.array_equal(rows.take(repeats.later, axis=0), originals)


def find_repeats(rows: Words) -> Repeats:
    """Return exactly the groups of equal elements of a vector, or of equal rows of a matrix."""
    rows = np.asarray(rows)  # double words become rows of two
    repeats = tied_hashes(hash_rows(rows))
    if _all_are_equal(rows, repeats):
        return repeats
    # Two values shared a hash: compare the candidates in full.
    candidates = np.sort(np.concatenate([repeats.first, repeats.later]))
    values = rows[candidates].reshape(len(candidates), -1)
    order = np.lexsort(values.T)
    equals_next = (values[order[1:]] == values[order[:-1]]).all(axis=1)
    return _groups_of_ties(candidates[order], equals_next)


def repeated_lists(borders: Ints, values: Words) -> Repeats:
    """Return the groups of equal lists, where list i is `values[borders[i]:borders[i + 1]]`.

    Lists are grouped by the sum of their values' hashes, and each is then compared with the first of its group. One
    that differs leaves the group, so a repeat is never false, but a rare true one may be missed.
    """
    lengths = np.diff(borders)
    repeats = tied_hashes(sum_runs(splitmix(values), borders))
    later = repeats.later
    originals = repeats.originals()
    is_equal = lengths.take(later) == lengths.take(originals)
    compared_lengths = zero_unless(is_equal, lengths.take(later))
    in_later = ragged_range(borders.take(later), compared_lengths)
    in_original = in_later + np.repeat(borders.take(originals) - borders.take(later), compared_lengths)
    value_differs = values.take(in_later) != values.take(in_original)
    if is_equal.all() and not value_differs.any():
        return repeats
    is_equal[owners(compared_lengths)[value_differs]] = False
    originals = originals[is_equal]
    group_borders = run_borders(originals)
    return Repeats(originals[group_borders[:-1]], np.diff(group_borders), later[is_equal])


def stable_order(keys: Array) -> Ints:
    """Return the stable argsort of non-negative integers.

    Where a key and its position fit in one word, a plain sort of such words finds it faster.
    """
    key_bits = int(keys.max(initial=0)).bit_length()
    position_bits = len(keys).bit_length()
    if key_bits <= 16:
        return np.argsort(keys.astype(np.uint16), kind="stable")  # a radix sort
    if key_bits + position_bits > 63:
        return np.argsort(keys, kind="stable")
    packed = keys.astype(np.intp) << position_bits
    add_positions(packed).sort()
    packed &= low_bits(position_bits)
    return packed


def sorted_with_order(keys: Words, key_bits: int) -> tuple[Words, Ints]:
    """Return keys of at most `key_bits` bits in ascending order, and the position that each had.

    Equal keys come in any order. `keys` may be overwritten.
    """
    position_bits = len(keys).bit_length()
    if key_bits + position_bits > 64:
        order = np.argsort(keys)
        return keys.take(order), order
    keys <<= position_bits
    add_positions(keys).sort()
    order = (keys & low_bits(position_bits)).view(np.intp)
    keys >>= position_bits
    return keys, order


def positions_of(wanted: Words, keys: Words) -> Ints:
    """Return, in ascending order, every position at which the sorted `keys` have one of the `wanted` values."""
    distinct = np.unique(wanted)
    starts = np.searchsorted(keys, distinct)
    stops = np.searchsorted(keys, distinct, "right")
    return ragged_range(starts, stops - starts)


def sum_equal_keys(keys: Words, values: Words, *, presorted: bool = False) -> tuple[Words, Words]:
    """Return the distinct keys in ascending order, and the sum of the values of each.

    Say `presorted` if the keys are a few sorted runs: the stable sort then only merges them.
    """
    order = np.argsort(keys, stable=presorted)
    keys = keys.take(order)
    borders = run_borders(keys)
    return keys.take(borders[:-1]), sum_runs(values.take(order), borders)
