"""A genome that lies within another, as a phage does within its host, has no private k-mer to be judged by.

It is there on its own if its k-mers are much deeper than the other genomes explain. The excess is its depth.
"""

import numpy as np

from obikmer.kernels.arrays.idioms import Floats, Mask
from obikmer.kernels.screening.abundances import Abundances

LEAST_DEEPER_SHARE = 0.6
LEAST_KMERS = 100


def nested_genomes(abundances: Abundances, kmers: Floats, depths: Floats, chosen: Mask) -> list[int]:
    """Return the genomes beside the `chosen` ones that are deeper than those explain. `kmers` has their sizes."""
    ids = np.arange(len(abundances.patterns))
    expected = abundances.expected_counts(depths).take(abundances.vectors.ids)
    # Twice the depth is no sign: a growing cell has that near its origin of replication.
    are_deeper = (expected > 0) & (abundances.counts > 2 * expected + np.sqrt(expected) + 2)
    deeper_by_pattern = abundances.by_pattern(are_deeper)
    nested = list[int]()
    while True:
        deeper = abundances.by_genome(deeper_by_pattern, np.flatnonzero(deeper_by_pattern))
        shares = (deeper >= LEAST_KMERS) * ~chosen * deeper / np.maximum(kmers, 1)
        if shares.max(initial=0) < LEAST_DEEPER_SHARE:
            return nested
        nested.append(genome := int(shares.argmax()))
        deeper_by_pattern[abundances.patterns.column(genome, ids) > 0] = 0
