"""BBHash, a minimal perfect hash function.

Each level has two bits per key still unplaced; a key that is alone on its bit sets it, and the others go on.
A key's slot is the number of set bits before its own. The last few keys are kept whole, in order.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from obikmer.kernels.arrays import ALL_BITS, Array, Ints, Words, in_cache_blocks, offsets_of
from obikmer.kernels.hashing import GOLDEN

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


@dataclass(frozen=True)
class BBHash:
    level_words: Words
    bits: Words
    leftovers: Words

    @cached_property
    def _ranks(self) -> Ints:
        """Set bits before each word. Rebuilt on first use, which takes less time than reading it would."""
        return offsets_of(np.bitwise_count(self.bits))

    @classmethod
    def build(cls, keys: Words) -> tuple["BBHash", Ints]:
        """The function of one or more distinct keys, whatever their order, and the slot of each."""
        places = hashes = _key_hashes(keys)
        levels: list[Words] = []
        waiting: Ints | None = None
        while len(hashes) > len(keys) // LEFTOVER_SHARE and len(levels) < MAX_LEVELS:
            words = -(-len(hashes) * BITS_PER_KEY // 64)
            bits = _level_bits(hashes, len(levels), words)
            alone = _occupancy(bits, words * 64) == 1
            collided = np.flatnonzero(~alone.take(bits))
            if waiting is None:
                places, waiting = bits, collided
            else:
                bits += 64 * sum(map(len, levels))
                places[waiting] = bits
                waiting = waiting.take(collided)
            hashes = hashes.take(collided)
            levels.append(np.packbits(alone, bitorder="little").view("<u8"))
        assert waiting is not None
        waiting = waiting[np.argsort(keys[waiting])]
        function = cls(np.array([len(level) for level in levels], np.uint64), np.concatenate(levels), keys[waiting])
        slots = _rank(places, function.bits, function._ranks)
        slots[waiting] = function._ranks[-1] + np.arange(len(waiting))
        return function, slots

    def slots(self, keys: Words) -> Ints:
        """The slot of each key. A stranger gets some key's slot."""
        hashes = _key_hashes(keys)
        first_words, *later_words = self.level_words.tolist()
        places = _level_bits(hashes, 0, first_words)
        waiting = np.flatnonzero(_is_clear(places, self.bits))
        start = first_words
        for level, words in enumerate(later_words, 1):
            if not len(waiting):
                break
            bits = _level_bits(hashes.take(waiting), level, words)
            bits += start * 64
            places[waiting] = bits
            waiting = waiting.take(np.flatnonzero(_is_clear(bits, self.bits)))
            start += words
        slots = _rank(places, self.bits, self._ranks)
        last = self._ranks[-1] + len(self.leftovers) - 1
        slots[waiting] = np.minimum(self._ranks[-1] + np.searchsorted(self.leftovers, keys.take(waiting)), last)
        return slots


def _occupancy(bits: Ints, size: int) -> Array:
    """Keys per bit. Byte counters keep the table in cache; a total that comes out short means one wrapped."""
    counts = np.zeros(size, np.uint8)
    np.add.at(counts, bits, np.uint8(1))
    return counts if counts.sum(dtype=np.uint32) == len(bits) else np.bincount(bits, minlength=size)


@in_cache_blocks
def _is_clear(places: Ints, bits: Words) -> Array:
    words = bits.take(places >> 6, mode="clip")
    words <<= (~places & 63).view(np.uint64)
    return words.view(np.int64) >= 0


@in_cache_blocks
def _rank(places: Ints, bits: Words, ranks: Ints) -> Ints:
    word = places >> 6
    below = bits.take(word, mode="clip")
    below <<= np.uint64(64) - (places & 63).view(np.uint64)
    slots = ranks.take(word, mode="clip")
    slots += np.bitwise_count(below)
    return slots
