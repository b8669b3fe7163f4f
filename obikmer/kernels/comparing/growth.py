"""The growth and the core of a pangenome, as means over all orders of its genomes (Parmigiani and others, 2024)."""

import numpy as np

from obikmer.kernels.arrays.idioms import Array, Floats

MIN_GENOMES_FOR_HEAPS = 4


def growth_and_core(kmers: Array) -> tuple[Floats, Floats]:
    """Return how many k-mers are in any, and how many in all, of 1, 2, ... genomes drawn at random, on average.

    `kmers[i - 1]` k-mers are in exactly i genomes. The chance that a draw misses such a k-mer, or always has it, is
    updated genome by genome, so that no binomial can overflow.

    >>> [curve.tolist() for curve in growth_and_core(np.array([6, 4]))]
    [[7.0, 10.0], [7.0, 4.0]]
    """
    genome_count = len(kmers)
    holders = np.flatnonzero(kmers) + 1  # each number of genomes that some k-mer is in
    weights = kmers.take(holders - 1).astype(float)
    growth, core = np.empty((2, genome_count))
    chance_in_none, chance_in_all = np.ones((2, len(holders)))
    for drawn in range(genome_count):
        left = genome_count - drawn
        chance_in_none *= (left - holders).clip(min=0) / left
        chance_in_all *= (holders - drawn).clip(min=0) / left
        growth[drawn] = weights @ (1 - chance_in_none)
        core[drawn] = weights @ chance_in_all
    return growth, core


def heaps_exponent(growth: Floats) -> float | None:
    """Return the exponent a of Heaps' law, by which the n-th genome adds about c / n^a k-mers.

    It is fitted to the later half of the curve. It is None if there are too few genomes, or too few that add k-mers.
    """
    added = np.diff(growth, prepend=0)
    genome_counts = np.arange(1, len(growth) + 1)
    is_late = genome_counts >= max(2, len(growth) // 2)
    is_fitted = is_late & (added > 1e-9 * growth[-1])  # less than that is rounding
    if len(growth) < MIN_GENOMES_FOR_HEAPS or is_fitted.sum() < 2:
        return None
    slope, _ = np.polyfit(np.log(genome_counts[is_fitted]), np.log(added[is_fitted]), 1)
    return -float(slope)
