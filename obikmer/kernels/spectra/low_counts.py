"""Which hump is the genome. The heaviest may be an organelle, and what lies under it may be its errors or a nucleus."""

import math

import numpy as np

from obikmer.kernels.arrays.idioms import Floats
from obikmer.kernels.spectra.landmarks import MOST_COPIES, Landmarks, Outline
from obikmer.kernels.spectra.mixture import log_gamma
from obikmer.kernels.spectra.pairs import KmerPairs
from obikmer.kernels.spectra.rows import Rows

LARGEST_ORGANELLE = 1_000_000
TIMES_LARGER = 3
# The occurrences of low counts over those of the genome, if they make a hump and if they do not.
HUMP_SHARE = 0.02
SLOPE_SHARE = 0.1
PAIRED_SLOPE_SHARE = 0.04  # pairs tell errors from a genome more surely than the shape does
MOST_ERROR_MISFIT = 0.15
LEAST_MISREAD = 0.4


def error_rate_of_share(share: float, k: int) -> float:
    """Return the rate of wrong bases at which a share of the k-mers would have one."""
    return 1 - (1 - share) ** (1 / k)


def _fit_even_errors(rows: Rows, low: int, k: int) -> bool:
    """Return whether the low counts are as one, two or three substitutions at random would make them."""
    errors = rows.below(low)
    wrong = float(errors.occurrences())
    rate = error_rate_of_share(wrong / float(rows.occurrences()), k)
    kmers = float(rows.distinct(low))
    expected = np.zeros(len(errors.counts))
    for changes in (1, 2, 3):
        mean = float(rows.occurrences(low)) / kmers * (rate / 3 / (1 - rate)) ** changes
        chances = np.exp(errors.counts * math.log(mean) - mean - log_gamma(errors.counts + 1))
        expected += kmers * math.comb(k, changes) * 3**changes * chances
    return bool(np.abs(expected - errors.kmers) @ errors.counts < MOST_ERROR_MISFIT * wrong)


def _are_misreadings(rows: Rows, low: int, k: int, pairs: KmerPairs) -> bool:
    """One substitution in k is at the middle base, and so makes a pair with the k-mer that was misread."""
    paired = sum(count * number for count, number in pairs.misread.items() if count < low)
    return bool(paired * pairs.scale * k >= LEAST_MISREAD * rows.occurrences(2, low))


def hides_genome(outline: Outline, humps: Floats, marks: Landmarks, k: int, pairs: KmerPairs | None) -> bool:
    """Return whether much that was seen more than once lies under the low point, and is not shown to be errors."""
    rows = outline.rows
    kmers = rows.distinct(marks.low)
    share = rows.occurrences(2, marks.low) / rows.occurrences(marks.low)
    has_hump = (outline.weights(humps[humps < marks.low]) > HUMP_SHARE * rows.occurrences(marks.low)).any()
    is_outnumbered = kmers < LARGEST_ORGANELLE and rows.distinct(2, marks.low) > TIMES_LARGER * kmers
    if not has_hump and not (is_outnumbered and share > (PAIRED_SLOPE_SHARE if pairs else SLOPE_SHARE)):
        return False
    return not (_are_misreadings(rows, marks.low, k, pairs) if pairs else _fit_even_errors(rows, marks.low, k))


def genome_landmarks(outline: Outline, humps: Floats, k: int, pairs: KmerPairs | None) -> Landmarks:
    """Return the landmarks of the heaviest hump, or of a lower one that is much larger and cannot be its errors."""
    rows = outline.rows
    marks = Landmarks.around(outline.heaviest(humps), outline, humps)
    lower = humps[humps < marks.main / MOST_COPIES]
    kmers = rows.distinct(marks.low)
    if not len(lower) or kmers >= LARGEST_ORGANELLE or not hides_genome(outline, humps, marks, k, pairs):
        return marks
    shallow = Landmarks.around(outline.heaviest(lower), outline, humps)
    times_larger = rows.distinct(shallow.low, marks.low) / kmers
    # A k-mer has only 3k misreadings of one base, and usable reads have fewer errors than right k-mers.
    is_too_much = times_larger > 4 * k or rows.occurrences(shallow.low, marks.low) > rows.occurrences(marks.low)
    return shallow if times_larger > TIMES_LARGER and (pairs or is_too_much) else marks
