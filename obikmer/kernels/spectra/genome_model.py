"""From a spectrum to a genome's ploidy, size and heterozygosity, and the reasons to doubt them."""

import math
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from obikmer.kernels.arrays.idioms import Floats
from obikmer.kernels.spectra.landmarks import Landmarks, find_landmarks, heights_of, mean_near_peak
from obikmer.kernels.spectra.mixture import Mixture, fit_mixture

PLOIDIES = (1, 2, "auto")
MAX_FITTED_PEAK = 3000
MIN_CLEAR_PEAK = 7
# The size of a second peak, over that of the main one.
HALF_PEAK_SHOWS_DIPLOID = 0.03
HALF_PEAK_KMERS = 1000  # a heterozygosity of 0.05% at k = 31
DOUBLE_PEAK_SHOWS_DIPLOID = 0.22
DOUBLE_PEAK_IS_ODD = 0.1  # 3.9% and 5.6%
MAX_MISFIT = 0.15
MAX_SPREAD = 0.4

NO_VALLEY = (
    "the spectrum has no valley, so this is an assembly or has too little depth; genome_size is just the distinct "
    "k-mers, which says nothing of the genome behind reads"
)
CUT_OFF = "the histogram stops at {}, and seems to be cut off there, so it says little of the genome; raise the limit"
REPEATED = "every count is a multiple of {0}, so the same reads seem to be given {0} times; the size allows for that"
SHALLOW = (
    "the peak is at a count of only {}, where errors and genome overlap, so the size is rough; more depth would help"
)
MISFIT = (
    "the spectrum has the shape of neither a haploid nor a diploid genome, so do not trust the size; the sample may be "
    "mixed, contaminated, polyploid or amplified, or have some reads twice"
)
DOUBLE_PEAK = (
    "there is a second peak at twice the coverage: either much of the genome is there twice, or it is a very "
    "heterozygous diploid of about half the size, which --ploidy 2 would fit"
)
IS_DIPLOID = "the spectrum has the two peaks of a diploid genome, so a haploid size may be twice too large"
TOO_DEEP = "the peak is too far out for a diploid fit, so the genome was taken to be haploid"


@dataclass(frozen=True)
class GenomeModel:
    """What a spectrum says about the genome, as `Spectrum.fit` gives it.

    Attributes:
        ploidy: the number of haplotypes.
        genome_size: the length of one haplotype.
        coverage: the mean count of a k-mer that every haplotype has once.
        heterozygosity: the share of the bases that differ between the haplotypes; None if k is not known.
        valley: the count that parts errors from genome; None if there is none.
        peak: the commonest count past the valley; None if there is none.
        doubts: a sentence for each thing that is odd. If there is any, read it before you use the figures.
        curve: the k-mers that the model expects at each count; empty if nothing was fitted.
    """

    ploidy: int
    genome_size: int
    coverage: float
    heterozygosity: float | None = 0.0
    valley: int | None = None
    peak: int | None = None
    doubts: tuple[str, ...] = ()
    curve: dict[int, float] = field(default_factory=dict, repr=False)


def _common_factor(kmers: dict[int, int]) -> int:
    """Of all counts but the last, in which a histogram may gather the higher ones."""
    return math.gcd(*sorted(kmers)[: -1 if len(kmers) > 3 else None]) or 1


def is_cut_off(kmers: dict[int, int], total: int) -> bool:
    """The rows end while they are still high, or the last one has gathered much of the sequence."""
    counts = sorted(kmers)
    if len(counts) < 3 or kmers[counts[-1]] < 100:
        return False
    last, before = (count * kmers[count] for count in (counts[-1], counts[-2]))
    if len(counts) < 8 or counts[-1] - counts[-4] > 3:  # a lone last row may also be the repeat of an assembly
        return counts[-1] >= 100 and last > 0.02 * total
    return last > 0.02 * total or min(last, before) * counts[-1] > 0.05 * total


def _fits_badly(mixture: Mixture, heights: Floats, first: int, peak: int) -> bool:
    counts = np.arange(first, len(heights))
    observed = heights[first:]
    gaps = np.abs(mixture.heights(counts[-1])[first:] - observed)
    misfit = max(gaps.sum() / observed.sum(), gaps @ counts / (observed @ counts))
    noise = 30 / math.sqrt(observed.sum())  # a read brings many k-mers at once, so small genomes are ragged
    return bool(misfit > MAX_MISFIT + noise) or mixture.dispersion > MAX_SPREAD**2 * peak


def _chosen_mixture(heights: Floats, marks: Landmarks, ploidy: int | str) -> tuple[Mixture, bool, list[str]]:
    """The main peak is taken for the homozygous one first. Also returns whether the genome is diploid, and doubts."""
    first = marks.first_low + 1
    mixture = fit_mixture(heights, first, marks.peak / 2, 0.1)
    half, main, _, double = mixture.peak_kmers()
    if half > HALF_PEAK_SHOWS_DIPLOID * main + HALF_PEAK_KMERS and mixture.coverage > first + 1:
        return mixture, ploidy != 1, [IS_DIPLOID] if ploidy == 1 and half > main / 4 else []
    if ploidy != 1 and double > main * (DOUBLE_PEAK_IS_ODD if ploidy == 2 else DOUBLE_PEAK_SHOWS_DIPLOID):
        return fit_mixture(heights, first, marks.peak, 0.55), True, []
    if double > main * DOUBLE_PEAK_SHOWS_DIPLOID:
        return mixture, False, [IS_DIPLOID]
    return mixture, ploidy == 2, [DOUBLE_PEAK] if double > main * DOUBLE_PEAK_IS_ODD else []


def _fitted(kmers: dict[int, int], total: int, marks: Landmarks, k: int | None, ploidy: int | str) -> GenomeModel:
    coverage = mean_near_peak(kmers, marks)
    errors = sum(count * number for count, number in kmers.items() if count < marks.valley)
    haploid = GenomeModel(1, round((total - errors) / coverage), coverage, 0.0, marks.valley, marks.peak)
    if marks.peak > MAX_FITTED_PEAK:
        return replace(haploid, doubts=(TOO_DEEP,) if ploidy == 2 else ())
    heights = heights_of(kmers)
    heights = np.pad(heights, (0, 5 * marks.peak))[: 9 * marks.peak // 2]
    mixture, is_diploid, doubts = _chosen_mixture(heights, marks, ploidy)
    doubts += [SHALLOW.format(marks.peak)] if marks.peak < MIN_CLEAR_PEAK else []
    doubts += [MISFIT] if _fits_badly(mixture, heights, marks.first_low + 1, marks.peak) else []
    expected = mixture.heights(len(heights) - 1)
    model = replace(haploid, doubts=tuple(doubts), curve=dict(enumerate(expected.tolist())))
    if not is_diploid:
        return model
    # The lowest point before the main peak may lie past the heterozygous k-mers, which are no errors.
    least = min(kmers)
    valley = least + int(heights[least : max(least, round(mixture.coverage)) + 1].argmin())
    errors = (heights - expected)[: valley + 1].clip(0) @ np.arange(valley + 1)
    rate = None if k is None else 1 - (1 - mixture.heterozygous) ** (1 / k)
    size = round((total - errors) / (2 * mixture.coverage))
    return replace(model, ploidy=2, genome_size=size, coverage=2 * mixture.coverage, heterozygosity=rate, valley=valley)


def fit_genome(kmers: dict[int, int], distinct: int, total: int, k: int | None, ploidy: int | str) -> GenomeModel:
    times = _common_factor(kmers)
    once = Counter[int]()
    for count, number in kmers.items():
        once[max(1, count // times)] += number
    doubts: tuple[str, ...] = (CUT_OFF.format(max(kmers)),) if is_cut_off(once, total // times) else ()
    doubts += (REPEATED.format(times),) if times > 1 else ()
    if not (marks := find_landmarks(once, total // times)):
        return GenomeModel(1, distinct, total / distinct if distinct else 0.0, doubts=(*doubts, NO_VALLEY))
    model = _fitted(once, total // times, marks, k, ploidy)
    return replace(
        model,
        coverage=times * model.coverage,
        valley=times * (model.valley or marks.valley),
        peak=times * marks.peak,
        doubts=doubts + model.doubts,
        curve={times * count: height for count, height in model.curve.items() if count},
    )
