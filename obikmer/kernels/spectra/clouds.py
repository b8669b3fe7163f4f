"""What pairs of k-mers say about the copies behind them.

The two counts of a pair add up to the coverage of all haplotypes that have its flanks, and the lesser count's share of
that sum says how they split: a half for AB and AABB, a third for AAB, a quarter for AAAB. Each kind makes a *cloud*.
"""

import math

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.idioms import Floats
from obikmer.kernels.spectra.mixture import MAX_PLOIDY, Comb, log_gamma, peak_shapes
from obikmer.kernels.spectra.pairs import KmerPairs, pair_columns

ROUNDS = 40
TABLE_COVERAGE = 200
LEAST_PAIRS = 10
LEAST_SHARE = 0.1  # of a pair's sum, for its lesser count: a sixth is the least that a haplotype can have
ERROR_DECAYS = (0.2, 0.6)  # in parts of the least count that is looked at
SUM_REACH = 2.5  # standard deviations
# What each further cloud must add to the logarithm of the likelihood: in all, and for each pair.
CLOUD_COST = 3.0
CLOUD_COST_PER_PAIR = 0.02
LEAST_RAREST_CLOUD = 0.08


def _mixed(chances: Floats, numbers: Floats) -> tuple[Floats, float]:
    """Return how many observations (columns) are of each kind (rows), and the logarithm of that mix's likelihood."""
    shares = np.full(len(chances), 1 / len(chances))
    for _ in range(ROUNDS):
        shares *= chances @ (numbers / (shares @ chances)) / numbers.sum()
    return shares * numbers.sum(), float(numbers @ np.log(shares @ chances))


def _reach(coverage: float, dispersion: float) -> float:
    """Return how far the sum of a pair may be from a coverage, and count for it."""
    return min(coverage / 4, max(coverage / 10, SUM_REACH * math.sqrt(coverage * (1 + dispersion))))


class Clouds(Struct, frozen=True):
    """`numbers[i]` sampled pairs have the counts `lesser[i]` and `sums[i] - lesser[i]`. None is under `low`."""

    lesser: Floats
    sums: Floats
    numbers: Floats
    low: int
    scale: int

    @classmethod
    def of(cls, pairs: KmerPairs, low: int) -> "Clouds":
        """Leave out the pairs that have an error."""
        lesser, greater, numbers = pair_columns(pairs)
        sums = lesser + greater
        low = max(2, low)
        kept = lesser >= np.maximum(low, LEAST_SHARE * sums)
        return cls(lesser[kept].astype(float), sums[kept].astype(float), numbers[kept].astype(float), low, pairs.scale)

    def by_peak(self, comb: Comb) -> Floats:
        """Return the sampled pairs whose sum lies in each peak of a comb. The last peak takes all beyond it too."""
        if not len(self.sums):
            return np.zeros(len(comb.kmers))
        means = comb.unit * comb.copies()
        sums, rows = np.unique(np.minimum(self.sums, means[-1]), return_inverse=True)
        chances = peak_shapes(sums, means, comb.dispersion) + 1e-300
        return _mixed(chances, np.bincount(rows, self.numbers).astype(float))[0]

    def strays(self, coverage: float, dispersion: float) -> float:
        """Return how many pairs of twice the coverage would, by chance, add up to about `coverage`."""
        step = 1 + int(coverage) // TABLE_COVERAGE
        counts = np.arange(int(coverage + _reach(coverage, dispersion)), 0, -step)
        chance = step * peak_shapes(counts, np.array([2 * coverage]), dispersion).sum()
        return float(chance * self._around(2 * coverage, dispersion).numbers.sum())

    def _around(self, coverage: float, dispersion: float) -> "Clouds":
        kept = np.abs(self.sums - coverage) <= _reach(coverage, dispersion)
        return Clouds(self.lesser[kept], self.sums[kept], self.numbers[kept], self.low, self.scale)

    def _given_sums(self, log_chances: Floats, lessers: Floats, sums: Floats) -> Floats:
        """Return each pair's chance given its sum, from a table over all distinct sums (rows) and lesser counts."""
        is_possible = (lessers >= np.maximum(self.low, LEAST_SHARE * sums)) & (2 * lessers <= sums)
        logs = np.where(is_possible, log_chances, -np.inf)
        chances = np.exp(logs - logs.max(axis=1, keepdims=True)) * np.where(2 * lessers == sums, 0.5, 1)
        chances /= chances.sum(axis=1, keepdims=True)
        return chances[np.searchsorted(sums[:, 0], self.sums), self.lesser.astype(np.intp)] + 1e-9

    def _thinned(self, coverage: float) -> "Clouds":
        """Return the pairs with smaller counts in the same shares, if the coverage is too deep for a table."""
        step = max(1.0, coverage / TABLE_COVERAGE)
        sums = np.round(self.sums / step)
        low = max(2, int(self.low / step))
        lesser = np.round(self.lesser / step).clip(np.ceil(np.maximum(low, LEAST_SHARE * sums)), sums // 2)
        return Clouds(lesser, sums, self.numbers, low, self.scale)

    def split(self, coverage: float, dispersion: float) -> tuple[int, float]:
        """Return the ploidy whose clouds best explain the pairs that add up to `coverage`, and the pairs in them.

        It is 1 if errors explain them as well. Given its sum, a pair's lesser count is beta-binomial.
        """
        near = self._around(coverage, dispersion)._thinned(coverage)
        pairs = near.numbers.sum()
        if pairs < LEAST_PAIRS:
            return 1, 0.0
        sums = np.unique(near.sums)[:, None]
        lessers = np.arange(sums[-1, 0] // 2 + 1)
        greaters = np.maximum(0, sums - lessers)
        # Uneven coverage moves both counts together, so only a part of the dispersion tells them apart.
        size = min(coverage / (0.05 + dispersion / 2), 400)

        def log_ways(counts: Floats, share: float) -> Floats:
            return log_gamma(counts + share * size) - log_gamma(counts + 1)

        def cloud(share: float) -> Floats:
            ways = log_ways(lessers, share) + log_ways(greaters, 1 - share)
            swapped = log_ways(lessers, 1 - share) + log_ways(greaters, share)
            return near._given_sums(np.logaddexp(ways, swapped), lessers, sums)

        errors = [near._given_sums(-lessers / (decay * near.low), lessers, sums) for decay in ERROR_DECAYS]
        best = (_mixed(np.array(errors), near.numbers)[1], 1, 0.0)
        for ploidy in range(2, MAX_PLOIDY + 1):
            clouds = [cloud(copies / ploidy) for copies in range(1, ploidy // 2 + 1)]
            members, likelihood = _mixed(np.array(clouds + errors), near.numbers)
            true_pairs = float(members[: len(clouds)].sum())
            score = likelihood - ploidy / 2 * (CLOUD_COST + CLOUD_COST_PER_PAIR * pairs)
            if true_pairs >= LEAST_PAIRS and members[0] >= LEAST_RAREST_CLOUD * true_pairs and score > best[0]:
                best = (score, ploidy, true_pairs)
        return best[1:]
