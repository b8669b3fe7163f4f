"""BBHash, a minimal perfect hash function.

Each level has two bits per key still unplaced; a key that is alone on its bit sets it, and the others go on.
A key's slot is the number of set bits before its own. The last few keys are kept whole, in order.
"""

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.bitvector import BitVector, pack_flags
from obikmer.kernels.arrays.hashing import GOLDEN
from obikmer.kernels.arrays.idioms import ALL_BITS, Array, Ints, Words, in_cache_blocks

BITS_PER_KEY = 2
MAX_LEVELS = 24
LEFTOVER_SHARE = 512  # whole keys then cost 1/8 bit a key, and spare the many small levels
SALT = 0xD6E8FEB86659FD93


@in_cache_blocks
def _key_hashes(keys: Words) -> Words:
    hashes = keys >> 32
    hashes ^= keys
    hashes *= np.uint64(SALT)
    hashes ^= hashes >> 32
    return hashes


@in_cache_blocks
def _level_bits(hashes: Words, level: int, words: int) -> Ints:
    """Each hash's bit in a level: scaled by a multiplication, as a remainder would need a slow division."""
    bits = hashes * np.uint64(pow(GOLDEN, level + 1, ALL_BITS + 1))
    bits >>= 32
    bits *= np.uint64(words)
    bits >>= 26
    return bits.view(np.intp)


def _place(hashes: Words, level: int) -> tuple[Words, Ints, Ints]:
    """One level's words, the bit of each hash, and the hashes that share their bit and so must go on."""
    words = -(-len(hashes) * BITS_PER_KEY // 64)
    bits = _level_bits(hashes, level, words)
    alone = _occupancy(bits, words * 64) == 1
    return pack_flags(alone), bits, np.flatnonzero(~alone.take(bits))


class BBHash(Struct, frozen=True):
    """The bits of all levels end to end, the number of words in each level, and the keys that no level placed.

    >>> function, slots = BBHash.build(keys := np.array([70, 10, 40], np.uint64))
    >>> sorted(slots.tolist()), function.slots(keys).tolist() == slots.tolist()
    ([0, 1, 2], True)
    """

    level_words: Words
    bits: BitVector
    leftovers: Words

    @classmethod
    def build(cls, keys: Words) -> tuple["BBHash", Ints]:
        """The function of one or more distinct keys, whatever their order, and the slot of each."""
        hashes = _key_hashes(keys)
        level, places, waiting = _place(hashes, 0)
        levels, hashes = [level], hashes.take(waiting)
        while len(hashes) > len(keys) // LEFTOVER_SHARE and len(levels) < MAX_LEVELS:
            level, bits, collided = _place(hashes, len(levels))
            bits += 64 * sum(map(len, levels))
            places[waiting] = bits
            waiting, hashes = waiting.take(collided), hashes.take(collided)
            levels.append(level)
        waiting = waiting[np.argsort(keys[waiting])]
        function = cls(
            np.array([len(level) for level in levels], np.uint64), BitVector(np.concatenate(levels)), keys[waiting]
        )
        slots = function.bits.rank(places)
        slots[waiting] = function.bits.ones + np.arange(len(waiting))
        return function, slots

    def slots(self, keys: Words) -> Ints:
        """The slot of each key. A stranger gets some key's slot."""
        hashes = _key_hashes(keys)
        first_words, *later_words = self.level_words.tolist()
        places = _level_bits(hashes, 0, first_words)
        waiting = np.flatnonzero(self.bits.is_clear(places))
        start = first_words
        for level, words in enumerate(later_words, 1):
            if not len(waiting):
                break
            bits = _level_bits(hashes.take(waiting), level, words)
            bits += start * 64
            places[waiting] = bits
            waiting = waiting.take(np.flatnonzero(self.bits.is_clear(bits)))
            start += words
        slots = self.bits.rank(places)
        last = self.bits.ones + len(self.leftovers) - 1
        slots[waiting] = np.minimum(self.bits.ones + np.searchsorted(self.leftovers, keys.take(waiting)), last)
        return slots


def _occupancy(bits: Ints, size: int) -> Array:
    """Keys per bit. Byte counters keep the table in cache; a total that comes out short means one wrapped."""
    counts = np.zeros(size, np.uint8)
    np.add.at(counts, bits, np.uint8(1))
    return counts if counts.sum(dtype=np.uint32) == len(bits) else np.bincount(bits, minlength=size)
