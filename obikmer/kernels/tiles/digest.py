"""The digest terms of each tile's k-mers, added up."""

from typing import Any

import numpy as np

from obikmer.kernels.arrays.double_words import DoubleWords
from obikmer.kernels.arrays.hashing import digest_terms, digest_terms_in_place
from obikmer.kernels.arrays.idioms import Words, aligned_rows, cache_blocks
from obikmer.kernels.kmers.encoding import WORD_BASES, folded, reverse_complement, top_bits
from obikmer.kernels.tiles.tile import OFFSET_MASK, Tiles
from obikmer.kernels.twinning import twinned


def _tiles_by_step(tiles: Tiles) -> list[int]:
    """Return how many tiles have a second k-mer, a third, and so on while any has. The longest must come first."""
    rising_lengths = tiles.lengths[::-1]
    shorter = np.searchsorted(rising_lengths, np.arange(2, tiles.shape.reach + 2))
    return [count for count in (len(tiles) - shorter).tolist() if count]


def _sums_of_longest_first(tiles: Tiles) -> Words:
    """Return `tile_digests` for tiles that are sorted by falling length.

    Step i handles the k-mer i offsets past the first, in every tile that has one. Those tiles come first in the
    array, so nothing is gathered. That k-mer is the first one moved along by i of the bases before it.
    """
    k = tiles.shape.kmer_size
    kmer_mask = top_bits(k)
    first_forward: Any = tiles.first_kmers()
    first_reverse = reverse_complement(first_forward, k)
    sums = digest_terms(folded(np.minimum(first_forward, first_reverse)))
    counts = _tiles_by_step(tiles)
    longer = tiles[: max(counts, default=0)]
    covered_bits = 2 * (longer.firsts + tiles.shape.reach)  # of the flanks, up to the start of the first k-mer
    before_forward = longer.flanks >> covered_bits.view(np.uint64)
    # On the other strand, the same bases come after.
    after_reverse: Any = reverse_complement(before_forward, WORD_BASES)
    if k > WORD_BASES:  # the same steps, in new arrays
        after_reverse = DoubleWords(after_reverse, np.zeros_like(after_reverse))
        for step, count in enumerate(counts, 1):
            forward = first_forward[:count] >> (2 * step)
            forward.high |= before_forward[:count] << (64 - 2 * step)
            reverse = (first_reverse[:count] << (2 * step)) | (after_reverse[:count] >> (2 * (k - step)))
            sums[:count] += digest_terms(folded(np.minimum(forward, reverse) & kmer_mask))
        return sums
    room = aligned_rows(3, len(longer))
    for step, count in enumerate(counts, 1):
        forward, reverse, spare = room[:, :count]
        np.right_shift(first_forward[:count], 2 * step, out=forward)
        forward |= np.left_shift(before_forward[:count], 64 - 2 * step, out=spare)
        np.left_shift(first_reverse[:count], 2 * step, out=reverse)
        reverse |= np.right_shift(after_reverse[:count], 2 * (k - step), out=spare)
        kmers = np.minimum(forward, reverse, out=forward)
        kmers &= kmer_mask
        sums[:count] += digest_terms_in_place(kmers, spare)
    return sums


@twinned
def tile_digests(tiles: Tiles) -> Words:
    """Return, for each tile, the sum of the digest terms of its canonical k-mers, modulo 2**64."""
    sums = np.empty(len(tiles), np.uint64)
    for block in cache_blocks(len(tiles), 2):
        lengths = tiles.bodies[block].astype(np.uint8) & OFFSET_MASK  # as bytes, they get a radix sort
        longest_first = np.argsort(OFFSET_MASK - lengths, kind="stable")
        sums[block][longest_first] = _sums_of_longest_first(tiles[block].take(longest_first))
    return sums
