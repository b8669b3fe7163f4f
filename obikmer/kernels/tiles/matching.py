"""The k-mers that two tiles of one anchor share."""

import numpy as np

from obikmer.kernels.arrays.idioms import Array, Bytes, Ints, Words
from obikmer.kernels.tiles.tile import Tiles, TileShape

FRACTION_BITS = 52  # of a float64, below its exponent
EXPONENT_BIAS = 1023


def _trailing_zeros(values: Words) -> Bytes:
    """Return how many zero bits lie below the lowest set bit of each value."""
    below_lowest = values - np.uint64(1)
    below_lowest &= ~values
    return np.bitwise_count(below_lowest)


def _bit_lengths(values: Ints) -> Ints:
    """Return `int.bit_length` of each value below 2**52. It is the exponent of 2 * value + 1 as a float."""
    odd = values << 1
    odd |= 1
    exponents = odd.astype(np.float64).view(np.intp)
    exponents >>= FRACTION_BITS
    exponents -= EXPONENT_BIAS
    return exponents


def _greatest_equal_offsets(differences: Words, shape: TileShape) -> Array:
    """Return how many bases are equal just before the anchor, from the XOR of two tiles' flanks.

    The k-mer at offset d has the d nearest of those bases, so a greater offset would reach a difference.
    """
    before = differences >> shape.reach_bits
    before |= 1 << shape.reach_bits  # stops the count at the end of the flank
    return _trailing_zeros(before) >> 1


def _least_equal_offsets(differences: Words, shape: TileShape) -> Ints:
    """Return how many bases lie from the first difference after the anchor to the end, from the XOR of two flanks.

    The k-mer at offset d lacks the last d of those bases, so a lesser offset would reach that difference.
    """
    after = (differences & shape.reach_mask).view(np.intp)
    bases = _bit_lengths(after)
    bases += 1  # two bits make a base, and an odd bit is rounded up
    bases >>= 1
    return bases


def shared_offsets(ours: Tiles, flanks: Words, firsts: Ints, lengths: Ints) -> tuple[Ints, Ints]:
    """Return the start and the stop of the offsets at which two tiles of one anchor have the same k-mer.

    Each of `ours` is compared with another tile, which is given by its flanks, first offset and length. If they share
    no k-mer, the stop is not past the start. With a reach of 4, and an x where the bases differ:

        .x.. anchor ...x      offsets above 2 reach the first x, and offset 0 the second: 1 and 2 are left
    """
    differences = ours.flanks ^ flanks
    our_firsts = ours.firsts
    starts = np.maximum(our_firsts, firsts)
    stops = np.minimum(our_firsts + ours.lengths, firsts + lengths)
    np.maximum(starts, _least_equal_offsets(differences, ours.shape), out=starts)
    np.minimum(stops, _greatest_equal_offsets(differences, ours.shape) + 1, out=stops)
    return starts, stops
