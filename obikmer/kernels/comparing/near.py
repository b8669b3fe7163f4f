"""Which k-mers of one set have a k-mer of another that is at most one substitution away.

Two such k-mers agree in their first k // 2 bases, their *half*, on one strand or the other. So both sets are taken on
both strands. Sorted, the k-mers of one half stand together, and only those are compared:

    asked     GATT ACAG
    known     GATC ACAG       differs in the half, so it is found from the other strand
              GATT CCAG       one base away
              GATT GGAG
"""

from typing import Any

import numpy as np

from obikmer.kernels.arrays.bits import low_bits
from obikmer.kernels.arrays.hashing import scramble
from obikmer.kernels.arrays.idioms import Ints, Mask, Words, cache_blocks, in_cache_blocks, owners, ragged_range
from obikmer.kernels.kmers.encoding import bases_within, blank_kmers, ending_at, kmers_of_words, top_bits

LOW_BIT_OF_EACH_BASE: Any = np.uint64(0x5555555555555555)


@in_cache_blocks
def half_hashes(kmers: Words, k: int) -> Words:
    """Return a hash of each k-mer's half. Its high bits are good."""
    return scramble(bases_within(kmers, 0, k // 2))


def _differing_bases(one: Words, other: Words, k: int) -> Ints:
    """Return the number of bases in which each two k-mers differ."""
    differences = one ^ other
    low_bits_of_bases = kmers_of_words(lambda _: LOW_BIT_OF_EACH_BASE, k)
    return np.bitwise_count((differences | (differences >> 1)) & low_bits_of_bases)


def _ranges_of_halves(kmers: Words, known: Words, k: int) -> tuple[Ints, Ints]:
    """Return where the sorted `known` k-mers with each k-mer's half start, and how many they are."""
    half_mask = top_bits(k // 2)
    starts = np.searchsorted(known, kmers & half_mask)
    return starts, np.searchsorted(known, kmers | (top_bits(k) ^ half_mask), "right") - starts


def _substitutions(k: int) -> Words:
    """Return what changes a k-mer by `^` into each that differs in one base past its half, and 0."""
    changes = np.arange(1, 4, dtype=np.uint64)
    return np.concatenate([blank_kmers(1, k), *(ending_at(changes, place + 1, k) for place in range(k // 2, k))])


def _has_any_variant(kmers: Words, known: Words, substitutions: Words) -> Mask:
    variants = kmers ^ substitutions[:, None]
    return (known.take(np.searchsorted(known, variants), mode="clip") == variants).any(axis=0)


def is_near(kmers: Words, known: Words, k: int) -> Mask:
    """Return whether each k-mer has the half of one of the sorted `known` k-mers, and differs in one base at most.

    In a repeat, thousands may have one half. A k-mer's variants are then fewer, so those are looked up instead.
    This is quickest if the `kmers` ascend too.

    >>> from obikmer import encode_kmers
    >>> is_near(encode_kmers(["GATTACA", "GATTTTA"]), encode_kmers(["GATCACA", "GATTGGC"]), 7).tolist()
    [True, False]
    """
    substitutions = _substitutions(k)
    found = np.zeros(len(kmers), bool)
    for block in cache_blocks(len(kmers), 4):
        asked = kmers[block]
        starts, counts = _ranges_of_halves(asked, known, k)
        crowded = np.flatnonzero(counts > len(substitutions))
        found[block][crowded] = _has_any_variant(asked.take(crowded), known, substitutions)
        counts[crowded] = 0
        askers = owners(counts)
        differences = _differing_bases(asked.take(askers), known.take(ragged_range(starts, counts)), k)
        found[block][askers.compress(differences <= 1)] = True
    return found


class HalfFilter:
    """A bit for each value of the top `bits` bits of `half_hashes`. It rules out most halves that were not added."""

    def __init__(self, bits: int) -> None:
        self._shift = 64 - bits
        self._bytes = np.zeros(2**bits // 8, np.uint8)

    def _places(self, hashes: Words) -> tuple[Ints, Words]:
        """Return the byte of each hash, and the mask of its bit there."""
        numbers = (hashes >> self._shift).view(np.intp)
        return numbers >> 3, np.uint8(1) << (numbers & low_bits(3)).astype(np.uint8)

    def add(self, hashes: Words) -> None:
        places, masks = self._places(hashes)
        while len(places):  # of several writes to one byte only the last holds, so the others are made again
            self._bytes[places] |= masks
            lost = np.flatnonzero((self._bytes.take(places) & masks) == 0)
            places = places.take(lost)
            masks = masks.take(lost)

    def may_have(self, hashes: Words) -> Mask:
        found = np.empty(len(hashes), bool)
        for block in cache_blocks(len(hashes)):
            places, masks = self._places(hashes[block])
            found[block] = self._bytes.take(places) & masks
        return found
