"""A spectrum as two arrays, with its sums over any range of counts."""

import math

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.idioms import Array, Floats

SPIKE = 5  # a last row that is this many times as high as those before it has gathered the higher counts
LEAST_GATHERED = 10


class Rows(Struct, frozen=True):
    """`kmers[i]` distinct k-mers were seen `counts[i]` times. The counts ascend, and no row is empty.

    >>> rows = Rows.of({1: 50, 3: 4, 4: 2})
    >>> float(rows.distinct(2)), float(rows.occurrences(2, 4))
    (6.0, 12.0)
    """

    counts: Floats
    kmers: Floats

    @classmethod
    def of(cls, kmers: dict[int, int]) -> "Rows":
        filled = sorted((count, number) for count, number in kmers.items() if count and number)
        counts, numbers = np.array(filled, float).reshape(-1, 2).T
        return cls(counts, numbers)

    def _between(self, values: Floats, start: Array | float, stop: Array | float) -> Array:
        running = np.append(0, np.cumsum(values))
        return running[np.searchsorted(self.counts, stop)] - running[np.searchsorted(self.counts, start)]

    def distinct(self, start: Array | float = 0, stop: Array | float = math.inf) -> Array:
        """Return the k-mers whose count is from `start` up to, but not with, `stop`."""
        return self._between(self.kmers, start, stop)

    def occurrences(self, start: Array | float = 0, stop: Array | float = math.inf) -> Array:
        """Return how often those k-mers were seen, together."""
        return self._between(self.counts * self.kmers, start, stop)

    def below(self, stop: float) -> "Rows":
        held = np.searchsorted(self.counts, stop)
        return Rows(self.counts[:held], self.kmers[:held])

    def sampling(self) -> int:
        """Return how many k-mers each counted one stands for: more than 1 in a sketch, whose rows are scaled up."""
        return int(np.gcd.reduce(self.kmers.astype(np.int64))) if len(self.kmers) > 5 else 1

    def ends_abruptly(self) -> bool:
        """Return whether the last rows are still full, so that higher counts were left out rather than not seen."""
        last = self.counts[-1]
        return bool(self.distinct(last - 2) >= 3 * LEAST_GATHERED * self.sampling())

    def has_gathered(self) -> bool:
        """Return whether the last row stands for all higher counts too, as a counter with a limit leaves it."""
        if len(self.counts) < 3 or self.kmers[-1] < LEAST_GATHERED * self.sampling():
            return False
        last = self.counts[-1]
        reach = max(2, last // 50)
        is_alone = not self.distinct(last - reach, last)
        if is_alone and last < 100:  # as the repeat of an assembly is
            return False
        return bool(self.kmers[-1] > SPIKE * self.distinct(last - reach, last) / reach)
