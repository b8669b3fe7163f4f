"""Figures of one genome, from a histogram {count in the input: its k-mers with that count} in ascending order."""

import itertools
import math

MIN_HITS = 25
MIN_KMERS_IN_RATIO = 3  # sylph's
OUTLIER_TAIL = 1e-10
MIN_SHARE_FOR_UNSEEN = 0.9
MAX_THIN_SHARE = 0.6  # past this, a k-mer that is unseen is too often one that is not there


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


def adjusted_identity(histogram: dict[int, int], found: int, kmers: int, k: int) -> float:
    """Sylph's, and at most 1."""
    rate = sylph_rate(histogram, found)
    return min(1.0, (found / kmers / (-math.expm1(-rate) if rate else 1)) ** (1 / k))


def mean_count(histogram: dict[int, int], found: int) -> float:
    """Of the found k-mers, without those that are seen far more often than the median, as repeats are."""
    median = median_count(histogram, found)
    kept = {count: kmers for count, kmers in histogram.items() if count <= median + 2 + 3 * math.sqrt(median)}
    return sum(count * kmers for count, kmers in kept.items()) / sum(kept.values())


def _rate_behind(mean_of_seen: float) -> float:
    """The mean of a Poisson distribution, from its mean without the zeros.

    >>> round(_rate_behind(1 / (1 - math.exp(-1))), 6)
    1.0
    """
    low = 0.0
    high = mean_of_seen
    for _ in range(50):
        middle = (low + high) / 2
        if middle < mean_of_seen * -math.expm1(-middle):
            low = middle
        else:
            high = middle
    return high


def depth(histogram: dict[int, int], found: int, kmers: int, greatest_share: float) -> float:
    """The mean count in random reads of a k-mer that is there. `greatest_share` of the `kmers` may be there."""
    median = median_count(histogram, found)
    if median <= 2 and greatest_share >= MIN_SHARE_FOR_UNSEEN and found < MAX_THIN_SHARE * kmers:
        return -math.log1p(-found / kmers)
    return (median == 1 and sylph_rate(histogram, found)) or _rate_behind(mean_count(histogram, found))
