"""How many of a genome's k-mers are in a sample, seen or not.

At low depth most k-mers that are there go unseen. How many is known from those seen once and twice, as in sylph. At
high depth it is the other way round: read errors make some k-mers seem to be there, at a count far below the others.
"""

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from obikmer.kernels.arrays.bits import and_not
from obikmer.kernels.arrays.idioms import Floats, Ints, Mask, Words
from obikmer.kernels.screening.abundances import Abundances

KMERS_PER_EVENT = 50  # two short reads that overlap give about this many k-mers a count of 2, so noise is that large
ERROR_SHARE = 0.002  # of the accurate reads over a base, those that show one particular wrong base
IMPOSSIBLE_SHARE = 1.5
LEAST_MULTIPLICITY = 1.02
MULTIPLICITY_ERROR = 0.15  # of the repeated k-mers; an error at a read's start hides that it is a duplicate
CAPPED_COUNT = 8  # higher counts at a low depth are those of repeats
THIN_MEAN_COUNT = 3
NEGLIGIBLE_NOISE = 0.1
SOLID_MARGIN = 4  # nearly all true k-mers have at least the mean count over this
LEAST_SOLID_SHARE = 0.25


class Sampling(Struct, frozen=True):
    """How an input came from the genomes.

    Attributes:
        is_reads: else it is an assembly, in which every k-mer that is there is seen, and none by an error.
        multiplicities: for each genome, how often one molecule gives a k-mer.
        error_share, kmers_per_event: as the constants, for these reads.
    """

    is_reads: bool
    multiplicities: Floats
    error_share: float = ERROR_SHARE
    kmers_per_event: float = KMERS_PER_EVENT

    def solid_levels(self, mean_counts: Floats) -> Ints:
        """Return, for some depths, the least n for which errors rarely give a k-mer 2**n times, but true reads do."""
        noise = self.error_share * mean_counts * self.is_reads
        levels = np.ceil(np.log2(1 + noise + 3 * np.sqrt(noise))).astype(np.intp)
        highest = np.log2(np.maximum(1, mean_counts / SOLID_MARGIN)).astype(np.intp)
        return np.where(noise < NEGLIGIBLE_NOISE, 0, np.minimum(levels, highest))


def rates_behind(means_of_seen: Floats) -> Floats:
    """Return the mean of each Poisson distribution, from its mean without the zeros.

    >>> rates_behind(np.array([1 / (1 - np.exp(-1)), 1])).round(6).tolist()
    [1.0, 0.0]
    """
    low = np.zeros_like(means_of_seen)
    high = means_of_seen
    for _ in range(50):
        middle = (low + high) / 2
        is_too_low = middle < means_of_seen * -np.expm1(-middle)
        low = np.where(is_too_low, middle, low)
        high = np.where(is_too_low, high, middle)
    return high


def figures_by_pattern(abundances: Abundances, levels: int) -> list[Words]:
    """Return what `KmerFigures.of` needs the sums of: an array for each figure, with a value for each pattern."""
    counts = abundances.counts
    values = [counts == 1, counts == 2, counts, np.minimum(counts, CAPPED_COUNT)]
    values += [counts >= 2**level for level in range(levels + 1)]
    return [abundances.sizes, *map(abundances.by_pattern, values)]


class KmerFigures(Struct, frozen=True):
    """For each genome, figures of some of its k-mers.

    Attributes:
        kmers, found, occurrences: how many they are, how many of them were found, and how often.
        once, twice: those that one molecule gave, and those that two gave.
        solid: those found too often for errors, which is a count of 2**`solid_levels` or more.
    """

    sampling: Sampling
    kmers: Floats
    found: Floats
    occurrences: Floats
    once: Floats
    twice: Floats
    solid: Floats
    solid_levels: Ints

    @classmethod
    def of(cls, sums: Floats, sampling: Sampling) -> "KmerFigures":
        """`sums` has a row for each array of `figures_by_pattern`, and a column for each genome."""
        kmers, once, twice, occurrences, capped = sums[:5]
        by_level = sums[5:]
        found = by_level[0]
        highest_levels = (by_level >= LEAST_SOLID_SHARE * found).sum(axis=0) - 1
        levels = np.minimum(sampling.solid_levels(occurrences / np.maximum(found, 1)), highest_levels)
        solid = by_level[levels, np.arange(len(found))]
        return cls(sampling, kmers, found, occurrences, once, twice, solid, levels)._by_molecule(capped)

    def _by_molecule(self, capped_occurrences: Floats) -> "KmerFigures":
        """Return the figures with `once` and `twice` as they would be without overlapping mates and duplicates."""
        means = capped_occurrences / np.maximum(self.found, 1) / self.sampling.multiplicities
        corrected = (self.sampling.multiplicities >= LEAST_MULTIPLICITY) & (means < THIN_MEAN_COUNT)
        if not corrected.any():
            return self
        rates = rates_behind(means.clip(1))
        once = self.found * rates / np.expm1(rates)
        twice = once * rates / 2
        return replace(self, once=np.where(corrected, once, self.once), twice=np.where(corrected, twice, self.twice))

    def _share_at(self, depths: Floats) -> Floats:
        return self.solid / np.maximum(self.kmers * -np.expm1(-depths), 1e-9)

    def _twice_margins(self) -> Floats:
        """Return how far `twice` may be from its mean."""
        event = self.sampling.kmers_per_event
        multiplicities = self.sampling.multiplicities
        repeated = (multiplicities - 1) * self.found * (multiplicities >= LEAST_MULTIPLICITY)
        return 2 * np.sqrt(event * (self.twice + repeated / 2 + event / 2)) + MULTIPLICITY_ERROR * repeated

    def shares(self) -> tuple[Floats, Floats, Mask]:
        """Return the least and the greatest share of the k-mers that may be there, and if most counts are 1 or 2."""
        margins = self._twice_margins()
        high, low = (2 * (self.twice + sign * margins).clip(0) / np.maximum(self.once, 1) for sign in (1, -1))
        is_deep = 2 * (self.once + self.twice) <= self.found
        # If more would be there than the genome has, these are no random reads, and nothing goes unseen.
        is_thin = and_not(self._share_at(high) <= IMPOSSIBLE_SHARE, is_deep) & self.sampling.is_reads
        otherwise = np.where(is_deep & self.sampling.is_reads, self.occurrences / np.maximum(self.found, 1), np.inf)
        least, most = (self._share_at(np.where(is_thin, depths, otherwise)) for depths in (high, low))
        return least, most, is_thin
