"""Tiles from the super-kmers of a scan, and from single k-mers."""

import functools

import numpy as np

from obikmer.kernels.arrays.bits import select
from obikmer.kernels.arrays.idioms import Array, Ints, Words, cache_blocks
from obikmer.kernels.kmers.encoding import WORD_BASES, canonical, first_bases, reverse_complement, top_bits
from obikmer.kernels.kmers.minimizers import minimizer_positions
from obikmer.kernels.parameters import Parameters
from obikmer.kernels.superkmers.packed import all_extents, bases_of, superkmer_extents
from obikmer.kernels.tiles.tile import Tiles, TileShape, spans_of
from obikmer.kernels.twinning import twinned


@functools.cache
def spans_by_extent(shape: TileShape) -> Array:
    """Return the spans of a super-kmer's forward and reverse tile for every extent; uint8, shape (extents, 2).

    A span is 0 where there is no such tile. A scan puts the minimizer at base k - m of the row, so the k-mer that
    starts at base s has k - m - s bases before the minimizer and s after it. The late k-mers have the longer flank
    after it and are read forwards, with offset k - m - s. The early ones are read in reverse, with offset s.
    """
    outer_bases = shape.kmer_size - shape.minimizer_size  # of a k-mer, outside its minimizer
    first_forward_start = outer_bases - shape.reach
    starts, lengths = all_extents()
    stops = starts + lengths
    forward_lengths = stops - np.maximum(starts, first_forward_start)
    forward_firsts = outer_bases - (stops - 1)
    reverse_lengths = np.minimum(stops, first_forward_start) - starts
    forward_spans = np.where(forward_lengths > 0, spans_of(forward_firsts, forward_lengths), 0)
    reverse_spans = np.where(reverse_lengths > 0, spans_of(starts, reverse_lengths), 0)
    return np.column_stack([forward_spans, reverse_spans]).astype(np.uint8)


def _bases_on_both_strands(packed: Words, shape: TileShape) -> tuple[Words, Words]:
    """Return the k-mer at offset 0, and the right-aligned bases before it, for both tiles of each super-kmer.

    Element 2i is the forward tile of super-kmer i, and 2i + 1 its reverse tile. Other bases may follow the k-mer in
    its word, or precede the flank. As the minimizer has a fixed place in the row, every shift is a constant.
    """
    k = shape.kmer_size
    minimizer_start = k - shape.minimizer_size
    columns = list(np.ascontiguousarray(packed.T))
    kmers, before = np.empty((2, len(packed), 2), np.uint64)
    kmers[:, 0] = bases_of(columns, minimizer_start)
    before[:, 0] = first_bases(bases_of(columns, minimizer_start - shape.reach), shape.reach)
    # The row's first k bases end with the minimizer, so their reverse complement starts with it.
    kmers[:, 1] = reverse_complement(columns[0], k)
    # Reversing a whole word puts the nearest bases last, so that this flank is right-aligned like the other.
    before[:, 1] = reverse_complement(bases_of(columns, k), WORD_BASES)
    return kmers.ravel(), before.ravel()


@twinned
def tiles_of_superkmers(packed: Words, shape: TileShape) -> tuple[Tiles, Ints]:
    """Return the one or two tiles of each super-kmer of a scan, in order, and the source of each.

    A source is twice the number of the super-kmer, plus 1 if the tile is on its other strand.
    """
    spans = spans_by_extent(shape).take(superkmer_extents(packed), axis=0).ravel()
    sources = np.flatnonzero(spans != 0)
    tiles = Tiles(shape, np.empty(len(sources), np.uint64), np.empty(len(sources), np.uint64))
    for block in cache_blocks(len(packed), 4):
        block_tiles = slice(*np.searchsorted(sources, [2 * block.start, 2 * block.stop]))
        sources_in_block = sources[block_tiles] - 2 * block.start
        kmers, before = _bases_on_both_strands(packed[block], shape)
        kmers = kmers.take(sources_in_block)
        flanks = shape.flanks_around(before.take(sources_in_block), kmers)
        np.bitwise_and(kmers, top_bits(shape.anchor_size), out=tiles.anchors[block_tiles])
        tiles.bodies[block_tiles] = shape.bodies(flanks, spans.take(sources[block_tiles]).astype(np.intp))
    return tiles, sources


def _on_anchor_strand(kmers: Words, parameters: Parameters) -> tuple[Words, Words]:
    """Return each k-mer on the strand of its anchor, and its offset as uint64."""
    k = parameters.stored_size
    forward = canonical(kmers, k)
    reverse = reverse_complement(forward, k)
    bases_before = minimizer_positions(forward, parameters).view(np.uint64)
    bases_after = np.uint64(k - parameters.minimizer_size) - bases_before
    # Each strand is shifted until the minimizer leads it, so the lesser is the one on which that is canonical.
    is_canonical_in_reverse = (reverse << (2 * bases_after)) < (forward << (2 * bases_before))
    reads_in_reverse = (bases_after < bases_before) | ((bases_after == bases_before) & is_canonical_in_reverse)
    return select(reads_in_reverse, reverse, forward), np.minimum(bases_before, bases_after)


def tiles_of_kmers(kmers: Words, parameters: Parameters) -> Tiles:
    """Return a tile for each k-mer, which may be given on either strand."""
    shape = TileShape.of(parameters)
    tiles = Tiles(shape, np.empty(len(kmers), np.uint64), np.empty(len(kmers), np.uint64))
    for block in cache_blocks(len(kmers), 2):
        oriented, offsets = _on_anchor_strand(kmers[block], parameters)
        offset_bits = 2 * offsets
        before_anchor = oriented >> (64 - offset_bits)
        from_anchor = oriented << offset_bits
        flanks = shape.flanks_around(before_anchor, from_anchor)
        tiles.anchors[block] = from_anchor & top_bits(shape.anchor_size)
        tiles.bodies[block] = shape.bodies(flanks, spans_of(offsets, 1).view(np.intp))
    return tiles


def minimizers_of(tiles: Tiles) -> Words:
    """Return each tile's canonical minimizer, right-aligned as its hash takes it."""
    m = tiles.shape.minimizer_size
    return first_bases(canonical(tiles.anchors & top_bits(m), m), m)
