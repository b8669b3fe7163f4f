"""Figures per genome that add up over disjoint sets of k-mers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.grouping import sum_equal_keys
from obikmer.kernels.arrays.idioms import Words, sum_by
from obikmer.kernels.counting.tables import Table
from obikmer.kernels.parameters import MAX_COUNT
from obikmer.kernels.patterns.counts import CountPatterns

KEPT, DIGEST, LOW_ENTROPY = (MAX_COUNT + figure for figure in (1, 2, 3))
FIGURE_BITS = 33


class Tally(Struct, frozen=True):
    """Only figures that are not zero are held, so a tally is small where most genomes have no k-mer.

    The `keys` ascend, and each is genome << 33 | figure. A figure up to MAX_COUNT is the number of k-mers with that
    count, after the entropy filter and before the bounds. The others are KEPT, DIGEST and LOW_ENTROPY.

    A key is therefore:

        63          33 32        0
        |   genome    |  figure  |

    Ten k-mers that genome 1 has twice, in two partitions:

    >>> twice = CountPatterns.single(np.array([1]), np.array([2]), 2)
    >>> half = Tally.of_counted(twice, np.array([5], np.uint64), np.array([0], np.uint64))
    >>> (half + half).spectrum(1)
    {2: 10}
    """

    keys: Words
    values: Words

    @classmethod
    def zero(cls) -> "Tally":
        return cls(np.zeros(0, np.uint64), np.zeros(0, np.uint64))

    @classmethod
    def _of_figure(cls, figure: int, by_genome: Words) -> "Tally":
        genome_numbers = np.flatnonzero(by_genome)
        return cls(genome_numbers.view(np.uint64) << FIGURE_BITS | figure, by_genome.take(genome_numbers))

    @classmethod
    def of_counted(cls, patterns: CountPatterns, weights: Words, dropped_weights: Words) -> "Tally":
        """From how many k-mers with each pattern of counts passed the entropy filter, and how many did not."""
        entry_weights = np.repeat(weights, patterns.members())
        # Most counts of assemblies are 1, and those need no sorting.
        once = cls._of_figure(
            1, sum_by(patterns.columns, entry_weights * (patterns.counts == 1), patterns.genome_count)
        )
        more = np.flatnonzero((patterns.counts > 1) & (entry_weights > 0))
        keys = patterns.columns.take(more).astype(np.uint64) << FIGURE_BITS | patterns.counts.take(more)
        dropped = np.flatnonzero(dropped_weights)
        by_genome = patterns.take(dropped).column_sums(dropped_weights.take(dropped), counted=False)
        return cls.total([once, cls(keys, entry_weights.take(more)), cls._of_figure(LOW_ENTROPY, by_genome)])

    @classmethod
    def of_stored(cls, table: Table[Any]) -> "Tally":
        """The number and the digest of the k-mers that each genome has."""
        patterns, digests = table.vectors.patterns, table.digests()
        by_pattern = (
            digests.sum(keepdims=True) if len(patterns) == 1 else sum_by(table.vectors.ids, digests, len(patterns))
        )
        kept = cls._of_figure(KEPT, patterns.column_sums(table.weights(), counted=False))
        return kept + cls._of_figure(DIGEST, patterns.column_sums(by_pattern))

    @classmethod
    def total(cls, tallies: Sequence["Tally"]) -> "Tally":
        keys, values = np.concatenate([t.keys for t in tallies]), np.concatenate([t.values for t in tallies])
        return cls(*sum_equal_keys(keys, values, presorted=True))

    def __add__(self, other: "Tally") -> "Tally":
        return self.total([self, other])

    def _between(self, genome: int, first: int, last: int) -> slice:
        return slice(*np.searchsorted(self.keys, np.array([first, last + 1], np.uint64) | genome << FIGURE_BITS))

    def _figure(self, genome: int, figure: int) -> int:
        return int(self.values[self._between(genome, figure, figure)].sum())

    def kept(self, genome: int) -> int:
        return self._figure(genome, KEPT)

    def all_kept(self) -> int:
        """The kept k-mers of all genomes, added up."""
        return int(self.values[self.keys & (1 << FIGURE_BITS) - 1 == KEPT].sum())

    def low_entropy(self, genome: int) -> int:
        return self._figure(genome, LOW_ENTROPY)

    def identity(self, genome: int) -> tuple[int, str]:
        """A genome's number of k-mers and its digest."""
        return self.kept(genome), f"{self._figure(genome, DIGEST):016x}"

    def spectrum(self, genome: int) -> dict[int, int]:
        own = self._between(genome, 1, MAX_COUNT)
        return dict(zip((self.keys[own] & np.uint64(MAX_COUNT)).tolist(), self.values[own].tolist(), strict=True))


class TallySum:
    """Adds up many tallies. They are merged whenever those waiting outgrow the sum, so time and memory stay linear."""

    def __init__(self) -> None:
        self._tallies, self._waiting_keys = [Tally.zero()], 0

    def add(self, tally: Tally) -> None:
        self._tallies.append(tally)
        self._waiting_keys += len(tally.keys) + 1
        if self._waiting_keys > len(self._tallies[0].keys):
            self.total()

    def total(self) -> Tally:
        self._tallies, self._waiting_keys = [Tally.total(self._tallies)], 0
        return self._tallies[0]
