"""What a k-mer spectrum says about the sequencing behind it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

MAX_PEAK = 100_000
MIN_PEAK_RISE = 1.1
MIN_GENOMIC_SHARE = 0.2
OVERFLOW_SHARE = 0.01


def count_width(kmers: dict[int, int]) -> int:
    """The narrowest width, of 2 bits or more, at which under 1% of the counts overflow."""
    allowed = OVERFLOW_SHARE * sum(kmers.values())
    for width in range(2, 32):
        overflowing = sum(number for count, number in kmers.items() if count >= (1 << width) - 1)
        if not overflowing or overflowing < allowed:
            return width
    return 32


@dataclass(frozen=True)
class Spectrum:
    """`kmers[c]` distinct k-mers were seen c times; `total` counts every occurrence."""

    kmers: dict[int, int]
    distinct: int
    total: int

    @classmethod
    def of(cls, kmers: dict[int, int], distinct: int | None = None, total: int | None = None) -> "Spectrum":
        distinct = sum(kmers.values()) if distinct is None else distinct
        return cls(kmers, distinct, sum(count * n for count, n in kmers.items()) if total is None else total)

    @cached_property
    def _landmarks(self) -> tuple[int, int] | None:
        """The peak is the mode of the occurrences past the first low point, and the valley the lowest point before.

        A bump of repeats in an assembly also rises from a low point, but holds too little of the sequence.
        """
        heights = np.zeros(min(max(self.kmers, default=0), MAX_PEAK) + 2)
        for count, kmers in self.kmers.items():
            if count <= MAX_PEAK:
                heights[count] = kmers
        counts = np.arange(len(heights))
        first = min(self.kmers, default=1)
        rising = np.flatnonzero(heights[first + 1 :] > heights[first:-1])
        if not len(rising):
            return None
        # Averages over about a standard deviation, so that noise and a gathering last row make no peak.
        reach = np.sqrt(counts).astype(np.intp) // 2 * (counts > 8)
        running = np.concatenate([[0], np.cumsum(heights)])
        smooth = (running.take(counts + reach + 1, mode="clip") - running[counts - reach]) / (2 * reach + 1)
        low = first + int(rising[0])
        peak = low + int((smooth * counts)[low:].argmax())
        valley = low + int(smooth[low : peak + 1].argmin())
        peak = valley + int(smooth[valley : peak + 1].argmax())
        valley = first + int(heights[first : peak + 1].argmin())
        genomic = sum(count * kmers for count, kmers in self.kmers.items() if count >= valley)
        noise = 3 * math.sqrt(heights[peak])
        if heights[peak] <= MIN_PEAK_RISE * heights[valley] + noise or genomic < MIN_GENOMIC_SHARE * self.total:
            return None
        return valley, peak

    @property
    def valley(self) -> int | None:
        """The least frequent count between the errors and the genome; None for an assembly or low coverage."""
        return self._landmarks[0] if self._landmarks else None

    @property
    def peak(self) -> int | None:
        """The most frequent count past the valley."""
        return self._landmarks[1] if self._landmarks else None

    @property
    def coverage(self) -> float:
        """The mean count of the k-mers around the peak; with no peak, of all k-mers."""
        if not self._landmarks:
            return self.total / self.distinct if self.distinct else 0.0
        valley, peak = self._landmarks
        reach = max(peak / 2, 3 * math.sqrt(peak))
        near = {c: n for c, n in self.kmers.items() if c >= valley and abs(c - peak) <= reach}
        return sum(count * kmers for count, kmers in near.items()) / sum(near.values())

    @property
    def genome_size(self) -> int:
        """Occurrences past the valley over the coverage; with no valley, the distinct k-mers."""
        if not self.valley:
            return self.distinct
        errors = sum(count * kmers for count, kmers in self.kmers.items() if count < self.valley)
        return round((self.total - errors) / self.coverage)

    def distinct_within(self, low: int, high: int | None = None) -> int:
        """How many k-mers abundance bounds would keep."""
        outside = sum(n for count, n in self.kmers.items() if count < low or (high is not None and count > high))
        return max(0, self.distinct - outside)

    def count_bits(self, low: int = 1) -> int:
        """The width at which under 1% of the counts from `low` up overflow."""
        return count_width({count: kmers for count, kmers in self.kmers.items() if count >= low})
