"""The digest terms of each tile's k-mers, added up."""

import numpy as np

from obikmer.kernels.arrays.hashing import digest_terms, digest_terms_in_place
from obikmer.kernels.arrays.idioms import Words, aligned_words, cache_blocks
from obikmer.kernels.kmers.encoding import WORD_BASES, reverse_complement, top_bits
from obikmer.kernels.tiles.tile import OFFSET_MASK, Tiles


def _sums_of_longest_first(tiles: Tiles) -> Words:
    """Step i handles the i-th k-mer of every tile that has one. Those tiles are a prefix, so nothing is gathered."""
    k, forward = tiles.shape.kmer_size, tiles.first_kmers()
    reverse, mask = reverse_complement(forward, k), top_bits(k)
    sums = digest_terms(np.minimum(forward, reverse))
    longer = (len(tiles) - np.searchsorted(tiles.lengths[::-1], np.arange(2, tiles.shape.reach + 2))).tolist()
    rest = tiles[: max(longer, default=0)]
    before = rest.flanks >> (rest.firsts + tiles.shape.reach << 1).view(np.uint64)
    following, room = reverse_complement(before, WORD_BASES), aligned_words(3 * (len(rest) + 7 & -8)).reshape(3, -1)
    for step, count in enumerate(filter(None, longer), 1):
        kmers, other, spare = room[:, :count]
        np.right_shift(forward[:count], 2 * step, out=kmers)
        kmers |= np.left_shift(before[:count], 64 - 2 * step, out=spare)
        np.left_shift(reverse[:count], 2 * step, out=other)
        other |= np.right_shift(following[:count], 2 * (k - step), out=spare)
        np.minimum(kmers, other, out=kmers)
        kmers &= mask
        sums[:count] += digest_terms_in_place(kmers, spare)
    return sums


def tile_digests(tiles: Tiles) -> Words:
    sums = np.empty(len(tiles), np.uint64)
    for block in cache_blocks(len(tiles), 2):
        order = np.argsort(~tiles.bodies[block].astype(np.uint8) & OFFSET_MASK, kind="stable")
        sums[block][order] = _sums_of_longest_first(tiles[block].take(order))
    return sums
