"""Finding equal values with one plain sort, which numpy runs three times faster than `argsort`.

Each value's position is put in the low bits of its hash, so it survives the sort, and equal values end up side by side:

    63                                  0
    | high bits of the hash  | position |
"""

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.hashing import scramble, splitmix
from obikmer.kernels.arrays.idioms import (
    ALL_BITS,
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
    >>> [own.tolist() for own in repeats.renumber(5)]
    [[0, 1, 3], [0, 1, 0, 2, 0]]
    """

    first: Ints
    sizes: Ints
    later: Ints

    def originals(self) -> Ints:
        """The first occurrence of each position in `later`."""
        return np.repeat(self.first, self.sizes)

    def is_first(self, count: int) -> Mask:
        return all_but(self.later, count)

    def renumber(self, count: int) -> tuple[Ints, Ints]:
        """The positions of the distinct values, and for every position its number among them."""
        distinct = np.flatnonzero(self.is_first(count))
        numbers = np.empty(count, np.intp)
        numbers[distinct] = np.arange(len(distinct))
        numbers[self.later] = np.repeat(numbers.take(self.first), self.sizes)
        return distinct, numbers


def tied_hashes(hashes: Words) -> Repeats:
    """Positions whose hashes agree in their high bits: every true repeat, and a rare false one.

    The low bits of `hashes` are overwritten with the position, so that it survives the sort.
    """
    low = np.uint64((1 << max(1, len(hashes) - 1).bit_length()) - 1)
    hashes &= np.uint64(ALL_BITS) ^ low
    add_positions(hashes).sort()
    ties = np.empty(max(0, len(hashes) - 1), bool)
    for block in cache_blocks(len(ties)):
        np.less_equal(hashes[1:][block] ^ hashes[block], low, out=ties[block])
    groups = _groups_of_ties(hashes, ties)
    return Repeats((groups.first & low).view(np.intp), groups.sizes, (groups.later & low).view(np.intp))


def _groups_of_ties(positions: Array, ties: Mask) -> Repeats:
    """`ties[i]` says that `positions[i + 1]` belongs with `positions[i]`."""
    tied = np.flatnonzero(ties)
    borders = run_borders(tied - np.arange(len(tied)))
    return Repeats(positions.take(tied.take(borders[:-1])), np.diff(borders), positions[1:].take(tied))


def hash_rows(rows: Words) -> Words:
    """A hash per element of a vector, or per row of a matrix. Only its high bits are good."""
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


def find_repeats(rows: Words) -> Repeats:
    """Exactly the equal elements of a vector, or the equal rows of a matrix."""
    repeats = tied_hashes(hash_rows(rows))
    if np.array_equal(rows.take(repeats.later, axis=0), np.repeat(rows.take(repeats.first, axis=0), repeats.sizes, 0)):
        return repeats
    # Two values shared a hash: compare the candidates in full.
    candidates = np.sort(np.concatenate([repeats.first, repeats.later]))
    values = rows[candidates].reshape(len(candidates), -1)
    order = np.lexsort(values.T)
    return _groups_of_ties(candidates[order], (values[order[1:]] == values[order[:-1]]).all(axis=1))


def repeated_lists(borders: Ints, values: Words) -> Repeats:
    """Equal lists among `values[borders[i]:borders[i + 1]]`. Never a false repeat; a rare true one may be missed."""
    lengths = np.diff(borders)
    repeats = tied_hashes(sum_runs(splitmix(values), borders))
    later, originals = repeats.later, repeats.originals()
    equal = lengths.take(later) == lengths.take(originals)
    compared = lengths.take(later) * equal
    ours = ragged_range(borders.take(later), compared)
    theirs = ours + np.repeat(borders.take(originals) - borders.take(later), compared)
    differing = values.take(ours) != values.take(theirs)
    if equal.all() and not differing.any():
        return repeats
    equal[owners(compared)[differing]] = False
    groups = run_borders(originals[equal])
    return Repeats(originals[equal][groups[:-1]], np.diff(groups), later[equal])


def stable_order(keys: Array) -> Ints:
    """A stable argsort of non-negative integers, by a plain sort when key and position fit in one word."""
    key_bits, position_bits = int(keys.max(initial=0)).bit_length(), len(keys).bit_length()
    if key_bits <= 16:
        return np.argsort(keys.astype(np.uint16), kind="stable")  # a radix sort
    if key_bits + position_bits > 63:
        return np.argsort(keys, kind="stable")
    packed = keys.astype(np.intp) << position_bits
    add_positions(packed).sort()
    packed &= (1 << position_bits) - 1
    return packed


def sorted_with_order(keys: Words, key_bits: int) -> tuple[Words, Ints]:
    """Keys of at most `key_bits` bits, sorted, and where each was. Equal keys come in any order; `keys` is spoilt."""
    position_bits = len(keys).bit_length()
    if key_bits + position_bits > 64:
        order = np.argsort(keys)
        return keys.take(order), order
    keys <<= position_bits
    add_positions(keys).sort()
    order = (keys & (1 << position_bits) - 1).view(np.intp)
    keys >>= position_bits
    return keys, order


def sum_equal_keys(keys: Words, values: Words, *, presorted: bool = False) -> tuple[Words, Words]:
    """The distinct keys in ascending order, and the sum of the values of each.

    Say `presorted` if the keys are a few sorted runs: the stable sort then only merges them.
    """
    order = np.argsort(keys, stable=presorted)
    keys = keys.take(order)
    borders = run_borders(keys)
    return keys.take(borders[:-1]), sum_runs(values.take(order), borders)
