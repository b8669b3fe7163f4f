"""Names for the tricks on bits and masks that the kernels share."""

import numpy as np

from obikmer.kernels.arrays.idioms import Array, Integers, Ints, Mask, Words

LOW_HALF = 2**32 - 1  # the low 32 bits of a word


def low_bits(count: Integers) -> Integers:
    """Return the number whose lowest `count` bits are set: an int for an int, and an array for an array.

    >>> bin(low_bits(3)), low_bits(np.array([0, 4])).tolist()
    ('0b111', [0, 15])
    """
    return (1 << count) - 1


def and_not(mask: Mask, excluded: Mask) -> Mask:
    """Return `mask & ~excluded`. One comparison does it in a single pass, as only True is greater than False."""
    return mask > excluded


def zero_unless(kept: Mask, values: Array | np.integer, out: Array | None = None) -> Array:
    """Return the values where `kept` is true, and 0 elsewhere. A product has none of the branches of `np.where`.

    >>> zero_unless(np.array([True, False]), np.array([7, 8])).tolist()
    [7, 0]
    """
    return np.multiply(values, kept.view(np.uint8), out=out)


def select(condition: Mask, if_true: Array, if_false: Array) -> Array:
    """Return `np.where(condition, if_true, if_false)` for integers, without branches that a processor would misguess.

    >>> select(np.array([True, False]), np.array([1, 2]), np.array([10, 20])).tolist()
    [1, 20]
    """
    chosen = if_true ^ if_false
    chosen *= condition
    chosen ^= if_false
    return chosen


def word_and_bit(positions: Ints) -> tuple[Ints, Words]:
    """Return `divmod(positions, 64)` as new arrays. The remainder is uint64, so that words can be shifted by it."""
    return positions >> 6, (positions & 63).view(np.uint64)


def unpack_flags(words: Array, count: int | None = None) -> Mask:
    """Return the bits of unsigned integers as one flat mask, lowest bit first: all of them, or the first `count`."""
    return np.unpackbits(words.view(np.uint8), count=count, bitorder="little").view(bool)


def set_bits(masks: Array) -> tuple[Ints, Ints]:
    """Return, for each bit that is set in some uint16 masks and in order, the number of its mask and its place there.

    >>> [found.tolist() for found in set_bits(np.array([0b101, 0, 0b10], np.uint16))]
    [[0, 0, 2], [0, 2, 1]]
    """
    positions = np.flatnonzero(unpack_flags(masks))
    return positions >> 4, positions & 15
