"""BBHash, a minimal perfect hash function.

Each level has two bits per key still unplaced; a key that is alone on its bit sets it, and the others go on.
A key's slot is the number of set bits before its bit. The last few keys are kept whole, in order.
"""

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.bitvector import BitVector, pack_flags
from obikmer.kernels.arrays.hashing import GOLDEN
from obikmer.kernels.arrays.idioms import Array, Ints, Words, ceil_div, in_cache_blocks

BITS_PER_KEY = 2
MAX_LEVELS = 24
LEFTOVER_SHARE = 512  # whole keys then cost 1/8 bit a key, and spare the many small levels
SALT = 0xD6E8FEB86659FD93


@in_cache_blocks
def _key_hashes(keys: Words) -> Words:
    """Return a 64-bit hash of each key, from which its bit in every level is drawn."""
    hashes = keys >> 32
    hashes ^= keys
    hashes *= np.uint64(SALT)
    hashes ^= hashes >> 32
    return hashes


@in_cache_blocks
def _level_bits(hashes: Words, level: int, word_count: int) -> Ints:
    """Return each hash's bit in a level of `word_count` words.

    A 32-bit hash for that level is scaled to the number of bits, as a remainder would need a slow division.
    """
    bits = hashes * np.uint64(pow(GOLDEN, level + 1, 2**64))
    bits >>= 32
    bits *= np.uint64(word_count)
    bits >>= 32 - 6  # divides by 2**32, and multiplies by the 64 bits of a word
    return bits.view(np.intp)


def _place(hashes: Words, level: int) -> tuple[Words, Ints, Ints]:
    """Return one level's words, the bit of each hash, and the positions of the hashes that share their bit."""
    word_count = ceil_div(len(hashes) * BITS_PER_KEY, 64)
    bits = _level_bits(hashes, level, word_count)
    has_one_key = _occupancy(bits, word_count * 64) == 1
    return pack_flags(has_one_key), bits, np.flatnonzero(~has_one_key.take(bits))


class BBHash(Struct, frozen=True):
    """The bits of all levels end to end, the number of words in each level, and the keys that no level placed.

    >>> keys = np.array([70, 10, 40], np.uint64)
    >>> function, slots = BBHash.build(keys)
    >>> sorted(slots.tolist()), function.slots(keys).tolist() == slots.tolist()
    ([0, 1, 2], True)
    """

    level_words: Words
    bits: BitVector
    leftovers: Words

    @classmethod
    def build(cls, keys: Words) -> tuple["BBHash", Ints]:
        """Return the function of one or more distinct keys, which does not depend on their order, and their slots."""
        hashes = _key_hashes(keys)
        level, places, waiting = _place(hashes, 0)
        levels = [level]
        hashes = hashes.take(waiting)
        while len(hashes) > len(keys) // LEFTOVER_SHARE and len(levels) < MAX_LEVELS:
            level, bits, collided = _place(hashes, len(levels))
            bits += 64 * sum(map(len, levels))
            places[waiting] = bits
            waiting = waiting.take(collided)
            hashes = hashes.take(collided)
            levels.append(level)
        waiting = waiting[np.argsort(keys[waiting])]
        level_words = np.array([len(level) for level in levels], np.uint64)
        function = cls(level_words, BitVector(np.concatenate(levels)), keys[waiting])
        slots = function.bits.rank(places)
        slots[waiting] = function.bits.ones + np.arange(len(waiting))
        return function, slots

    def slots(self, keys: Words) -> Ints:
        """Return the slot of each key. A key that the function was not built from gets the slot of some other."""
        hashes = _key_hashes(keys)
        first_words, *later_words = self.level_words.tolist()
        places = _level_bits(hashes, 0, first_words)
        waiting = np.flatnonzero(self.bits.is_clear(places))
        words_before = first_words
        for level, word_count in enumerate(later_words, 1):
            if not len(waiting):
                break
            bits = _level_bits(hashes.take(waiting), level, word_count)
            bits += 64 * words_before
            places[waiting] = bits
            waiting = waiting.take(np.flatnonzero(self.bits.is_clear(bits)))
            words_before += word_count
        slots = self.bits.rank(places)
        among_leftovers = np.searchsorted(self.leftovers, keys.take(waiting))
        slots[waiting] = self.bits.ones + np.minimum(among_leftovers, len(self.leftovers) - 1)
        return slots


def _occupancy(bits: Ints, size: int) -> Array:
    """Return how many keys fall on each of `size` bits.

    Byte counters keep the table in cache. If their total comes out short, one has wrapped, and wide ones take over.
    """
    counts = np.zeros(size, np.uint8)
    np.add.at(counts, bits, np.uint8(1))
    return counts if counts.sum(dtype=np.uint32) == len(bits) else np.bincount(bits, minlength=size)
