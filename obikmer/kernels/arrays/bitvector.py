"""A vector of bits that can say how many are set before any position. Bit i is bit i % 64 of word i // 64."""

from functools import cached_property

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.idioms import Ints, Mask, Words, in_cache_blocks, offsets_of


def pack_flags(flags: Mask) -> Words:
    packed = np.packbits(flags, bitorder="little")
    return np.append(packed, np.zeros(-len(packed) % 8, np.uint8)).view("<u8")


@in_cache_blocks
def _is_clear(positions: Ints, words: Words) -> Mask:
    found = words.take(positions >> 6, mode="clip")
    found <<= (~positions & 63).view(np.uint64)
    return found.view(np.int64) >= 0


@in_cache_blocks
def _rank(positions: Ints, words: Words, word_ranks: Ints) -> Ints:
    word = positions >> 6
    below = words.take(word, mode="clip")
    below <<= np.uint64(64) - (positions & 63).view(np.uint64)
    ranks = word_ranks.take(word, mode="clip")
    ranks += np.bitwise_count(below)
    return ranks


class BitVector(Struct, frozen=True, dict=True):
    """Bits, and the rank of any position: the number of set bits before it.

    >>> BitVector(pack_flags(np.array([True, False, True, True]))).rank(np.arange(4)).tolist()
    [0, 1, 1, 2]
    """

    words: Words

    @cached_property
    def _word_ranks(self) -> Ints:
        """Rebuilt on first use, which takes less time than verifying a stored table would."""
        return offsets_of(np.bitwise_count(self.words))

    @property
    def ones(self) -> int:
        return int(self._word_ranks[-1])

    def is_clear(self, positions: Ints) -> Mask:
        return _is_clear(positions, self.words)

    def rank(self, positions: Ints) -> Ints:
        """The set bits before each position."""
        return _rank(positions, self.words, self._word_ranks)
