"""A vector of bits that can say how many are set before any position. Bit i is bit i % 64 of word i // 64."""

from functools import cached_property

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.bits import word_and_bit
from obikmer.kernels.arrays.idioms import Ints, Mask, Words, in_cache_blocks, offsets_of, round_up


def pack_flags(flags: Mask) -> Words:
    """Return a mask as words with a bit for each flag, lowest bit first. Zeros fill up the last word."""
    packed = np.packbits(flags, bitorder="little")
    padding = np.zeros(round_up(len(packed), 8) - len(packed), np.uint8)
    return np.append(packed, padding).view("<u8")


@in_cache_blocks
def _is_clear(positions: Ints, words: Words) -> Mask:
    """Return whether the bit at each position is 0. It is shifted to the top of its word, where it is the sign."""
    found = words.take(positions >> 6, mode="clip")
    bits_above = ~positions  # in its low 6 bits, this is 63 - position
    bits_above &= 63
    found <<= bits_above.view(np.uint64)
    return found.view(np.int64) >= 0


@in_cache_blocks
def _rank(positions: Ints, words: Words, word_ranks: Ints) -> Ints:
    """Return the number of set bits before each position: those before its word, and those below it in that word."""
    word_numbers, places = word_and_bit(positions)
    below = words.take(word_numbers, mode="clip")
    below <<= np.subtract(np.uint64(64), places, out=places)
    ranks = word_ranks.take(word_numbers, mode="clip")
    ranks += np.bitwise_count(below)
    return ranks


class BitVector(Struct, frozen=True, dict=True):
    """Bits, and the rank of any position: the number of set bits before it.

    >>> BitVector(pack_flags(np.array([True, False, True, True]))).rank(np.arange(4)).tolist()
    [0, 1, 1, 2]
    """

    words: Words

    @cached_property
    def word_ranks(self) -> Ints:
        """The number of set bits before each word, and then in all words.

        It is rebuilt on first use, which takes less time than verifying a stored table would.
        """
        return offsets_of(np.bitwise_count(self.words))

    @property
    def ones(self) -> int:
        """The number of set bits."""
        return int(self.word_ranks[-1])

    def is_clear(self, positions: Ints) -> Mask:
        """Return whether the bit at each position is 0."""
        return _is_clear(positions, self.words)

    def rank(self, positions: Ints) -> Ints:
        """Return the number of set bits before each position."""
        return _rank(positions, self.words, self.word_ranks)
