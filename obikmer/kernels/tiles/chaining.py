"""The one order in which a layer stores a set of k-mers. It depends on the set alone, so the bytes do too.

The k-mers of an anchor are chained into tiles. A k-mer can be followed by one at the next offset that overlaps it.
Where several could meet at one overlap, the greatest variant before it is linked to the least after it. A tile that
is alone on its anchor is what that rule gives, so it is taken as it is.

An anchor that would have more than `MAX_TILES` is *heavy*. Its k-mers stay *loose*: sorted, to be found by bisection.
"""

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.grouping import stable_order
from obikmer.kernels.arrays.idioms import Ints, Mask, Words, all_but, join, offsets_of, ragged_range
from obikmer.kernels.patterns.vectors import Vectors
from obikmer.kernels.tiles.merging import AnchorGroups, AnchorKmers
from obikmer.kernels.tiles.table import TileTable
from obikmer.kernels.tiles.tile import OFFSET_BITS, OFFSET_MASK, SPAN_BITS, Tiles, TileShape

MAX_TILES = 16


class StoredOrder(Struct, frozen=True):
    """Slots count through the k-mers of `tiles`, and then through the loose ones.

    Attributes:
        tiles: by the hash of their anchor. A heavy anchor has one, with no k-mer and with a body of zero.
        loose: the variants of the heavy anchors' k-mers, anchor after anchor.
        loose_borders: where those of each heavy anchor start, then their number.
        vectors: one for each slot.
    """

    tiles: Tiles
    loose: Words
    loose_borders: Ints
    vectors: Vectors


def _successors(keys: Words, shape: TileShape) -> Ints:
    """For sorted, distinct keys as in `AnchorKmers`: the k-mer that follows each in its tile, or -1."""
    successors = np.full(len(keys), -1)
    if not shape.reach:
        return successors
    # An overlap is (anchor, the offset after it, the bases outside the anchor that both k-mers have).
    shared_bits = 2 * shape.reach - 2
    leaving = (keys >> 2) + (1 << shared_bits)
    entering = keys >> 2 * shape.reach << shared_bits | keys & (1 << shared_bits) - 1
    ends = np.concatenate([leaving << 1, entering << 1 | 1])
    order = stable_order(ends)
    ends = ends.take(order)
    links = np.flatnonzero(ends[1:] ^ ends[:-1] == 1)
    successors[order.take(links)] = order[1:].take(links) - len(keys)
    return successors


class _ChainedAnchors(Struct, frozen=True):
    """Some anchors after chaining: the light ones' tiles, and the heavy ones' k-mers. Sources are in slot order."""

    anchors: Ints
    tile_counts: Ints
    is_heavy: Mask
    bodies: Words
    sources: Ints
    loose: Words
    loose_counts: Ints
    loose_sources: Ints


def _chained(shared: AnchorKmers, shape: TileShape) -> _ChainedAnchors:
    successors, anchors = _successors(shared.keys, shape), (shared.keys >> shape.variant_bits).view(np.intp)
    heads = np.flatnonzero(all_but(successors.compress(successors >= 0), len(successors)))
    tile_counts = np.bincount(anchors.take(heads), minlength=len(shared.anchors))
    is_heavy = tile_counts > MAX_TILES
    heads = heads.compress(~is_heavy.take(anchors.take(heads)))
    steps, tiles, kmers, tails = [], np.arange(len(heads)), heads, heads.copy()
    while len(kmers):
        steps.append((tiles, kmers))
        tails[tiles], kmers = kmers, successors.take(kmers)
        live = np.flatnonzero(kmers >= 0)
        tiles, kmers = tiles.take(live), kmers.take(live)
    first, last = shared.keys.take(heads), shared.keys.take(tails)
    firsts, lasts = (ends >> 2 * shape.reach & OFFSET_MASK for ends in (first, last))
    flanks = (first & shape.flank_mask) << 2 * firsts | (last & shape.flank_mask) << 2 * lasts
    lengths = lasts - firsts + 1
    starts = offsets_of(lengths.view(np.intp))
    by_slot = np.empty(starts[-1], np.intp)
    for step, (tiles, kmers) in enumerate(steps):
        by_slot[step:][starts.take(tiles)] = kmers
    loose = np.flatnonzero(is_heavy.take(anchors))
    return _ChainedAnchors(
        shared.anchors,
        np.where(is_heavy, 1, tile_counts),
        is_heavy,
        flanks << SPAN_BITS | firsts << OFFSET_BITS | lengths,
        shared.sources.take(by_slot),
        shared.keys.take(loose) & (1 << shape.variant_bits) - 1,
        np.bincount(anchors.take(loose), minlength=len(is_heavy)).compress(is_heavy),
        shared.sources.take(loose),
    )


def arrange(table: TileTable) -> StoredOrder:
    """From tiles that share no k-mer, however they are cut and ordered."""
    groups, shape, is_uniform = AnchorGroups.of(table.kmers), table.kmers.shape, len(table.vectors.patterns) == 1
    blocks = [_chained(shared, shape) for shared in groups.shared()]
    tile_counts = np.ones(len(groups.hashes), np.intp)
    for block in blocks:
        tile_counts[block.anchors] = block.tile_counts
    firsts, (lone_anchors, lone) = offsets_of(tile_counts), groups.lone()
    bodies, lone_places = np.zeros(firsts[-1], np.uint64), firsts.take(lone_anchors)
    bodies[lone_places] = table.kmers.bodies.take(lone)
    places = [ragged_range(firsts.take(b.anchors[~b.is_heavy]), b.tile_counts[~b.is_heavy]) for b in blocks]
    for block, own in zip(blocks, places, strict=True):
        bodies[own] = block.bodies
    tiles = Tiles(shape, np.repeat(shape.unhashed(groups.hashes), tile_counts), bodies)
    loose = join([np.zeros(0, np.uint64), *(block.loose for block in blocks)])
    loose_borders = offsets_of(join([lone[:0], *(block.loose_counts for block in blocks)]))
    if is_uniform:
        return StoredOrder(tiles, loose, loose_borders, Vectors.uniform(table.kmer_count, table.vectors.patterns))
    by_tile, lengths, ids = np.zeros(len(tiles), np.intp), tiles.lengths, table.vectors.ids
    by_tile[lone_places] = ids.take(lone)
    by_slot, slots = np.repeat(by_tile, lengths), offsets_of(lengths)
    for block, own in zip(blocks, places, strict=True):
        by_slot[ragged_range(slots.take(own), lengths.take(own))] = ids.take(block.sources)
    by_slot = np.concatenate([by_slot, *(ids.take(block.loose_sources) for block in blocks)])
    return StoredOrder(tiles, loose, loose_borders, Vectors(by_slot, table.vectors.patterns))
