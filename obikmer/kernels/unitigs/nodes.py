"""The nodes at which k-mers meet, and the partition in which each node is settled.

A *node* is a canonical (k-1)-mer, and a k-mer touches two. A node belongs to the partition of its own minimizer. That
is the k-mer's partition too, unless the k-mer's minimizer is its first or its last m-mer, which one node lacks:

    k-mer        MMMMM......        its minimizer
    first node   MMMMM.....         has the same one
    last node     MMMM......        has another, so it may be *foreign*: a node of another partition

Only a node's own partition hears of all the k-mers that touch it, so only that one can say whether they branch.
"""

import numpy as np

from obikmer.kernels.arrays.grouping import find_repeats
from obikmer.kernels.arrays.hashing import splitmix_in_place
from obikmer.kernels.arrays.idioms import ALL_BITS, Array, Ints, Words, aligned_words, in_cache_blocks, offsets_of
from obikmer.kernels.kmers.encoding import Strands, canonical, reverse_complement, top_bits
from obikmer.kernels.kmers.minimizers import canonical_mmers, partitions_of_hashes
from obikmer.kernels.parameters import Parameters

NO_NODES = np.zeros(0, np.uint64)


@in_cache_blocks
def _node_minimizers(kmers: Words, parameters: Parameters) -> Words:
    """The minimizer hashes of each k-mer's first and last node, shape (k-mers, 2)."""
    inner, spare = aligned_words(len(kmers)), aligned_words(len(kmers))
    inner[:] = ALL_BITS
    ends, last = np.empty((len(kmers), 2), np.uint64), parameters.stored_size - parameters.minimizer_size
    for start, mmers in enumerate(canonical_mmers(kmers, parameters)):
        hashes = splitmix_in_place(mmers, 2 * parameters.minimizer_size, spare)
        if start in (0, last):
            ends[:, min(start, 1)] = hashes
        else:
            np.minimum(inner, hashes, out=inner)
    return np.minimum(ends, inner[:, None], out=ends)


def first_node_partitions(kmers: Words, parameters: Parameters) -> Array:
    return partitions_of_hashes(_node_minimizers(kmers, parameters)[:, 0].copy(), parameters)


def foreign_nodes(kmers: Strands, partition: int, parameters: Parameters) -> tuple[Words, Array]:
    """The foreign nodes of the k-mers of one partition, and the partition of each."""
    first, last = _node_minimizers(kmers.forward, parameters).T
    at_end = np.flatnonzero(first != last)
    first, last, kmers = first.take(at_end), last.take(at_end), kmers.take(at_end)
    partitions, k = partitions_of_hashes(np.maximum(first, last), parameters), parameters.stored_size
    nodes = canonical(np.where(first > last, kmers.forward, kmers.reverse) & top_bits(k - 1), k - 1)
    return nodes[partitions != partition], partitions[partitions != partition]


def joined_heads(heads: Words, k: int, barriers: Words = NO_NODES) -> tuple[Ints, Ints]:
    """The pairs of k-mers that are alone in starting at a node, and leave it in opposite directions.

    The reverse of one then continues into the other without a branch. No pair is made at a node of `barriers`.

    >>> from obikmer import encode_kmers
    >>> [pair.tolist() for pair in joined_heads(encode_kmers(["AACG", "GTTA", "CCAT", "CCAG", "TGGA"]), 4)]
    [[0], [1]]
    """
    nodes = heads & top_bits(k - 1)
    shared = find_repeats(np.concatenate([np.minimum(nodes, reverse_complement(nodes, k - 1)), barriers]))
    pairs = np.flatnonzero(shared.sizes == 1)
    one, other = shared.first.take(pairs), shared.later.take(offsets_of(shared.sizes).take(pairs))
    one, other = (own[other < len(heads)] for own in (one, other))
    opposite = nodes.take(one) != nodes.take(other)
    return one[opposite], other[opposite]
