"""Packed numbers of presence patterns, as both layouts store them.

Among many related genomes, a few patterns serve most k-mers. Those patterns then come first and get short numbers,
and a bit for each number says which kind it is.
"""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.bitpack import PackedArray
from obikmer.kernels.arrays.bitvector import BitVector, pack_flags
from obikmer.kernels.arrays.grouping import stable_order
from obikmer.kernels.arrays.idioms import Bytes, Ints, Words
from obikmer.kernels.patterns.vectors import Vectors

MIN_SAVED_BITS = 2  # a number; less does not pay for the slower look-up


def _short_width(weights: Words) -> int | None:
    """The width of the short numbers that saves most, given the patterns' weights in falling order."""
    width = (len(weights) - 1).bit_length()
    shares = np.cumsum(weights) / weights.sum()
    saved = {short: (width - short) * shares[(1 << short) - 1] - 1 for short in range(width)}
    best = max(saved, key=lambda short: saved[short], default=None)
    return best if best is not None and saved[best] >= MIN_SAVED_BITS else None


class PatternNumbers(Struct, frozen=True):
    long: PackedArray
    short: PackedArray
    is_short: BitVector

    @classmethod
    def of(cls, vectors: Vectors, order: Ints) -> tuple["PatternNumbers", Ints]:
        """The numbers of compacted vectors, and the order to store the patterns in: `order`, the commonest first."""
        weights = vectors.weights().view(np.intp)
        by_weight = stable_order(weights.max(initial=0) - weights.take(order))
        short_width = _short_width(weights[order[by_weight]])
        if short_width is not None:
            order = order[np.concatenate([np.sort(part) for part in np.split(by_weight, [1 << short_width])])]
        numbers = np.empty_like(order)
        numbers[order] = np.arange(len(order))
        ids = numbers.take(vectors.ids) if len(order) > 1 else order
        short_ids, is_short = ids[:0], np.zeros(0, bool)
        if short_width is not None:
            is_short = ids < 1 << short_width
            short_ids, ids = ids.compress(is_short), ids.compress(~is_short)
        return cls(PackedArray.of(ids), PackedArray.of(short_ids), BitVector(pack_flags(is_short))), order

    @classmethod
    def stored(cls, widths: Sequence[int], sections: Sequence[Bytes]) -> "PatternNumbers":
        long, short, is_short = (section.view("<u8") for section in sections)
        return cls(PackedArray(long, widths[0]), PackedArray(short, widths[1]), BitVector(is_short))

    def widths(self) -> list[int]:
        return [self.long.width, self.short.width]

    def sections(self) -> list[Words]:
        return [self.long.words, self.short.words, self.is_short.words]

    def take(self, positions: Ints) -> Ints:
        if not len(self.is_short.words):
            return self.long.take(positions)
        short_before = self.is_short.rank(positions)
        numbers = self.short.take(short_before)
        rare = np.flatnonzero(self.is_short.is_clear(positions))
        numbers[rare] = self.long.take(positions.take(rare) - short_before.take(rare))
        return numbers

    def head(self, count: int) -> Ints:
        """The first `count` numbers. Read in order, they need no ranks."""
        if not len(self.is_short.words):
            return self.long.head(count)
        is_short = np.unpackbits(self.is_short.words.view(np.uint8), count=count, bitorder="little").view(bool)
        numbers = np.empty(count, np.intp)
        for kind, positions in ((self.short, np.flatnonzero(is_short)), (self.long, np.flatnonzero(~is_short))):
            numbers[positions] = kind.head(len(positions))
        return numbers
