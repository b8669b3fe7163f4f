"""Seeded input for the kernels."""

import random

import numpy as np

from obikmer.kernels.patterns.presence import PresencePatterns

SIZES = [0, 1, 2, 3, 63, 64, 65, 1000, 70_000]


def random_words(count, seed=0):
    return np.random.default_rng(seed).integers(0, 2**64, count, dtype=np.uint64)


def random_sets(genomes, seed):
    rng = random.Random(seed)
    sizes = [size % (genomes + 1) for size in (0, 1, 2, 5, 6, 40, genomes // 2, -1, -2, -6, -7)] * 3
    sets = [frozenset(rng.sample(range(genomes), size)) for size in sizes]
    return rng.sample(sets + sets[:9], len(sets) + 9)


def as_patterns(sets, genomes):
    members = np.array([genome for own in sets for genome in sorted(own)], np.uint32)
    return PresencePatterns.of_members(np.cumsum([0, *map(len, sets)]), members, genomes)
