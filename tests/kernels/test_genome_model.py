"""Ploidy, size and heterozygosity, from spectra whose truth is known."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import obikmer

SIZE = 500_000
K = 31


def simulated(coverage, heterozygosity=0.0, ploidy=2, error_rate=0.005, repeated=0.01):
    """Counts for one k-mer in thirty, as 150-base reads give them: neighbours share reads, so they vary together."""
    rng = np.random.default_rng(1)
    positions = SIZE // 30
    each = coverage * 0.8 * (1 - error_rate) ** K
    differing = 1 - (1 - heterozygosity) ** K
    kinds = [
        (each, 2 * differing),
        (ploidy * each, (1 - differing) * (1 - repeated)),
        (2 * ploidy * each, (1 - differing) * repeated / 2),
        (ploidy * each * error_rate / 3, 3 * K),
    ]
    counts = np.concatenate([rng.poisson(mean, int(share * positions)) for mean, share in kinds])
    return Counter({count: 30 * kmers for count, kmers in Counter(counts[counts > 0].tolist()).items()})


def fit(kmers, ploidy="auto"):
    return obikmer.Spectrum.of(dict(kmers), kmer_size=K).fit(ploidy)


@pytest.mark.parametrize("coverage", [15, 60])
@pytest.mark.parametrize("heterozygosity", [0.001, 0.01, 0.03])
def test_diploids(coverage, heterozygosity):
    model = fit(simulated(coverage, heterozygosity))
    assert (model.ploidy, model.doubts) == (2, ()) and model.valley < model.coverage / 4
    assert model.genome_size == pytest.approx(SIZE, rel=0.05)
    assert model.heterozygosity == pytest.approx(heterozygosity, rel=0.2)


@pytest.mark.parametrize("coverage", [12, 30, 500])
@pytest.mark.parametrize("repeated", [0.01, 0.1])
def test_haploids_are_not_taken_for_diploids(coverage, repeated):
    model = fit(simulated(coverage, ploidy=1, repeated=repeated))
    assert (model.ploidy, model.heterozygosity, model.doubts) == (1, 0, ())
    assert model.genome_size == pytest.approx(SIZE, rel=0.03)


def test_a_stated_ploidy_is_obeyed_and_doubted():
    model = fit(simulated(30, 0.02), 1)
    assert model.ploidy == 1 and "twice too large" in model.doubts[0]
    model = fit(simulated(30, ploidy=1), 2)
    assert model.heterozygosity < 1e-4 and model.genome_size == pytest.approx(SIZE, rel=0.03)
    assert "--ploidy 2" in fit(simulated(30, 0.045)).doubts[0]
    assert fit(simulated(30, 0.045), 2).genome_size == pytest.approx(SIZE, rel=0.05)
    with pytest.raises(obikmer.UsageError, match="--ploidy"):
        fit({1: 1}, 7)


def test_reads_given_twice_are_named_and_allowed_for():
    once = simulated(30, ploidy=1)
    model = fit({2 * count: kmers for count, kmers in once.items()})
    assert (model.genome_size, model.valley) == (fit(once).genome_size, 2 * fit(once).valley)
    assert ["given 2 times" in doubt for doubt in model.doubts] == [True]


def cut(kmers, last, gathers):
    rest = sum(number for count, number in kmers.items() if count > last) * gathers
    return Counter({count: number for count, number in kmers.items() if count <= last}) + Counter({last: rest})


@pytest.mark.parametrize(
    ("kmers", "doubt"),
    [
        (lambda: cut(simulated(60, ploidy=1), 45, gathers=True), "stops at 45"),
        (lambda: cut(simulated(60, ploidy=1), 45, gathers=False), "stops at 45"),
        (lambda: cut(simulated(60, ploidy=1), 30, gathers=True), "stops at 30"),
        (lambda: simulated(0.5, ploidy=1), "too little depth"),
        (lambda: simulated(2, ploidy=1), "more depth"),
        (lambda: simulated(7, ploidy=1), "more depth"),
        (lambda: simulated(25, ploidy=1) + simulated(75, ploidy=1), "neither a haploid nor a diploid"),
        (lambda: simulated(25, ploidy=1) + simulated(200, ploidy=1), "two organisms"),
    ],
)
def test_a_spectrum_that_fits_no_model_says_what_is_odd(kmers, doubt):
    assert doubt in " ".join(fit(kmers()).doubts)


def test_a_few_kmers_with_huge_counts_are_taken_for_artefacts():
    assert "artefacts of the sequencer" in fit(simulated(30, ploidy=1) + Counter({200_000: 31})).doubts[0]


def test_a_genome_that_lies_past_the_cap_keeps_its_valley():
    model = fit(cut(simulated(600, ploidy=1, error_rate=0.001), 255, gathers=True))
    assert model.valley < 20 and model.genome_size == pytest.approx(SIZE, rel=0.02) and "255" in model.doubts[0]


def test_a_ripple_beside_a_deep_peak_is_not_taken_for_it():
    rng = np.random.default_rng(1)
    counts = np.concatenate([rng.poisson(11_500, 3000), rng.poisson(9300, 200), rng.poisson(7700, 30), [1] * 99])
    model = fit(Counter(counts.tolist()))
    assert model.peak == pytest.approx(11_500, rel=0.03) and model.coverage == pytest.approx(11_500, rel=0.01)


def test_a_cap_does_no_harm_if_the_total_is_known():
    kmers = simulated(30, ploidy=1) + Counter({2000: 3000})
    whole = obikmer.Spectrum.of(dict(kmers))
    capped = dict(cut(kmers, 100, gathers=True))
    assert "stops at 100" in fit(capped).doubts[0]
    model = obikmer.Spectrum.of(capped, total=whole.total).fit()
    assert (model.doubts, model.genome_size) == ((), pytest.approx(whole.genome_size, rel=0.01))


def test_without_its_rarest_kmers_a_histogram_has_a_size_but_no_error_rate():
    kmers = simulated(30, 0.01)
    assert fit(kmers).error_rate == pytest.approx(0.005, rel=0.1)
    del kmers[1]
    assert (fit(kmers).error_rate, fit(kmers).genome_size) == (None, pytest.approx(SIZE, rel=0.03))


@given(
    st.dictionaries(st.integers(1, 40) | st.integers(1, 2**32 - 1), st.integers(1, 10**10), max_size=30),
    st.sampled_from(["auto", 1, 2, 5]),
)
def test_any_histogram_gives_finite_figures(kmers, ploidy):
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        model = fit(kmers, ploidy)
    assert model.genome_size >= model.high_copy_bases >= 0 and np.isfinite(model.coverage)
