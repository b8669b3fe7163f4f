"""Whether a long read's matches run along it.

Each error spoils k windows, so a noisy read has few matches, but it has them everywhere. A read that shares only a
transposon with a genome may have more, all in one place:

    noisy         ..x.....xx...x......x....xxx...x..
    transposon    ..........xxxxx.xxxxxx............

So the matches are taken to stand for the gaps beside them, as far as their own spacing makes that likely.
"""

import numpy as np

from obikmer.kernels.arrays.idioms import Floats, Ints, Mask, borders_where, run_borders, sum_runs
from obikmer.kernels.patterns.chance import longest_chance_run
from obikmer.kernels.patterns.hits import Hits

LEAST_SPREAD = 0.4  # of the read; not more, as a read may run into sequence that only its own strain has
INNER_SPACINGS = 8  # the longest gap between two matches that errors explain; at an end of the read it is one spacing
SPARSEST_SPACING = 2000  # assumed for a read with next to no match. Every further match lowers that.
HALVING_MATCHES = 10
LONE_SPACING = 500  # one stretch alone shows no spread, so it stands for little
MANY_STRETCHES = 4
# Real reads have good and bad parts, so their gaps may be this many times as long as even errors would make them.
UNEVEN_ENDS = 4
UNEVEN_INNER = 16
GAP_PER_STRETCH = 700  # few stretches vouch for no long gap: at an end for this much each, and inside for twice that
STRETCH_RISK = 0.002  # that a read has a stretch by chance which is not left out


def _stretches(hits: Hits, chance_rate: float) -> tuple[Ints, Ints, Ints]:
    """Return the record, the first window and the window after the last of each run of hits that touch.

    Those that chance explains are left out, as they would be spread along any read.
    """
    stops = hits.starts + hits.lengths
    is_apart = (hits.records[1:] != hits.records[:-1]) | (hits.starts[1:] != stops[:-1])
    borders = borders_where(is_apart, len(stops))
    # From here on there is one element for each stretch.
    records = hits.records.take(borders[:-1])
    starts = hits.starts.take(borders[:-1])
    stops = stops.take(borders[1:] - 1)
    kept = stops - starts > longest_chance_run(hits.totals, chance_rate, STRETCH_RISK).take(records)
    return records[kept], starts[kept], stops[kept]


def _longest_gaps(gaps: Ints, borders: Ints, found: Ints, k: int) -> tuple[Floats, Floats]:
    """Return, for each record, the longest gap that errors explain at an end, and between two stretches.

    `gaps` has the gap before each stretch, which is 0 for a record's first. A gap may also lie between two copies of a
    transposon. So among many gaps the longest is left out, and long stretches, which show errors to be rare, allow
    only short gaps.
    """
    stretch_counts = np.diff(borders)
    has_many = stretch_counts >= MANY_STRETCHES
    gap_sums = sum_runs(gaps, borders) - has_many * np.maximum.reduceat(gaps, borders[:-1])
    assumed = SPARSEST_SPACING * HALVING_MATCHES / (HALVING_MATCHES + found)
    spacings = (gap_sums + assumed) / (stretch_counts - has_many)
    spacings = np.where(stretch_counts == 1, np.minimum(spacings, LONE_SPACING), spacings)
    mean_lengths = found / stretch_counts
    from_errors = mean_lengths * np.expm1(k / mean_lengths)  # the mean gap, with one error in every mean length
    vouched = GAP_PER_STRETCH * stretch_counts
    at_ends = np.min([spacings, UNEVEN_ENDS * from_errors, vouched], axis=0)
    return at_ends, np.min([INNER_SPACINGS * spacings, UNEVEN_INNER * from_errors, 2 * vouched], axis=0)


def is_spread(hits: Hits, k: int, chance_rate: float) -> Mask:
    """Return whether each record's hits stand for enough of it. Their positions are needed, but not their vectors."""
    spread = np.zeros(len(hits), bool)
    records, starts, stops = _stretches(hits, chance_rate)
    if not len(records):
        return spread
    borders = run_borders(records)
    gaps = starts - np.roll(stops, 1)
    gaps[borders[:-1]] = 0
    # From here on there is one element for each record that has a hit.
    matched = records.take(borders[:-1])
    found = sum_runs(stops - starts, borders)
    at_ends, inside = _longest_gaps(gaps, borders, found, k)
    inner = sum_runs(np.minimum(gaps, np.repeat(inside.astype(np.intp), np.diff(borders))), borders)
    before = starts.take(borders[:-1])
    after = hits.sizes.take(matched) - (k - 1) - stops.take(borders[1:] - 1)
    stood_for = found + inner + np.minimum(before, at_ends) + np.minimum(after, at_ends)
    spread[matched] = stood_for >= LEAST_SPREAD * hits.totals.take(matched)
    return spread
