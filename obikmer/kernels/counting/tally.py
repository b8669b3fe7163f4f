"""Figures per genome that add up over disjoint sets of k-mers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.bits import low_bits, zero_unless
from obikmer.kernels.arrays.grouping import sum_equal_keys
from obikmer.kernels.arrays.idioms import Array, Words, sum_by
from obikmer.kernels.counting.tables import Table
from obikmer.kernels.parameters import MAX_COUNT
from obikmer.kernels.patterns.counts import CountPatterns

KEPT = MAX_COUNT + 1  # how many k-mers a genome has in the index
DIGEST = MAX_COUNT + 2
LOW_ENTROPY = MAX_COUNT + 3  # how many of its k-mers the entropy filter dropped
FIGURE_BITS = 33


def _keys_of(genome_numbers: Array, figures: Array | int) -> Words:
    """Return the key of a figure for each genome."""
    keys = genome_numbers.astype(np.uint64)
    keys <<= FIGURE_BITS
    keys |= figures
    return keys


class Tally(Struct, frozen=True):
    """Only figures that are not zero are held, so a tally is small where most genomes have no k-mer.

    The `keys` ascend, and each names a genome and a figure. A figure up to MAX_COUNT is the number of k-mers with
    that count, after the entropy filter and before the bounds. The others are KEPT, DIGEST and LOW_ENTROPY. A key is:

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
        """Return a tally of one figure, from its value for every genome."""
        genome_numbers = np.flatnonzero(by_genome)
        return cls(_keys_of(genome_numbers, figure), by_genome.take(genome_numbers))

    @classmethod
    def of_counted(cls, patterns: CountPatterns, weights: Words, dropped_weights: Words) -> "Tally":
        """Return each genome's spectrum, and how many of its k-mers the entropy filter dropped.

        For each pattern, `weights` k-mers that have it passed the filter, and `dropped_weights` did not.
        """
        entry_weights = np.repeat(weights, patterns.members())
        # Most counts of assemblies are 1, and those need no sorting.
        seen_once = sum_by(patterns.columns, zero_unless(patterns.counts == 1, entry_weights), patterns.genome_count)
        higher = np.flatnonzero((patterns.counts > 1) & (entry_weights > 0))
        higher_keys = _keys_of(patterns.columns.take(higher), patterns.counts.take(higher))
        dropped = np.flatnonzero(dropped_weights)
        low_entropy = patterns.take(dropped).column_sums(dropped_weights.take(dropped), counted=False)
        unsorted = cls(higher_keys, entry_weights.take(higher))  # `total` sorts its keys, and adds up equal ones
        return cls.total([cls._of_figure(1, seen_once), unsorted, cls._of_figure(LOW_ENTROPY, low_entropy)])

    @classmethod
    def of_stored(cls, table: Table[Any]) -> "Tally":
        """Return the number and the digest of the k-mers that each genome has in a table."""
        patterns = table.vectors.patterns
        digests = table.digests()
        if len(patterns) == 1:
            by_pattern = digests.sum(keepdims=True)
        else:
            by_pattern = sum_by(table.vectors.ids, digests, len(patterns))
        kept = cls._of_figure(KEPT, patterns.column_sums(table.weights(), counted=False))
        return kept + cls._of_figure(DIGEST, patterns.column_sums(by_pattern))

    @classmethod
    def total(cls, tallies: Sequence["Tally"]) -> "Tally":
        """Return the sum of one or more tallies."""
        keys = np.concatenate([tally.keys for tally in tallies])
        values = np.concatenate([tally.values for tally in tallies])
        return cls(*sum_equal_keys(keys, values, presorted=True))

    def __add__(self, other: "Tally") -> "Tally":
        return self.total([self, other])

    def _between(self, genome: int, first: int, last: int) -> slice:
        """Return the slice of the keys that holds a genome's figures from `first` to `last`, both included."""
        bounds = np.array([first, last + 1], np.uint64) | (genome << FIGURE_BITS)
        return slice(*np.searchsorted(self.keys, bounds))

    def _figure(self, genome: int, figure: int) -> int:
        """Return one figure of a genome, which is 0 if it is not held."""
        return int(self.values[self._between(genome, figure, figure)].sum())

    def kept(self, genome: int) -> int:
        """Return how many k-mers a genome has in the index."""
        return self._figure(genome, KEPT)

    def all_kept(self) -> int:
        """Return the kept k-mers of all genomes, added up."""
        figures = self.keys & low_bits(FIGURE_BITS)
        return int(self.values[figures == KEPT].sum())

    def low_entropy(self, genome: int) -> int:
        """Return how many distinct k-mers of a genome the entropy filter dropped."""
        return self._figure(genome, LOW_ENTROPY)

    def identity(self, genome: int) -> tuple[int, str]:
        """Return a genome's number of k-mers, and its digest in hexadecimal."""
        return self.kept(genome), f"{self._figure(genome, DIGEST):016x}"

    def spectrum(self, genome: int) -> dict[int, int]:
        """Return how many k-mers of a genome have each count, by ascending count."""
        part = self._between(genome, 1, MAX_COUNT)
        counts = self.keys[part] & low_bits(FIGURE_BITS)
        return dict(zip(counts.tolist(), self.values[part].tolist(), strict=True))


class TallySum:
    """Adds up many tallies. They are merged whenever those waiting outgrow the sum, so time and memory stay linear."""

    def __init__(self) -> None:
        self._tallies = [Tally.zero()]  # the sum so far, and then those that wait
        self._waiting_keys = 0

    def add(self, tally: Tally) -> None:
        """Take in a tally, and merge all of them if it is time."""
        self._tallies.append(tally)
        self._waiting_keys += len(tally.keys) + 1  # an empty tally takes room too
        if self._waiting_keys > len(self._tallies[0].keys):
            self.total()

    def total(self) -> Tally:
        """Return the sum of all tallies so far."""
        self._tallies = [Tally.total(self._tallies)]
        self._waiting_keys = 0
        return self._tallies[0]
