"""A k-mer spectrum in fixed memory: exact counts of the k-mers whose key starts with enough zero bits.

A k-mer is known by its two *ends*: the first 16 bases of each strand. The top half of its *key* is a hash of their sum,
which needs no canonical form and only 32 bits. The lesser end fills the rest, so no two k-mers have one key.

Both ends hold the middle base of an odd k-mer, at the same place, and one holds its complement. Those two always add up
to 3, so k-mers that differ only in their middle base have one hash, and are sampled together.

The ends do not do for an even k or one above 31. The key is then a 62-bit hash of all but the middle base, followed by
that base. An even k-mer has two middle bases, and the one beside its greater half is taken for the middle.
"""

from collections.abc import Iterable

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from obikmer.kernels.arrays.bits import low_bits
from obikmer.kernels.arrays.grouping import sum_equal_keys
from obikmer.kernels.arrays.hashing import GOLDEN, splitmix_in_place
from obikmer.kernels.arrays.idioms import ALL_BITS, Array, Bytes, Ints, Words, run_borders
from obikmer.kernels.kmers.encoding import base_codes, bases_within, reverse_complement, strand_windows
from obikmer.kernels.kmers.minimizers import unbroken_windows
from obikmer.kernels.spectra.artefacts import count_probes, no_probes

CAPACITY = 1 << 18  # at least half of this is held, so the distinct count has a standard error under 0.3%
END_BASES = 16


def _hashes(one: Array, other: Array) -> Array:
    """Return the uint32 hash of each k-mer, from its two ends in any order."""
    hashes = np.add(one, other, dtype=np.uint32)
    hashes += np.uint32(1)  # else a k-mer that sums to zero would always be sampled
    hashes *= np.uint32(GOLDEN >> 32)
    return hashes


def _keys(hashes: Array, one: Array, other: Array, sampled: Ints) -> Words:
    """Return the keys of the k-mers at the `sampled` positions."""
    keys = hashes.take(sampled).astype(np.uint64) << 32
    keys |= np.minimum(one.take(sampled), other.take(sampled))
    return keys


def _is_known_by_ends(k: int) -> bool:
    return k % 2 == 1 and k < 2 * END_BASES


def _half_size(k: int) -> int:
    """Return how many bases a k-mer has up to and with its first middle base."""
    return (k + 1) // 2


def _keys_of_halves(one: Array, other: Array, k: int) -> Words:
    """Return the keys of k-mers that are not known by their ends, from the right-aligned half of each strand."""
    lesser = np.minimum(one, other).astype(np.uint64, copy=False)
    greater = np.maximum(one, other).astype(np.uint64, copy=False)
    middles = greater & 3
    if k % 2:
        lesser >>= 2  # it ends with the same base
    keys = splitmix_in_place(lesser, 64)
    keys += greater >> 2
    keys = splitmix_in_place(keys, 64)
    keys &= ~np.uint64(3)
    keys |= middles
    return keys


def middle_shift(k: int) -> int:
    """Return the number of bits below the middle base, in the key of a k-mer."""
    return 2 * (min(k, END_BASES) - 1 - k // 2) if _is_known_by_ends(k) else 0


def _greatest_hash(level: int) -> int:
    return low_bits(32) >> level


class PageSample(Struct, frozen=True):
    """The sampled keys of a page, the number of all its k-mers, and how often it has each probe of `artefacts`."""

    keys: Words
    total: int
    probes: Ints


def sample_page(letters: Bytes, k: int, level: int) -> PageSample:
    """Sample the k-mers whose key starts with `level` zeros. If its ends will do, all work is on 32 bits."""
    kept = unbroken_windows(letters, k)
    total = int(np.count_nonzero(kept))
    bases = min(k, END_BASES)
    codes = base_codes(letters)
    forward, reverse = strand_windows(codes, bases, len(letters) - bases + 1)
    probes = count_probes(forward, bases)
    if not _is_known_by_ends(k):
        half = _half_size(k)
        forward, reverse = strand_windows(codes, half, len(letters) - half + 1)
        keys = _keys_of_halves(forward[: len(kept)], reverse[k - half :], k)
        return PageSample(keys[kept & (keys <= (ALL_BITS >> level))], total, probes)
    one = forward[: len(kept)]
    other = reverse[k - bases :]
    hashes = _hashes(one, other)
    kept &= hashes <= _greatest_hash(level)
    return PageSample(_keys(hashes, one, other, np.flatnonzero(kept)), total, probes)


class Sketch(Struct, frozen=True):
    """`keys` are distinct and ascending. A sum does not depend on the order of its terms."""

    keys: Words
    counts: Words
    level: int
    total: int
    probes: Ints

    @classmethod
    def empty(cls) -> "Sketch":
        return cls(np.zeros(0, np.uint64), np.zeros(0, np.uint64), 0, 0, no_probes())

    @classmethod
    def of(cls, sampled: Words, level: int, total: int) -> "Sketch":
        sampled = np.sort(sampled)
        borders = run_borders(sampled)
        return cls(sampled.take(borders[:-1]), np.diff(borders).view(np.uint64), level, total, no_probes())

    @classmethod
    def of_pages(cls, pages: list[PageSample], level: int) -> "Sketch":
        sketch = cls.of(np.concatenate([page.keys for page in pages]), level, sum(page.total for page in pages))
        return replace(sketch, probes=np.sum([page.probes for page in pages], axis=0))

    @classmethod
    def of_counted(cls, kmers: Words, counts: Words, k: int, level: int) -> "Sketch":
        """Sample distinct k-mers, on either strand, as `sample_page` would."""
        bases = min(k, END_BASES) if _is_known_by_ends(k) else _half_size(k)
        one = bases_within(kmers, 0, bases)
        other = bases_within(reverse_complement(kmers, k), 0, bases)
        if _is_known_by_ends(k):
            hashes = _hashes(one.astype(np.uint32), other.astype(np.uint32))
            sampled = np.flatnonzero(hashes <= _greatest_hash(level))
            keys = _keys(hashes, one, other, sampled)
        else:
            keys = _keys_of_halves(one, other, k)
            sampled = np.flatnonzero(keys <= (ALL_BITS >> level))
            keys = keys.take(sampled)
        return cls(*sum_equal_keys(keys, counts.take(sampled).astype(np.uint64)), level, int(counts.sum()), no_probes())

    @classmethod
    def joined(cls, parts: Iterable["Sketch"], level: int) -> "Sketch":
        """Add up many small sketches of one level, with one sort."""
        held = [cls.empty(), *parts]
        keys = np.concatenate([part.keys for part in held])
        counts = np.concatenate([part.counts for part in held])
        return cls(*sum_equal_keys(keys, counts), level, sum(part.total for part in held), no_probes())

    def __add__(self, other: "Sketch") -> "Sketch":
        keys, counts = sum_equal_keys(
            np.concatenate([self.keys, other.keys]), np.concatenate([self.counts, other.counts]), presorted=True
        )
        level = max(self.level, other.level)
        while (held := int(np.searchsorted(keys, np.uint64(ALL_BITS >> level), "right"))) > CAPACITY:
            level += 1
        return Sketch(keys[:held], counts[:held], level, self.total + other.total, self.probes + other.probes)

    def histogram(self) -> dict[int, int]:
        """About how many k-mers have each count."""
        counts = np.sort(self.counts)
        borders = run_borders(counts)
        return dict(zip(counts.take(borders[:-1]).tolist(), (np.diff(borders) << self.level).tolist(), strict=True))
