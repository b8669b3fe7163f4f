"""The fit must give one answer on every processor, although their last bits round differently."""

import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.stats import poisson

from obikmer.kernels.spectra.mixture import Mixture, fit_mixture

FIRST = 4


def without_repeats_or_spread(coverage, heterozygous):
    """Two of the five parameters are then best at zero, where their slopes are lost in rounding."""
    counts = np.arange(9 * coverage)
    shares = 2 * heterozygous * poisson.pmf(counts, coverage) + (1 - heterozygous) * poisson.pmf(counts, 2 * coverage)
    return np.random.default_rng(1).poisson(5000 * shares) * 30.0


@pytest.mark.parametrize("coverage", [10, 18, 40])
@pytest.mark.parametrize("heterozygous", [0.03, 0.25])
def test_the_fit_finds_scipys_minimum_however_the_last_bits_round(coverage, heterozygous):
    heights = without_repeats_or_spread(coverage, heterozygous)
    rng = np.random.default_rng(2)
    rounded = [heights * (1 + np.finfo(float).eps * rng.integers(-2, 3, len(heights))) for _ in range(5)]
    fits = [fit_mixture(each, FIRST, coverage, 0.1) for each in rounded]
    figures = np.array([(fit.coverage, fit.heterozygous) for fit in fits])
    assert (np.ptp(figures, axis=0) < 1e-7 * figures[0]).all()

    def residuals(values):
        return (np.sqrt(Mixture.of_unbounded(values).heights(len(heights) - 1)) - np.sqrt(heights))[FIRST:]

    best = Mixture.of_unbounded(least_squares(residuals, np.log([150_000, coverage, 0.1, 0.1, 0.01])).x)
    assert figures[0] == pytest.approx((best.coverage, best.heterozygous), rel=2e-3)
