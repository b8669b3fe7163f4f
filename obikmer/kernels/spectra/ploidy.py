"""Which peak of a comb is the *top* one, of the k-mers that every haplotype has once, and how many haplotypes that is.

The size of a haplotype depends on the first answer alone.
"""

from typing import Literal

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from obikmer.kernels.arrays.idioms import Floats
from obikmer.kernels.spectra.clouds import LEAST_PAIRS, Clouds
from obikmer.kernels.spectra.mixture import MAX_PLOIDY, Comb

Source = Literal["pairs", "spectrum", "given"]

# A peak's *weight* is its sequence over that of the heaviest peak. These are for a later one that is to be the top.
SURE_TOP = 0.44
POSSIBLE_TOP = 0.2
FAINT_TOP = 0.07
LEAST_TOP = 0.015
SURE_END = 0.15  # the peak after a sure top is lighter than this
DROP = 2  # the peaks past the top one are at least this many times lighter
# A peak's *reach* is the share of the genome that its pairs account for.
SURE_REACH = 0.45
WIDE_REACH = 0.35
POSSIBLE_REACH = 0.22
MOST_DIVERGENCE = 0.18
# Its *purity* is its share of the pairs from there on. Families of repeats have many further out, and haplotypes few.
SURE_PURITY = 0.8
POSSIBLE_PURITY = 0.7
LOW_PURITY = 0.5
# Its share of all pairs.
HEAVY_PAIR_SHARE = 0.3
SURE_PAIR_SHARE = 0.08
POSSIBLE_PAIR_SHARE = 0.04

HEAVY_UNDER_TOP = 0.1
LEAST_EXPLAINED = 0.1
LEAST_HETEROZYGOSITY = 1e-4
LEAST_SAMPLED_KMERS = 2000
KMERS_PER_PAIR = 60  # a site that differs puts about so many k-mers under the top peak
LEAST_PAIRED_COVERAGE = 10  # under which the alleles of a diploid would pass for errors


class Reading(Struct, frozen=True):
    """One way to read a spectrum.

    Attributes:
        coverage: about the count of the top peak.
        rival: another reading, if the data cannot rule it out.
        lacks_pairs: much sequence lies in peaks under the top one, but it has no alleles there.
    """

    ploidy: int
    coverage: float
    source: Source = "spectrum"
    rival: "Reading | None" = None
    lacks_pairs: bool = False


def _heaviest(comb: Comb) -> int:
    return int(comb.bases()[:MAX_PLOIDY].argmax()) + 1


def _weights(comb: Comb) -> Floats:
    """Return the sequence in each peak over that in the heaviest. Peak j is at position j, and zeros follow."""
    bases = comb.bases()
    return np.concatenate([[0], bases / (bases[_heaviest(comb) - 1] + 1e-9), [0, 0]])


def _at_peak(comb: Comb, peak: int) -> Reading:
    return Reading(peak, peak * comb.unit)


def by_spectrum(comb: Comb) -> Reading:
    """The top peak is the last heavy one before a drop: repeats trail off, where haplotypes end."""
    weights = _weights(comb)
    heaviest = _heaviest(comb)
    later = range(heaviest + 1, MAX_PLOIDY + 1)
    ends = [j for j in later if weights[j] >= max(POSSIBLE_TOP, DROP * weights[j + 1 : j + 3].max())]
    top = max([heaviest, *(j for j in ends if weights[j] >= SURE_TOP)])
    rivals = [j for j in ends if j > top]
    if top > heaviest and top > 2:
        rivals.append(heaviest)
    if weights[top + 1] >= (SURE_END if top > heaviest else SURE_TOP) and top < MAX_PLOIDY:
        rivals.append(top + 1)
    return replace(_at_peak(comb, top), rival=_at_peak(comb, rivals[0]) if rivals else None)


def _reaches(comb: Comb, pairs: Floats, k: int) -> Floats:
    """Return, for each peak, the share of the genome that has as many copies as its k-mers have.

    Its pairs, against its k-mers, give the rate at which those copies differ. That says how many of their k-mers a
    difference has taken out of the peak. In a haploid this comes to a few repeats, and in a diploid to everything.
    """
    divergence = pairs / (pairs + comb.kmers + 1)
    reaches = comb.bases() / (1 - divergence.clip(0, MOST_DIVERGENCE)) ** k / (comb.bases().sum() + 1)
    return np.where(divergence <= MOST_DIVERGENCE, reaches, 0)


def _tops_by_pairs(comb: Comb, pairs: Floats, reaches: Floats) -> tuple[list[int], list[int]]:
    """Return the peaks that would surely do as the top one, and those that possibly would."""
    weights = _weights(comb)[1 : len(pairs) + 1]
    shares = pairs / (pairs.sum() + 1e-9)
    purities = pairs / (np.cumsum(pairs[::-1])[::-1] + 1e-9)
    is_heavy = weights >= POSSIBLE_TOP
    is_last = weights >= DROP * np.append(weights[1:], 0)
    has_pairs = (pairs >= LEAST_PAIRS) & (comb.copies() <= MAX_PLOIDY)

    is_sure = has_pairs & (shares >= SURE_PAIR_SHARE) & (reaches >= SURE_REACH)
    is_sure &= purities >= np.where(is_heavy, LOW_PURITY, SURE_PURITY)

    is_pure = (weights >= LEAST_TOP) & (purities >= POSSIBLE_PURITY)
    is_wide = (weights >= FAINT_TOP) & (purities >= LOW_PURITY) & (reaches >= WIDE_REACH)
    is_possible = has_pairs & (shares >= POSSIBLE_PAIR_SHARE) & (reaches >= POSSIBLE_REACH)
    is_possible &= is_pure | is_wide | (is_heavy & is_last)
    # Next to a heavy peak, a light one can be lost from the comb, although its pairs are plain.
    is_next = (comb.copies() == _heaviest(comb) + 1) & (comb.copies() > 2) & (pairs >= 3 * LEAST_PAIRS)
    is_possible |= has_pairs & is_next & (shares >= HEAVY_PAIR_SHARE) & (purities >= SURE_PURITY)
    return (np.flatnonzero(is_sure) + 1).tolist(), (np.flatnonzero(is_possible) + 1).tolist()


def _lacks_pairs(comb: Comb, top: int, reach: float) -> bool:
    """Return whether the pairs of the top peak explain hardly any of the sequence in the peaks under it."""
    shares = comb.bases() / (comb.bases().sum() + 1)
    under_top = shares[: top - 1].sum()
    return bool(under_top > HEAVY_UNDER_TOP and reach - shares[top - 1] < LEAST_EXPLAINED * under_top)


def ploidy_at(comb: Comb, top: int, clouds: Clouds) -> Reading:
    """Return the reading in which a peak is the top one, with the ploidy that its pairs show, if they are enough."""
    coverage = top * comb.unit
    sampled_kmers = comb.kmers[:top].sum() / clouds.scale
    ploidy, pairs = clouds.split(coverage, comb.dispersion)
    if pairs < LEAST_HETEROZYGOSITY * sampled_kmers or ploidy == 1:
        expected_pairs = comb.kmers[: top - 1].sum() / clouds.scale / KMERS_PER_PAIR
        is_telling = expected_pairs > 3 * LEAST_PAIRS if top > 1 else sampled_kmers >= LEAST_SAMPLED_KMERS
        is_deep = coverage >= LEAST_PAIRED_COVERAGE and coverage / 2 > clouds.low
        return Reading(1, coverage, "pairs") if is_telling and is_deep else Reading(top, coverage)
    if ploidy + 1 == top >= 5:  # a fifth and a sixth are hardly apart, and the first peak measures them better
        return Reading(top, coverage, "pairs")
    if 2 * ploidy <= MAX_PLOIDY:
        # The subgenomes of an allopolyploid split evenly. Their own two haplotypes show only where the others differ.
        inner_ploidy, inner_pairs = clouds.split(coverage / ploidy, comb.dispersion)
        by_chance = 0.01 * pairs + 3 * clouds.strays(coverage / ploidy, comb.dispersion)
        ploidy *= 2 if inner_ploidy == 2 and inner_pairs > by_chance else 1
    return Reading(ploidy, coverage, "pairs")


def by_pairs(comb: Comb, clouds: Clouds, k: int) -> Reading:
    """The top peak is the last one whose pairs account for most of the genome."""
    pairs = clouds.by_peak(comb)
    reaches = _reaches(comb, pairs * clouds.scale, k)
    sure, possible = _tops_by_pairs(comb, pairs, reaches)
    top = max([_heaviest(comb), *sure])
    rival = max([by_spectrum(comb).ploidy, *possible])
    return replace(
        ploidy_at(comb, top, clouds),
        rival=_at_peak(comb, rival) if rival > top else None,
        lacks_pairs=_lacks_pairs(comb, top, reaches[top - 1]),
    )


def _top_for(comb: Comb, found: Reading, ploidy: int) -> int:
    """Return the peak that is the top one if the genome has `ploidy` haplotypes, where another number was `found`."""
    weights = _weights(comb)
    heaviest = _heaviest(comb)
    found_top = round(found.coverage / comb.unit)
    if ploidy >= heaviest and weights[ploidy] >= POSSIBLE_TOP:
        return ploidy
    if found.source == "pairs" and found.rival and found.rival.ploidy == ploidy:
        return ploidy
    # Otherwise there are more haplotypes than the peaks show, which are alike, or fewer, and the later peaks repeats.
    return found_top if ploidy > found.ploidy else heaviest


def with_ploidy(comb: Comb, found: Reading, ploidy: int) -> Reading:
    """Return the reading for a ploidy that was given. Its rival is the one that was `found`, if that contradicts it."""
    given = Reading(ploidy, found.coverage, "given", lacks_pairs=found.lacks_pairs)
    if ploidy == found.ploidy:
        return given
    weights = _weights(comb)
    found_top = round(found.coverage / comb.unit)
    top = _top_for(comb, found, ploidy)
    has_other_peaks = weights[1:found_top].sum() > HEAVY_UNDER_TOP and ploidy % found.ploidy > 0
    is_contradicted = found.ploidy > 1 and (found.source == "pairs" or has_other_peaks)
    may_be_repeats = top > found_top and weights[top] < SURE_TOP
    rival = replace(found, rival=None) if is_contradicted or may_be_repeats else None
    return replace(given, coverage=top * comb.unit, rival=rival)


def other_readings(comb: Comb, reading: Reading) -> list[Reading]:
    """Return what else a spectrum alone would allow, although nothing in it need point there."""
    top = round(reading.coverage / comb.unit)
    weights = _weights(comb)
    if reading.source == "given":  # haplotypes that are far apart look like fewer that are alike
        return [_at_peak(comb, reading.ploidy)] if reading.ploidy > top else []
    earlier = [j for j in range(1, top) if weights[j] >= SURE_TOP]
    later = [j for j in range(top + 1, MAX_PLOIDY + 1) if weights[j] >= max(FAINT_TOP, DROP * weights[j + 1])]
    others = [_at_peak(comb, j) for j in earlier + later]
    doubled = Reading(2 * reading.ploidy, 2 * reading.coverage)
    return [*others, *filter(None, [reading.rival]), *([doubled] if doubled.ploidy <= MAX_PLOIDY else [])]
