"""Packed numbers of presence patterns, as both layouts store them.

Among many related genomes, a few patterns serve most k-mers. Those patterns then come first and get short numbers,
and a bit for each number says which kind it is.
"""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.bitpack import PackedArray
from obikmer.kernels.arrays.bits import unpack_flags
from obikmer.kernels.arrays.bitvector import BitVector, pack_flags
from obikmer.kernels.arrays.grouping import stable_order
from obikmer.kernels.arrays.idioms import Bytes, Ints, Words
from obikmer.kernels.patterns.vectors import Vectors
from obikmer.kernels.twinning import twinned

MIN_SAVED_BITS = 2  # a number; less does not pay for the slower look-up


def _short_width(weights: Words) -> int | None:
    """Return the width of short numbers that saves most, or None if none pays. The patterns' weights must fall."""
    long_width = (len(weights) - 1).bit_length()
    shares = np.cumsum(weights) / weights.sum()  # of the commonest pattern, the two commonest, and so on
    saved_bits = {}
    for width in range(long_width):
        short_share = shares[2**width - 1]
        saved_bits[width] = (long_width - width) * short_share - 1  # every number pays for the bit of its kind
    best = max(saved_bits, key=lambda width: saved_bits[width], default=None)
    return best if best is not None and saved_bits[best] >= MIN_SAVED_BITS else None


class PatternNumbers(Struct, frozen=True):
    """A sequence of pattern numbers, of which the `short` ones and the `long` ones are packed apart, each in order.

    `is_short` has a bit for each place in the sequence. If it has no words, all numbers are long.
    """

    long: PackedArray
    short: PackedArray
    is_short: BitVector

    @classmethod
    def of(cls, vectors: Vectors, order: Ints) -> tuple["PatternNumbers", Ints]:
        """Return the numbers of compacted vectors, and the order in which their patterns must be stored for those.

        That is the given `order`, but with the patterns that get short numbers moved to the front.
        """
        weights = vectors.weights().view(np.intp)
        commonest_first = stable_order(weights.max(initial=0) - weights.take(order))  # as places in `order`
        short_width = _short_width(weights[order[commonest_first]])
        if short_width is not None:
            common, rare = np.split(commonest_first, [2**short_width])
            order = order[np.concatenate([np.sort(common), np.sort(rare)])]
        number_of_pattern = np.empty_like(order)
        number_of_pattern[order] = np.arange(len(order))
        # A lone pattern has the number 0, which packs to nothing however often it stands.
        numbers = number_of_pattern.take(vectors.ids) if len(order) > 1 else number_of_pattern
        if short_width is None:
            is_short = np.zeros(0, bool)
            short_numbers = numbers[:0]
        else:
            is_short = numbers < 2**short_width
            short_numbers = numbers.compress(is_short)
            numbers = numbers.compress(~is_short)
        return cls(PackedArray.of(numbers), PackedArray.of(short_numbers), BitVector(pack_flags(is_short))), order

    @classmethod
    def stored(cls, widths: Sequence[int], sections: Sequence[Bytes]) -> "PatternNumbers":
        """Return the numbers whose `widths` and `sections` a file has."""
        long, short, is_short = (section.view("<u8") for section in sections)
        return cls(PackedArray(long, widths[0]), PackedArray(short, widths[1]), BitVector(is_short))

    def widths(self) -> list[int]:
        """Return the fields that a file must keep for `stored`."""
        return [self.long.width, self.short.width]

    def sections(self) -> list[Words]:
        """Return the sections that a file must keep for `stored`."""
        return [self.long.words, self.short.words, self.is_short.words]

    @twinned
    def take(self, positions: Ints) -> Ints:
        """Return the numbers at some positions. A position's rank in `is_short` is its place among the short ones."""
        if not len(self.is_short.words):
            return self.long.take(positions)
        short_before = self.is_short.rank(positions)
        numbers = self.short.take(short_before)
        long = np.flatnonzero(self.is_short.is_clear(positions))
        numbers[long] = self.long.take(positions.take(long) - short_before.take(long))
        return numbers

    def head(self, count: int) -> Ints:
        """Return the first `count` numbers. Read in order, they need no ranks."""
        if not len(self.is_short.words):
            return self.long.head(count)
        is_short = unpack_flags(self.is_short.words, count)
        numbers = np.empty(count, np.intp)
        short_positions = np.flatnonzero(is_short)
        long_positions = np.flatnonzero(~is_short)
        numbers[short_positions] = self.short.head(len(short_positions))
        numbers[long_positions] = self.long.head(len(long_positions))
        return numbers
