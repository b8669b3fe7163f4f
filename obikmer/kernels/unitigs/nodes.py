"""The nodes at which k-mers meet, and the partition in which each node is settled.

A *node* is a canonical (k-1)-mer, and a k-mer touches two. A node belongs to the partition of its own minimizer. That
is the k-mer's partition too, unless the k-mer's minimizer is its first or its last m-mer, which one node lacks:

    k-mer        MMMMM......        its minimizer
    first node   MMMMM.....         has the same one
    last node     MMMM......        has another, so it may be *foreign*: a node of another partition

Only a node's own partition hears of all the k-mers that touch it, so only that one can say whether they branch. Above
k = 41 or so, the drawing is of the k-mer's core, and a node has the same margins around its own.
"""

import numpy as np

from obikmer.kernels.arrays.grouping import find_repeats
from obikmer.kernels.arrays.hashing import splitmix_in_place
from obikmer.kernels.arrays.idioms import ALL_BITS, Array, Ints, Words, aligned_words, in_cache_blocks, offsets_of
from obikmer.kernels.kmers.encoding import Strands, canonical, top_bits
from obikmer.kernels.kmers.minimizers import canonical_mmers, partitions_of_hashes
from obikmer.kernels.parameters import Parameters, outer_bases_of

NO_NODES = np.zeros(0, np.uint64)


@in_cache_blocks
def _node_minimizers(kmers: Words, parameters: Parameters) -> Words:
    """Return the minimizer hashes of each k-mer's first and last node, shape (k-mers, 2).

    Both nodes have the k-mer's inner m-mers. The first node also has its first m-mer, and the last node its last.
    """
    last_start = outer_bases_of(parameters)
    least_inner = aligned_words(len(kmers))
    least_inner[:] = ALL_BITS
    spare = aligned_words(len(kmers))
    end_hashes = np.empty((len(kmers), 2), np.uint64)
    for start, mmers in enumerate(canonical_mmers(kmers, parameters)):
        hashes = splitmix_in_place(mmers, 2 * parameters.minimizer_size, spare)
        if start == 0:
            end_hashes[:, 0] = hashes
        elif start == last_start:
            end_hashes[:, 1] = hashes
        else:
            np.minimum(least_inner, hashes, out=least_inner)
    return np.minimum(end_hashes, least_inner[:, None], out=end_hashes)


def first_node_partitions(kmers: Words, parameters: Parameters) -> Array:
    """Return the partition of each k-mer's first node: that of its first k - 1 bases."""
    return partitions_of_hashes(_node_minimizers(kmers, parameters)[:, 0].copy(), parameters)


def foreign_nodes(kmers: Strands, partition: int, parameters: Parameters) -> tuple[Words, Array]:
    """Return the foreign nodes of the k-mers of one partition, and the partition of each.

    Where a k-mer's two nodes have different minimizers, the one with the greater hash lacks the k-mer's minimizer.
    """
    k = parameters.stored_size
    first_hashes, last_hashes = _node_minimizers(kmers.forward, parameters).T
    differing = np.flatnonzero(first_hashes != last_hashes)
    first_hashes = first_hashes.take(differing)
    last_hashes = last_hashes.take(differing)
    kmers = kmers.take(differing)
    partitions = partitions_of_hashes(np.maximum(first_hashes, last_hashes), parameters)
    starting_at_node = np.where(first_hashes > last_hashes, kmers.forward, kmers.reverse)
    nodes = canonical(starting_at_node & top_bits(k - 1), k - 1)
    is_foreign = partitions != partition
    return nodes[is_foreign], partitions[is_foreign]


def joined_heads(heads: Words, k: int, barriers: Words = NO_NODES, colours: Array | None = None) -> tuple[Ints, Ints]:
    """Return the pairs of `heads`, by position, that alone start at a node, and leave it in opposite directions.

    The reverse of one then continues into the other without a branch. No pair is made at a node of `barriers`,
    nor of two heads that have different `colours`.

    >>> from obikmer import encode_kmers
    >>> [pair.tolist() for pair in joined_heads(encode_kmers(["AACG", "GTTA", "CCAT", "CCAG", "TGGA"]), 4)]
    [[0], [1]]
    """
    prefixes = heads & top_bits(k - 1)
    repeats = find_repeats(np.concatenate([canonical(prefixes, k - 1), barriers]))
    pairs = np.flatnonzero(repeats.sizes == 1)  # the nodes that occur exactly twice
    one = repeats.first.take(pairs)
    other = repeats.later.take(offsets_of(repeats.sizes).take(pairs))
    has_no_barrier = other < len(heads)  # the barriers come last, so `one` is no barrier unless `other` is
    one = one[has_no_barrier]
    other = other[has_no_barrier]
    joins = prefixes.take(one) != prefixes.take(other)
    if colours is not None:
        joins &= colours.take(one) == colours.take(other)
    return one[joins], other[joins]
