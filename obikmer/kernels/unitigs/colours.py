"""The *colour* of a k-mer is the set of genomes that have it. A coloured unitig has one colour throughout."""

import numpy as np

from obikmer.kernels.arrays.hashing import splitmix
from obikmer.kernels.arrays.idioms import Words
from obikmer.kernels.patterns.vectors import Vectors


def colours_of(vectors: Vectors) -> Vectors:
    """Return vectors of presence, in which two elements have the same id exactly if they have the same genomes."""
    return Vectors(vectors.ids, vectors.patterns.presence()).compacted()


def colour_hashes(bitmaps: Words) -> Words:
    """Return a hash of each bitmap, by which partitions compare colours that they have numbered apart.

    Up to 64 genomes it is one to one. With more, two colours that meet at a node pass for one once in 2^64.
    """
    word_keys = splitmix(np.arange(bitmaps.shape[1], dtype=np.uint64))
    return splitmix((bitmaps ^ word_keys).ravel()).reshape(bitmaps.shape).sum(axis=1, dtype=np.uint64)
