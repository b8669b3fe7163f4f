"""Figures of one genome, from a histogram {count in the input: its k-mers with that count} in ascending order."""

import itertools
import math

import numpy as np

from obikmer.kernels.screening.figures import LEAST_MULTIPLICITY, THIN_MEAN_COUNT, rates_behind

MIN_HITS = 25
MIN_KMERS_IN_RATIO = 3  # sylph's
OUTLIER_TAIL = 1e-10
MIN_SHARE_FOR_UNSEEN = 0.9
MAX_THIN_SHARE = 0.6  # past this, a k-mer that is unseen is too often one that is not there
UNEVEN_EXCESS = 1.07  # of the mean count over that of the counts which even coverage would give
UNEVEN_THIN_EXCESS = 1.15
HIGH_QUANTILE = 0.9
FENCE_POWER = 2.4  # from the 90th percentile of a log-normal distribution to its 99.9th


def median_count(histogram: dict[int, int], found: int) -> int:
    """Mash's: element ⌊found / 2⌋ of the sorted counts.

    >>> median_count({1: 2, 7: 2}, 4)
    7
    """
    running = zip(histogram, itertools.accumulate(histogram.values()), strict=True)
    return next((count for count, kmers in running if kmers > found // 2), 0)


def _first_outlier(median: int) -> int:
    """The least count at which the distribution function of Poisson(median) reaches 1 - 1e-10."""
    terms = (math.exp(count * math.log(median) - median - math.lgamma(count + 1)) for count in itertools.count())
    return next(count for count, below in enumerate(itertools.accumulate(terms)) if below >= 1 - OUTLIER_TAIL)


def sylph_rate(histogram: dict[int, int], found: int) -> float | None:
    """The Poisson mean, from the commonest count and the next; None where sylph makes no adjustment."""
    if found < MIN_HITS or (median := median_count(histogram, found)) > 2:
        return None
    outlier = _first_outlier(median)
    kept = {count: kmers for count, kmers in histogram.items() if count < outlier}
    commonest = max(kept, key=lambda count: (kept[count], count))
    following = kept.get(commonest + 1, 0)
    return (commonest + 1) * following / kept[commonest] if following >= MIN_KMERS_IN_RATIO else None


def _up_to(histogram: dict[int, int], highest: float) -> tuple[int, int]:
    """The k-mers with a count up to `highest`, and their occurrences."""
    kept = {count: kmers for count, kmers in histogram.items() if count <= highest}
    return sum(kept.values()), sum(count * kmers for count, kmers in kept.items())


def _even_fence(median: int) -> float:
    return median + 2 + 3 * math.sqrt(median)


def mean_count(histogram: dict[int, int], found: int) -> float:
    """Of the found k-mers, without those that are seen far more often than the median, as repeats are."""
    kmers, occurrences = _up_to(histogram, _even_fence(median_count(histogram, found)))
    return occurrences / kmers


def _rate_behind(mean_of_seen: float) -> float:
    return float(rates_behind(np.array(max(1.0, mean_of_seen))))


def molecule_rate(histogram: dict[int, int], found: int, kmers: int, multiplicity: float) -> float | None:
    """As `sylph_rate`. If a molecule gives a k-mer several times, it is the mean number of molecules instead."""
    if multiplicity < LEAST_MULTIPLICITY or found < MIN_HITS:
        return sylph_rate(histogram, found)
    if (mean := mean_count(histogram, found) / multiplicity) >= THIN_MEAN_COUNT:
        return None
    return max(_rate_behind(mean), -math.log1p(-min(found / kmers, MAX_THIN_SHARE)))


def adjusted_identity(rate: float | None, found: int, kmers: int, k: int) -> float:
    """Sylph's, and at most 1."""
    return min(1.0, (found / kmers / (-math.expm1(-rate) if rate else 1)) ** (1 / k))


def _uneven_depth(histogram: dict[int, int], found: int, unseen: float) -> float | None:
    """The mean count if the counts spread far more than those of random reads do, as after amplification; else None.

    The tail is then part of the depth. So what is cut off as repeats is set by how far the counts themselves spread.
    """
    median = median_count(histogram, found)
    high = median_count(histogram, int(2 * HIGH_QUANTILE * found))
    kmers, occurrences = _up_to(histogram, max(_even_fence(median), median * (high / median) ** FENCE_POWER))
    return (
        occurrences / (kmers + unseen) if occurrences / kmers > UNEVEN_EXCESS * mean_count(histogram, found) else None
    )


def depth(histogram: dict[int, int], kmers: int, greatest_share: float, multiplicity: float) -> tuple[float, bool]:
    """The mean count in reads of a k-mer that is there, and whether the counts are those of independent random reads.

    `greatest_share` of the `kmers` may be there. The histogram must run to its last count.
    """
    found = sum(histogram.values())
    median = median_count(histogram, found)
    may_be_whole = greatest_share >= MIN_SHARE_FOR_UNSEEN
    repeats = multiplicity >= LEAST_MULTIPLICITY
    unseen_by_chao = histogram.get(1, 0) ** 2 / (2 * (histogram.get(2, 0) + 1))
    if uneven := _uneven_depth(histogram, found, min(kmers - found, math.inf if may_be_whole else unseen_by_chao)):
        return uneven, False
    if median <= 2 * multiplicity and may_be_whole and found < MAX_THIN_SHARE * kmers:
        by_unseen = -math.log1p(-found / kmers)
        mean = mean_count(histogram, found) * found / kmers
        return (mean, False) if repeats or mean > UNEVEN_THIN_EXCESS * by_unseen else (by_unseen, True)
    if repeats and (rate := molecule_rate(histogram, found, kmers, multiplicity)):
        return multiplicity * rate, False
    rate = (median == 1 and sylph_rate(histogram, found)) or _rate_behind(mean_count(histogram, found))
    return max(rate, found / kmers), True
