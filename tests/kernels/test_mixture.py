"""The comb against SciPy. It must give one answer on every processor, although their last bits round differently."""

import numpy as np
import pytest
from scipy.optimize import least_squares, nnls
from scipy.stats import nbinom

from obikmer.kernels.spectra.landmarks import Landmarks
from obikmer.kernels.spectra.mixture import fit_comb, nonnegative_fit, peak_shapes
from obikmer.kernels.spectra.rows import Rows


def peak(counts, mean, dispersion):
    return nbinom.pmf(counts, mean / dispersion, 1 / (1 + dispersion))


@pytest.mark.parametrize("dispersion", [0.01, 0.7, 30])
def test_the_peaks_are_negative_binomial(dispersion):
    counts = np.arange(0, 6000, 3)
    means = np.array([0.5, 12, 4000])
    expected = [peak(counts, mean, dispersion) for mean in means]
    assert peak_shapes(counts, means, dispersion) == pytest.approx(np.array(expected), rel=1e-5, abs=1e-30)


def test_sizes_are_scipys_nonnegative_least_squares():
    rng = np.random.default_rng(1)
    held = 0
    for _ in range(100):
        shapes = peak_shapes(np.arange(80), rng.uniform(3, 9) * np.arange(1, 10), rng.uniform(0.1, 2))
        observed = rng.normal(0.5, 1, 9) @ shapes + rng.normal(0, 0.01, 80)
        expected = nnls(shapes.T, observed)[0]
        assert nonnegative_fit(shapes, observed) == pytest.approx(expected, abs=1e-4)
        held += np.count_nonzero(expected == 0)
    assert held > 200


@pytest.mark.parametrize("unit", [10, 18, 40])
@pytest.mark.parametrize("dispersion", [0.001, 0.8])
def test_the_fit_finds_scipys_minimum_however_the_last_bits_round(unit, dispersion):
    counts = np.arange(3.0, 12 * unit)

    def curve(unit, dispersion, half, whole):
        return half * peak(counts, unit, dispersion) + whole * peak(counts, 2 * unit, dispersion)

    rng = np.random.default_rng(1)
    heights = rng.poisson(curve(unit, dispersion, 200_000, 400_000))
    marks = Landmarks(3, unit, 2.1 * unit)
    rounded = [heights * (1 + np.finfo(float).eps * rng.integers(-2, 3, len(counts))) for _ in range(4)]
    fits = [fit_comb(Rows(counts, each), marks, 2, is_tied=True) for each in rounded]
    figures = np.array([(fit.unit, *fit.kmers[:2]) for fit in fits])
    assert (np.ptp(figures, axis=0) < 1e-5 * figures[0]).all()
    best = least_squares(lambda x: np.sqrt(curve(*np.exp(x))) - np.sqrt(heights), np.log([unit, 0.1, 1e5, 1e5])).x
    assert figures[0] == pytest.approx(np.exp(best[[0, 2, 3]]), rel=0.01)
