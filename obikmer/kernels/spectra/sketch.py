"""A k-mer spectrum in fixed memory: exact counts of the k-mers whose hash starts with enough zero bits."""

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.grouping import sum_equal_keys
from obikmer.kernels.arrays.hashing import GOLDEN
from obikmer.kernels.arrays.idioms import ALL_BITS, Bytes, Words, run_borders
from obikmer.kernels.kmers.encoding import base_codes, strand_windows
from obikmer.kernels.kmers.minimizers import unbroken_windows

CAPACITY = 1 << 18  # at least half of this is held, so the distinct count has a standard error under 0.3%
END_BASES = 16


def sample_page(letters: Bytes, k: int, level: int) -> tuple[Words, int]:
    """The hashes that start with `level` zeros, and the number of all k-mers.

    A k-mer is known by the first 16 bases of its two strands. The top half of its hash comes from their sum, which
    needs no canonical form and only 32 bits; the lesser of the two fills the rest, and makes the hash a bijection.
    """
    kept = unbroken_windows(letters, k)
    total = int(np.count_nonzero(kept))
    bases = min(k, END_BASES)
    forward, reverse = strand_windows(base_codes(letters), bases, len(letters) - bases + 1)
    one = forward[: len(kept)]
    other = reverse[k - bases :]
    tops = one + other
    tops += np.uint32(1)  # else a k-mer that sums to zero would always be sampled
    tops *= np.uint32(GOLDEN >> 32)
    kept &= tops <= ((2**32 - 1) >> level)
    sampled = np.flatnonzero(kept)
    return (tops.take(sampled).astype(np.uint64) << 32) | np.minimum(one.take(sampled), other.take(sampled)), total


class Sketch(Struct, frozen=True):
    """`hashes` are distinct and ascending. A sum does not depend on the order of its terms."""

    hashes: Words
    counts: Words
    level: int = 0
    total: int = 0

    @classmethod
    def empty(cls) -> "Sketch":
        return cls(np.zeros(0, np.uint64), np.zeros(0, np.uint64))

    @classmethod
    def of(cls, sampled: Words, level: int, total: int) -> "Sketch":
        sampled = np.sort(sampled)
        borders = run_borders(sampled)
        return cls(sampled.take(borders[:-1]), np.diff(borders).view(np.uint64), level, total)

    def __add__(self, other: "Sketch") -> "Sketch":
        hashes, counts = sum_equal_keys(
            np.concatenate([self.hashes, other.hashes]), np.concatenate([self.counts, other.counts]), presorted=True
        )
        level = max(self.level, other.level)
        while (held := int(np.searchsorted(hashes, np.uint64(ALL_BITS >> level), "right"))) > CAPACITY:
            level += 1
        return Sketch(hashes[:held], counts[:held], level, self.total + other.total)

    def histogram(self) -> dict[int, int]:
        """About how many k-mers have each count."""
        counts = np.sort(self.counts)
        borders = run_borders(counts)
        return dict(zip(counts.take(borders[:-1]).tolist(), (np.diff(borders) << self.level).tolist(), strict=True))
