"""How many windows of a record an index matches by chance.

At k = 31 that is none, even for a human genome. At k = 21 the same genome has one in 700 of all possible k-mers, so a
long read of anything else matches it too.
"""

import numpy as np

from obikmer.kernels.arrays.idioms import Floats, Ints
from obikmer.kernels.parameters import Parameters

TOLERATED_RISK = 1e-4  # that an unrelated record has enough matches
COMPOSITION_BIAS = 4  # real genomes prefer the same words, so they share this many times more than random ones
DEVIATIONS = 5
USELESS_CHANCE_RATE = 0.2


def chance_rate(stored_kmers: int, layers: int, parameters: Parameters) -> float:
    """Return the share of an unrelated sequence's windows that an index has, or takes for its own."""
    by_chance = COMPOSITION_BIAS * 2 * stored_kmers / 4**parameters.stored_size
    by_fingerprint = layers / 2**parameters.evidence_bits if parameters.evidence_bits else 0
    # A match goes on for one more window if the next base fits, or if the next fingerprint does.
    going_on = min(1.0, 0.25 + by_fingerprint) if by_chance > by_fingerprint else min(1.0, by_fingerprint)
    return min(1.0, (by_chance + by_fingerprint) * going_on ** (parameters.z - 1))


def longest_chance_run(totals: Ints, rate: float, risk: float) -> Floats:
    """Return how many neighbouring windows may match by chance in records of `totals` windows, but for a `risk`.

    A chance match goes on into the next window one time in four, so each further window divides the risk by four.
    """
    return np.log2(np.maximum(1, 4 * totals * rate / risk)) / 2


def least_matches(totals: Ints, rate: float) -> Ints:
    """Return, for records of `totals` windows, the fewest matches that chance does not explain.

    >>> least_matches(np.array([120, 10_000]), 1e-9).tolist(), least_matches(np.array([120, 10_000]), 1e-3).tolist()
    ([1, 1], [8, 36])
    """
    expected = totals * rate
    by_chance = longest_chance_run(totals, rate, TOLERATED_RISK) + expected + DEVIATIONS * np.sqrt(expected)
    return 1 + by_chance.astype(np.intp)
