"""The greedy assignment of found k-mers to genomes, as `sourmash gather` makes it."""

import numpy as np

from obikmer.kernels.arrays.idioms import Ints, Mask, Words
from obikmer.kernels.patterns.counts import Patterns


def gather(patterns: Patterns, found: Words, wanted: Mask, ranks: Ints | None = None) -> Words:
    """Again and again, the genome with most of the k-mers that are left takes them; in a tie, the first genome does.

    `found` counts the k-mers of each pattern. The result is complete only for the `wanted` genomes. With `ranks`,
    those of a higher rank go first.

    >>> from obikmer.kernels.patterns.presence import PresencePatterns
    >>> first_both_second = PresencePatterns.of_members(np.array([0, 1, 3, 4]), np.array([0, 0, 1, 1]), 2)
    >>> gather(first_both_second, np.array([2, 10, 5], np.uint64), np.ones(2, bool)).tolist()
    [2, 15]
    """
    left = patterns.column_sums(found, counted=False)
    found = found.copy()
    assigned = np.zeros_like(left)
    while left[wanted].any():
        if 2 * np.count_nonzero(found) < len(found):
            patterns = patterns.take(np.flatnonzero(found))
            found = found[found > 0]
        genome = int((left if ranks is None else left * (ranks == ranks[left > 0].max())).argmax())
        assigned[genome] = left[genome]
        taken = np.flatnonzero((patterns.column(genome, np.arange(len(found))) > 0) & (found > 0))
        left -= patterns.take(taken).column_sums(found.take(taken), counted=False)
        found[taken] = 0
    return assigned
