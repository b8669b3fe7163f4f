"""The depths of close relatives, fitted together.

Two strains may differ in a few hundred places, and at low depth those alone give a poor figure. But a k-mer that both
have is seen at the sum of their depths. So each *class* of k-mers, those of one set of genomes, gives an equation.
"""

import numpy as np

from obikmer.kernels.arrays.idioms import Floats, Ints, Mask, sum_by
from obikmer.kernels.patterns.presence import dense_slices
from obikmer.kernels.patterns.vectors import Vectors
from obikmer.kernels.screening.abundances import Abundances

THIN_DEPTH = 1.0
FULL_DEPTH = 4.0
SYSTEMATIC_ERROR = 0.01  # of a class's depth, from repeats; without it the large classes would overrule the small


def _class_depths(abundances: Abundances, classes: Ints, sizes: Floats, expected: Floats) -> Floats:
    """Each class's depth, from its unseen k-mers if they are many, and else from its counts without the repeats."""
    by_row = classes.take(abundances.vectors.ids)
    counts = abundances.counts
    usual = abundances.kmers * (counts <= (expected + 2 + 4 * np.sqrt(expected)).take(by_row))
    found, kept, occurrences = (
        sum_by(by_row, values, len(sizes)) for values in (abundances.kmers, usual, usual * counts)
    )
    unseen = np.maximum(sizes - found, 0.5)
    means = occurrences / np.maximum(kept + unseen * (expected < FULL_DEPTH), 1)
    return np.where(expected < THIN_DEPTH, np.log(np.maximum(sizes, 1) / unseen), means)


def joint_depths(abundances: Abundances, chosen: Ints, depths: Floats, is_whole: Mask, event_kmers: float) -> Floats:
    """Better `depths` for those of the `chosen` genomes that are in the sample whole, by weighted least squares.

    `event_kmers` is as `Sampling.kmers_per_event`.
    """
    numbers = np.full(abundances.patterns.genome_count, -1)
    numbers[chosen] = np.arange(len(chosen))
    classes = Vectors(
        np.arange(len(abundances.sizes)), abundances.patterns.renumbered(numbers, len(chosen))
    ).compacted()
    patterns = classes.patterns
    parts = list(dense_slices(len(classes.patterns), len(chosen)))
    sizes = sum_by(classes.ids, abundances.sizes, len(patterns)).astype(float)
    expected = np.concatenate([patterns.dense(np.arange(part.start, part.stop)) @ depths for part in parts])
    gaps = _class_depths(abundances, classes.ids, sizes, expected) - expected
    variances = expected * (event_kmers / np.maximum(sizes, 1) + SYSTEMATIC_ERROR**2 * expected)
    weights = (patterns.members(~is_whole) == 0) * (expected > 0) / np.maximum(variances, 1e-12)
    normal = np.diag(1.0 * ~is_whole)
    pull = np.zeros(len(chosen))
    for part in parts:
        members = patterns.dense(np.arange(part.start, part.stop)).astype(float)
        normal += members.T * weights[part] @ members
        pull += members.T @ (weights * gaps)[part]
    return (depths + np.linalg.lstsq(normal, pull)[0]).clip(depths / 2, 2 * depths)
