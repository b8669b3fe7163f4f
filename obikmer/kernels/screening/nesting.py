"""A genome that lies within another, as a phage does within its host, has no private k-mer to be judged by.

It is there on its own if its k-mers are much deeper than the other genomes explain. The excess is its depth.
"""

import numpy as np

from obikmer.kernels.arrays.bits import and_not
from obikmer.kernels.arrays.idioms import Floats, Mask
from obikmer.kernels.screening.abundances import Abundances

LEAST_SHARE = 0.6
EVEN_SHARE = 0.75  # of its k-mers must lie in the others, and of those that random reads would find must be found
LEAST_KMERS = 100
THIN_EXCESS = 3
FIXED_POINT = 1000  # sums by genome are of whole numbers


def nested_genomes(abundances: Abundances, depths: Floats, chosen: Mask, event_kmers: float) -> list[int]:
    """Return the genomes beside the `chosen` ones that are deeper than those explain, all along.

    At high depth, most of such a genome's k-mers say so one by one. At low depth only their mean count can, and they
    must then be found as evenly as that mean predicts. `event_kmers` is as `Sampling.kmers_per_event`.
    """
    ids = np.arange(len(abundances.patterns))
    by_pattern = abundances.expected_counts(depths)
    by_row = by_pattern.take(abundances.vectors.ids)
    # Twice the depth is no sign: a growing cell has that near its origin of replication.
    are_deeper = abundances.counts > 2 * by_row + np.sqrt(by_row) + 2
    values = [abundances.sizes, (FIXED_POINT * by_pattern * abundances.sizes).astype(np.uint64)]
    values += [abundances.by_pattern(1), abundances.by_pattern(abundances.counts), abundances.by_pattern(are_deeper)]
    kmers = np.maximum(abundances.by_genome(abundances.sizes, ids), 1)
    open_patterns = by_pattern > 0
    nested = list[int]()
    while True:
        sums = (abundances.by_genome(column, np.flatnonzero(open_patterns)) / kmers for column in values)
        nested_shares, scaled_expected, found_shares, means, deeper_shares = sums
        expected = scaled_expected / FIXED_POINT
        exceed_in_mean = means > THIN_EXCESS * expected + 3 * np.sqrt(expected * event_kmers / kmers)
        are_even = (nested_shares > EVEN_SHARE) & (found_shares > EVEN_SHARE * -np.expm1(-means))
        passing = (deeper_shares >= LEAST_SHARE) | (exceed_in_mean & are_even)
        if not (passing := and_not(passing, chosen) & (found_shares * kmers >= LEAST_KMERS)).any():
            return nested
        nested.append(genome := int((passing * (deeper_shares + found_shares)).argmax()))
        open_patterns &= abundances.patterns.column(genome, ids) == 0
