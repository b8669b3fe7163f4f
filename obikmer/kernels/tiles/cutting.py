"""Tiles from the super-kmers of a scan, and from single k-mers."""

import functools

import numpy as np

from obikmer.kernels.arrays.idioms import Array, Ints, Words, cache_blocks
from obikmer.kernels.kmers.encoding import canonical, reverse_complement, top_bits
from obikmer.kernels.kmers.minimizers import minimizer_positions
from obikmer.kernels.parameters import Parameters
from obikmer.kernels.superkmers.packed import EXTENT_BITS, LENGTH_BITS, bases_of
from obikmer.kernels.tiles.tile import OFFSET_BITS, Tiles, TileShape


@functools.cache
def _spans(shape: TileShape) -> Array:
    """For each start << 8 | k-mers of a super-kmer, the spans of its two tiles: first offset << 4 | k-mers, or 0.

    The k-mers near its end have the longer flank after the minimizer, and make the tile that reads forwards.
    """
    flank = shape.kmer_size - shape.minimizer_size
    start, kmers = np.divmod(np.arange(1 << EXTENT_BITS), 1 << LENGTH_BITS)
    stop, turn = start + kmers, flank - shape.reach
    forward = flank + 1 - stop, stop - np.maximum(start, turn)
    backward = start, np.minimum(stop, turn) - start
    spans = [(first << OFFSET_BITS | length) * (length > 0) for first, length in (forward, backward)]
    return np.column_stack(spans).astype(np.uint8)


def tiles_of_superkmers(packed: Words, shape: TileShape) -> tuple[Tiles, Ints]:
    """The one or two tiles of each super-kmer, in order, and the source of each.

    A source is twice the number of the super-kmer, plus 1 if the tile is on its other strand.
    """
    k, reach, flank = shape.kmer_size, shape.reach, shape.kmer_size - shape.minimizer_size
    spans = _spans(shape).take((packed[:, -1] & (1 << EXTENT_BITS) - 1).view(np.intp), axis=0).ravel()
    sources = np.flatnonzero(spans != 0)
    tiles = Tiles(shape, np.empty(len(sources), np.uint64), np.empty(len(sources), np.uint64))
    for block in cache_blocks(len(packed), 4):
        columns = list(np.ascontiguousarray(packed[block].T))
        kmers, before = np.empty((2, len(columns[0]), 2), np.uint64)
        kmers[:, 0], before[:, 0] = bases_of(columns, flank), bases_of(columns, flank - reach) >> 64 - 2 * reach
        kmers[:, 1], before[:, 1] = (
            reverse_complement(columns[0], k),
            reverse_complement(bases_of(columns, k), 32),
        )
        own = slice(*np.searchsorted(sources, [2 * block.start, 2 * block.stop]))
        kept = sources[own] - 2 * block.start
        kmers, flanks = kmers.ravel().take(kept), before.ravel().take(kept)
        flanks <<= 2 * reach
        flanks |= kmers >> 64 - 2 * k & shape.flank_mask
        np.bitwise_and(kmers, top_bits(shape.anchor_size), out=tiles.anchors[own])
        tiles.bodies[own] = shape.bodies(flanks, spans.take(sources[own]).astype(np.intp))
    return tiles, sources


def tiles_of_kmers(kmers: Words, parameters: Parameters) -> Tiles:
    """A tile for each k-mer, which may be given on either strand."""
    shape, k, m = TileShape.of(parameters), parameters.stored_size, parameters.minimizer_size
    tiles = Tiles(shape, np.empty(len(kmers), np.uint64), np.empty(len(kmers), np.uint64))
    for block in cache_blocks(len(kmers), 2):
        forward = canonical(kmers[block], k)
        reverse = reverse_complement(forward, k)
        ahead = minimizer_positions(forward, parameters).view(np.uint64)
        behind = np.uint64(k - m) - ahead
        # With equal flanks the two sides start with the minimizer's two strands, so the lesser side decides.
        ours, theirs = forward << 2 * ahead, reverse << 2 * behind
        flipped = (behind < ahead) | ((behind == ahead) & (theirs < ours))
        oriented, offsets = forward ^ (forward ^ reverse) * flipped, np.minimum(ahead, behind)
        rest = oriented << 2 * offsets
        flanks = oriented >> 64 - 2 * offsets << 2 * shape.reach | rest >> 64 - 2 * k & shape.flank_mask
        tiles.anchors[block] = rest & top_bits(shape.anchor_size)
        tiles.bodies[block] = shape.bodies(flanks, (offsets << OFFSET_BITS | 1).view(np.intp))
    return tiles


def minimizers_of(tiles: Tiles) -> Words:
    """Each tile's canonical minimizer, right-aligned as its hash takes it."""
    m = tiles.shape.minimizer_size
    return canonical(tiles.anchors & top_bits(m), m) >> 64 - 2 * m
