"""Twins of the kernels that cut, count and chain tiles."""

import numpy as np

from obikmer.compiled.machine_code import run_loop
from obikmer.compiled.twins.superkmers import MAX_KMER_SIZE, MAX_ROWS, group_table, serves
from obikmer.kernels.arrays.bits import LOW_HALF
from obikmer.kernels.arrays.grouping import stable_order
from obikmer.kernels.arrays.idioms import Array, Ints, Words, run_borders
from obikmer.kernels.patterns.vectors import Vectors
from obikmer.kernels.superkmers.packed import SuperKmers, superkmer_routes
from obikmer.kernels.tiles import chaining
from obikmer.kernels.tiles.chaining import StoredOrder
from obikmer.kernels.tiles.cutting import spans_by_extent
from obikmer.kernels.tiles.merging import AnchorGroups
from obikmer.kernels.tiles.table import TileTable
from obikmer.kernels.tiles.tile import Tiles, TileShape, covered_flanks

# The loops write as far as these two say, so they take them from here, where the room is made.
LEAST_TABLE_BITS = 10
SLOT_MARGIN = 16


def tile_columns(tiles: Tiles) -> tuple[Words, Words]:
    return np.ascontiguousarray(tiles.anchors), np.ascontiguousarray(tiles.bodies)


def _table_slots(entries: int) -> int:
    """Return the room for a hash table of `table_bits_for(entries)`."""
    return 1 << max(LEAST_TABLE_BITS, entries.bit_length() + 1)


def tiles_of_superkmers(packed: Words, shape: TileShape) -> tuple[Tiles, Ints] | None:
    if shape.kmer_size > MAX_KMER_SIZE or not serves(packed):
        return None
    anchors, bodies = (np.empty(2 * len(packed) + 1, np.uint64) for _ in range(2))
    sources = np.empty(len(anchors), np.intp)
    settings = shape.kmer_size, shape.minimizer_size, spans_by_extent(shape), covered_flanks(shape.reach)
    count = run_loop("cut_tiles", np.ascontiguousarray(packed), len(packed), *settings, anchors, bodies, sources)
    return Tiles(shape, anchors[:count], bodies[:count]), sources[:count]


def _linked(tiles: Tiles, borders: Ints) -> tuple[Array, Array]:
    """Return the lists of `link_anchors`."""
    earlier = np.empty(len(tiles) + 1, np.uint32)
    is_last = np.empty(len(tiles) + 1, np.uint8)
    run_loop("link_anchors", tiles.anchors, borders, len(borders) - 1, group_table(borders), earlier, is_last)
    return earlier, is_last


def counted_tiles(superkmers: SuperKmers, shape: TileShape) -> tuple[Tiles, Words] | None:
    """It serves super-kmers that are sorted by route. Neighbouring k-mers with one count stay in one tile."""
    routes = superkmer_routes(superkmers.packed)
    is_served = (routes[1:] >= routes[:-1]).all() and superkmers.counts.all()
    if not (is_served and (cut := tiles_of_superkmers(superkmers.packed, shape))):
        return None
    tiles, sources = cut
    tile_borders = np.searchsorted(sources, 2 * run_borders(routes))
    counts = superkmers.counts.take(sources >> 1)
    most_of_an_anchor = int(np.diff(tile_borders).max(initial=0)) * (shape.reach + 1)
    table = np.empty((2, _table_slots(most_of_an_anchor)), np.intp)
    anchor_room = np.empty(most_of_an_anchor, np.uint32), np.empty(most_of_an_anchor, np.intp)
    pieces, piece_counts = (np.empty(int(tiles.lengths.sum()) + 1, np.uint64) for _ in range(2))
    given = tiles.bodies, counts, len(tiles), shape.reach, *_linked(tiles, tile_borders)
    count = run_loop("sum_shared_kmers", *given, *table, *anchor_room, pieces, piece_counts)
    merged = Tiles(shape, np.empty(count, np.uint64), np.empty(count, np.uint64))
    run_loop("fill_pieces", pieces, count, *tile_columns(tiles), covered_flanks(shape.reach), *tile_columns(merged))
    return merged, piece_counts[:count].copy()


def tile_digests(tiles: Tiles) -> Words | None:
    if tiles.shape.kmer_size > MAX_KMER_SIZE:
        return None
    digests = np.empty(len(tiles), np.uint64)
    run_loop("sum_digests", *tile_columns(tiles), len(tiles), tiles.shape.kmer_size, tiles.shape.reach, digests)
    return digests


def _chaining_room(most_kmers: int) -> list[Array]:
    """Return the arrays of `chain_anchors` from `entries` on, for an anchor of so many k-mers."""
    by_kmer = np.empty((2, most_kmers), np.intp)
    table = np.empty((3, _table_slots(2 * most_kmers)), np.intp)
    return [*by_kmer, np.empty(2 * most_kmers, np.uint32), np.empty(chaining.MAX_TILES + 1, np.intp), *table]


def arrange(table: TileTable) -> StoredOrder | None:
    shape = table.kmers.shape
    kmer_count = table.kmer_count
    if not shape.reach or not 0 < kmer_count < MAX_ROWS:
        return None
    groups = AnchorGroups.of(table.kmers)
    vectors = table.vectors
    is_uniform = len(vectors.patterns) == 1
    ids = np.zeros(len(table), np.intp) if is_uniform else vectors.ids.take(groups.order)
    given = table.kmers.bodies.take(groups.order), ids, groups.borders, len(groups.hashes), shape.reach
    tile_counts = np.empty(len(groups.hashes), np.intp)
    bodies = np.empty(kmer_count, np.uint64)
    slot_ids = np.empty(kmer_count + SLOT_MARGIN, np.uint32)
    loose_keys, loose_ids = (np.empty(kmer_count, np.intp) for _ in range(2))
    room = _chaining_room(min(kmer_count, int(np.diff(groups.borders).max()) * (shape.reach + 1)))
    results = tile_counts, bodies, slot_ids, loose_keys, loose_ids
    loose_count = run_loop("chain_anchors", *given, chaining.MAX_TILES, *results, *room)

    anchors = np.repeat(shape.unhashed(groups.hashes), tile_counts)
    loose_order = stable_order(loose_keys[:loose_count])
    loose_keys = loose_keys.take(loose_order)
    if is_uniform:
        by_slot = Vectors.uniform(kmer_count, vectors.patterns)
    else:
        slot_ids[kmer_count - loose_count : kmer_count] = loose_ids.take(loose_order)
        by_slot = Vectors(slot_ids[:kmer_count].astype(np.intp), vectors.patterns)
    loose = (loose_keys & LOW_HALF).view(np.uint64)
    return StoredOrder(
        Tiles(shape, anchors, bodies[: len(anchors)].copy()), loose, run_borders(loose_keys >> 32), by_slot
    )
