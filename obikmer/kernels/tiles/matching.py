"""The k-mers that two tiles of one anchor share."""

import numpy as np

from obikmer.kernels.arrays.idioms import Ints, Words
from obikmer.kernels.tiles.tile import Tiles


def shared_offsets(ours: Tiles, flanks: Words, firsts: Ints, lengths: Ints) -> tuple[Ints, Ints]:
    """For pairs of tiles, the range of offsets at which both have the same k-mer: its start and its stop.

    The nearest difference before the anchor rules out the offsets that reach it, and the nearest one after the
    anchor does likewise. If there is no such k-mer, the stop is not past the start.
    """
    reach, our_firsts = ours.shape.reach, ours.firsts
    differences = ours.flanks ^ flanks
    before = differences >> 2 * reach | 1 << 2 * reach
    equal_before = np.bitwise_count(before - np.uint64(1) & ~before) >> 1
    after = (differences & ours.shape.flank_mask).view(np.intp) << 1 | 1
    bit_lengths = (after.astype(np.float64).view(np.intp) >> 52) - 1023  # the exponent of a float is a fast logarithm
    starts = np.maximum(np.maximum(our_firsts, firsts), bit_lengths + 1 >> 1)
    return starts, np.minimum(np.minimum(our_firsts + ours.lengths, firsts + lengths), equal_before + 1)
