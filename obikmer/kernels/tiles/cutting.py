"""Tiles from the super-kmers of a scan, and from single k-mers."""

import functools

import numpy as np

from obikmer.kernels.arrays.bits import select
from obikmer.kernels.arrays.double_words import first_word
from obikmer.kernels.arrays.idioms import Array, Ints, Words, cache_blocks
from obikmer.kernels.kmers.encoding import (
    WORD_BASES,
    Strands,
    canonical,
    first_bases,
    kmers_of_words,
    prefixes_of,
    reverse_complement,
)
from obikmer.kernels.kmers.minimizers import is_canonical_at, minimizer_positions
from obikmer.kernels.parameters import Parameters, outer_bases_of
from obikmer.kernels.superkmers.packed import all_extents, bases_of, kmers_of_columns, superkmer_extents
from obikmer.kernels.tiles.tile import Tiles, TileShape, spans_of
from obikmer.kernels.twinning import twinned


@functools.cache
def spans_by_extent(shape: TileShape) -> Array:
    """Return the spans of a super-kmer's forward and reverse tile for every extent; uint8, shape (extents, 2).

    A span is 0 where there is no such tile. A scan puts the minimizer at base k - m of the row, so the k-mer that
    starts at base s has k - m - s bases before the minimizer and s after it. The late k-mers have the longer flank
    after it and are read forwards, with offset k - m - s. The early ones are read in reverse, with offset s.
    """
    outer_bases = shape.outer_bases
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
    minimizer_start = shape.outer_bases
    columns = list(np.ascontiguousarray(packed.T))
    kmers = kmers_of_words(lambda _: np.empty((len(packed), 2), np.uint64), k)
    before = np.empty((len(packed), 2), np.uint64)
    kmers[:, 0] = kmers_of_columns(columns, minimizer_start, k)
    before[:, 0] = first_bases(bases_of(columns, minimizer_start - shape.reach), shape.reach)
    # The row's first k bases end with the minimizer, so their reverse complement starts with it.
    kmers[:, 1] = reverse_complement(kmers_of_words(lambda skipped: columns[skipped // WORD_BASES], k), k)
    # Reversing a whole word puts the nearest bases last, so that this flank is right-aligned like the other.
    before[:, 1] = reverse_complement(bases_of(columns, k), WORD_BASES)
    return kmers.ravel(), before.ravel()


def _unfilled(shape: TileShape, count: int) -> Tiles:
    anchors = kmers_of_words(lambda _: np.empty(count, np.uint64), shape.anchor_size)
    return Tiles(shape, anchors, np.empty(count, np.uint64))


@twinned
def tiles_of_superkmers(packed: Words, shape: TileShape) -> tuple[Tiles, Ints]:
    """Return the one or two tiles of each super-kmer of a scan, in order, and the source of each.

    A source is twice the number of the super-kmer, plus 1 if the tile is on its other strand.
    """
    spans = spans_by_extent(shape).take(superkmer_extents(packed), axis=0).ravel()
    sources = np.flatnonzero(spans != 0)
    tiles = _unfilled(shape, len(sources))
    for block in cache_blocks(len(packed), 4):
        block_tiles = slice(*np.searchsorted(sources, [2 * block.start, 2 * block.stop]))
        sources_in_block = sources[block_tiles] - 2 * block.start
        kmers, before = _bases_on_both_strands(packed[block], shape)
        kmers = kmers.take(sources_in_block)
        flanks = shape.flanks_around(before.take(sources_in_block), kmers)
        tiles.anchors[block_tiles] = prefixes_of(kmers, shape.anchor_size)
        tiles.bodies[block_tiles] = shape.bodies(flanks, spans.take(sources[block_tiles]).astype(np.intp))
    return tiles, sources


def _on_anchor_strand(kmers: Words, parameters: Parameters) -> tuple[Words, Words]:
    """Return each k-mer on the strand of its anchor, and its offset as uint64."""
    k = parameters.stored_size
    forward = canonical(kmers, k)
    reverse = reverse_complement(forward, k)
    bases_before = minimizer_positions(forward, parameters).view(np.uint64)
    bases_after = np.uint64(outer_bases_of(parameters)) - bases_before
    is_canonical_in_reverse = ~is_canonical_at(Strands(forward, reverse), bases_before, parameters)
    reads_in_reverse = (bases_after < bases_before) | ((bases_after == bases_before) & is_canonical_in_reverse)
    return select(reads_in_reverse, reverse, forward), np.minimum(bases_before, bases_after)


def tiles_of_kmers(kmers: Words, parameters: Parameters) -> Tiles:
    """Return a tile for each k-mer, which may be given on either strand."""
    shape = TileShape.of(parameters)
    tiles = _unfilled(shape, len(kmers))
    for block in cache_blocks(len(kmers), 2):
        oriented, offsets = _on_anchor_strand(kmers[block], parameters)
        offset_bits = 2 * offsets
        before_anchor = first_word(oriented) >> (64 - offset_bits)
        from_anchor = oriented << offset_bits
        flanks = shape.flanks_around(before_anchor, from_anchor)
        tiles.anchors[block] = prefixes_of(from_anchor, shape.anchor_size)
        tiles.bodies[block] = shape.bodies(flanks, spans_of(offsets, 1).view(np.intp))
    return tiles


def minimizers_of(tiles: Tiles) -> Words:
    """Return each tile's canonical minimizer, right-aligned as its hash takes it."""
    m = tiles.shape.minimizer_size
    return first_bases(canonical(prefixes_of(tiles.anchors << (2 * tiles.shape.margin), m), m), m)
