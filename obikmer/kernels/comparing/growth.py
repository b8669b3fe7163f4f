"""The growth and the core of a pangenome, as means over all orders of its genomes (Parmigiani and others, 2024)."""

import numpy as np

from obikmer.kernels.arrays.idioms import Array, Floats

MIN_GENOMES_FOR_HEAPS = 4


def growth_and_core(kmers: Array) -> tuple[Floats, Floats]:
    """`kmers[i - 1]` k-mers are in exactly i genomes. Element m - 1 of each result is for m genomes drawn.

    The chance that a draw misses a k-mer, or always has it, is updated genome by genome: no binomial can overflow.

    >>> [curve.tolist() for curve in growth_and_core(np.array([6, 4]))]
    [[7.0, 10.0], [7.0, 4.0]]
    """
    count, holders = len(kmers), np.flatnonzero(kmers) + 1
    weights, curves = kmers.take(holders - 1).astype(float), np.empty((2, len(kmers)))
    missed, always = np.ones((2, len(holders)))
    for drawn in range(count):
        missed *= (count - holders - drawn).clip(0) / (count - drawn)
        always *= (holders - drawn).clip(0) / (count - drawn)
        curves[:, drawn] = weights @ (1 - missed), weights @ always
    return curves[0], curves[1]


def heaps_exponent(growth: Floats) -> float | None:
    """The exponent a of Heaps' law, by which the m-th genome adds about c / m^a k-mers, from the later half."""
    added, genome_counts = np.diff(growth, prepend=0), np.arange(1, len(growth) + 1)
    later = (genome_counts >= max(2, len(growth) // 2)) & (added > 1e-9 * growth[-1])
    if len(growth) < MIN_GENOMES_FOR_HEAPS or later.sum() < 2:
        return None
    return -float(np.polyfit(np.log(genome_counts[later]), np.log(added[later]), 1)[0])
