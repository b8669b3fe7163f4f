"""The one order in which a layer stores a set of k-mers. It depends on the set alone, so the bytes do too.

The k-mers of an anchor are chained into tiles. A k-mer can be followed by one at the next offset that overlaps it.
Where several could meet at one overlap, the greatest variant before it is linked to the least after it. A tile that
is alone on its anchor is what that rule gives, so it is taken as it is.

An anchor that would have more than `MAX_TILES` is *heavy*. Its k-mers stay *loose*: sorted, to be found by bisection.
The other anchors are *light*.
"""

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.bits import low_bits
from obikmer.kernels.arrays.grouping import stable_order
from obikmer.kernels.arrays.idioms import Ints, Mask, Words, all_but, join, offsets_of, ragged_range
from obikmer.kernels.patterns.vectors import Vectors
from obikmer.kernels.tiles.merging import AnchorGroups, AnchorKmers
from obikmer.kernels.tiles.table import TileTable
from obikmer.kernels.tiles.tile import SPAN_BITS, Tiles, TileShape, spans_of
from obikmer.kernels.twinning import twinned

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


def _overlap_ends(keys: Words, shape: TileShape) -> Words:
    """Return the overlap by which each k-mer of `AnchorKmers` is left, and then that by which each is entered.

    A step to the next offset drops a k-mer's last base and adds one at its front. So an overlap is named by its
    anchor, the offset after it, and the reach - 1 bases outside the anchor that both k-mers have. Below those comes
    one more bit, which is 0 for leaving and 1 for entering.

        key       anchor | offset     | reach bases
        leaving   anchor | offset + 1 | the first reach - 1 of them | 0
        entering  anchor | offset     | the last reach - 1 of them  | 1
    """
    shared_bits = shape.reach_bits - 2
    leaving = keys >> 2
    leaving += 1 << shared_bits  # adds 1 to the offset
    entering = keys >> shape.reach_bits  # the anchor and the offset
    entering <<= shared_bits
    entering |= keys & low_bits(shared_bits)
    ends = np.concatenate([leaving, entering])
    ends <<= 1
    ends[len(keys) :] |= 1
    return ends


def _successors(keys: Words, shape: TileShape) -> Ints:
    """Return the position of the k-mer that follows each in its tile, or -1. The keys must be sorted and distinct.

    A stable sort of the overlaps puts the greatest k-mer that leaves by one just before the least that enters by it.
    """
    successors = np.full(len(keys), -1)
    if not shape.reach:
        return successors
    ends = _overlap_ends(keys, shape)
    order = stable_order(ends)
    ends = ends.take(order)
    links = np.flatnonzero((ends[1:] ^ ends[:-1]) == 1)  # neighbours that differ only in leaving or entering
    successors[order.take(links)] = order[1:].take(links) - len(keys)
    return successors


def _follow_chains(heads: Ints, successors: Ints) -> tuple[Ints, list[tuple[Ints, Ints]]]:
    """Return the last k-mer of the chain that starts at each of `heads`, and the steps that led there.

    Step i is the numbers of the chains that have more than i k-mers, and the k-mer that each has reached by then.
    All chains step at once, so there are only as many steps as a tile has k-mers.
    """
    tails = heads.copy()
    steps = []
    chains = np.arange(len(heads))
    kmers = heads
    while len(kmers):
        steps.append((chains, kmers))
        tails[chains] = kmers
        kmers = successors.take(kmers)
        going_on = np.flatnonzero(kmers >= 0)
        chains = chains.take(going_on)
        kmers = kmers.take(going_on)
    return tails, steps


def _tiles_of_chains(keys: Words, heads: Ints, successors: Ints, shape: TileShape) -> tuple[Words, Ints]:
    """Return the body of the tile that starts at each of `heads`, and the positions of their k-mers, tile after tile.

    The tile's flank after the anchor lies wholly in its first k-mer, and the flank before wholly in its last.
    """
    tails, steps = _follow_chains(heads, successors)
    head_keys = keys.take(heads)
    tail_keys = keys.take(tails)
    firsts = shape.offsets_of_variants(head_keys)
    lasts = shape.offsets_of_variants(tail_keys)
    lengths = lasts - firsts + 1
    flanks = shape.flanks_of_variants(head_keys, firsts) | shape.flanks_of_variants(tail_keys, lasts)
    bodies = (flanks << SPAN_BITS) | spans_of(firsts, lengths)
    borders = offsets_of(lengths.view(np.intp))
    kmers_in_order = np.empty(borders[-1], np.intp)
    for step, (chains, kmers) in enumerate(steps):
        kmers_in_order[step:][borders.take(chains)] = kmers  # the slice adds `step` to each position
    return bodies, kmers_in_order


class _ChainedAnchors(Struct, frozen=True):
    """Some anchors after chaining: the light ones' tiles, and the heavy ones' k-mers.

    Attributes:
        anchors, tile_counts, is_heavy: for each anchor, its number, how many tiles it is stored as, and its kind.
        bodies: the tiles of the light anchors.
        sources: for each k-mer of those tiles, in order, the input tile that it came from.
        loose, loose_sources: for each k-mer of the heavy anchors, its variant and its input tile.
        loose_counts: how many of those each heavy anchor has.
    """

    anchors: Ints
    tile_counts: Ints
    is_heavy: Mask
    bodies: Words
    sources: Ints
    loose: Words
    loose_counts: Ints
    loose_sources: Ints

    def light_places(self, first_places: Ints) -> Ints:
        """Return the position of each of `bodies` among all stored tiles, given that of every anchor's first tile."""
        is_light = ~self.is_heavy
        return ragged_range(first_places.take(self.anchors[is_light]), self.tile_counts[is_light])


def _chained(shared: AnchorKmers, shape: TileShape) -> _ChainedAnchors:
    """Return some anchors' distinct k-mers chained into tiles, or left loose where that would make too many."""
    successors = _successors(shared.keys, shape)
    anchor_of_kmer = (shared.keys >> shape.variant_bits).view(np.intp)
    heads = np.flatnonzero(all_but(successors.compress(successors >= 0), len(successors)))  # these follow no k-mer
    anchor_of_head = anchor_of_kmer.take(heads)
    chain_counts = np.bincount(anchor_of_head, minlength=len(shared.anchors))
    is_heavy = chain_counts > MAX_TILES
    light_heads = heads.compress(~is_heavy.take(anchor_of_head))
    bodies, chained_kmers = _tiles_of_chains(shared.keys, light_heads, successors, shape)
    loose_kmers = np.flatnonzero(is_heavy.take(anchor_of_kmer))
    return _ChainedAnchors(
        anchors=shared.anchors,
        tile_counts=np.where(is_heavy, 1, chain_counts),
        is_heavy=is_heavy,
        bodies=bodies,
        sources=shared.sources.take(chained_kmers),
        loose=shared.keys.take(loose_kmers) & low_bits(shape.variant_bits),
        loose_counts=np.bincount(anchor_of_kmer.take(loose_kmers), minlength=len(is_heavy)).compress(is_heavy),
        loose_sources=shared.sources.take(loose_kmers),
    )


class _Arrangement:
    """Where the tiles of each anchor go among the stored ones. The lone tiles are copied, and the others chained."""

    def __init__(self, tiles: Tiles) -> None:
        self._groups = AnchorGroups.of(tiles)
        self._blocks = [_chained(shared, tiles.shape) for shared in self._groups.shared()]
        self._tile_counts = np.ones(len(self._groups.hashes), np.intp)
        for block in self._blocks:
            self._tile_counts[block.anchors] = block.tile_counts
        first_places = offsets_of(self._tile_counts)
        self._stored_count = first_places[-1]
        lone_anchors, self._lone_sources = self._groups.lone()
        self._lone_places = first_places.take(lone_anchors)
        self._block_places = [block.light_places(first_places) for block in self._blocks]

    def stored_tiles(self) -> Tiles:
        """Return the tiles in their stored order. That of a heavy anchor keeps a body of zero."""
        given = self._groups.tiles
        bodies = np.zeros(self._stored_count, np.uint64)
        bodies[self._lone_places] = given.bodies.take(self._lone_sources)
        for block, places in zip(self._blocks, self._block_places, strict=True):
            bodies[places] = block.bodies
        anchors = np.repeat(given.shape.unhashed(self._groups.hashes), self._tile_counts)
        return Tiles(given.shape, anchors, bodies)

    def loose(self) -> tuple[Words, Ints]:
        """Return the variants of the heavy anchors' k-mers, and the borders between those anchors."""
        variants = join([np.zeros(0, np.uint64), *(block.loose for block in self._blocks)])
        counts = join([np.zeros(0, np.intp), *(block.loose_counts for block in self._blocks)])
        return variants, offsets_of(counts)

    def ids_by_slot(self, ids: Ints, stored_lengths: Ints) -> Ints:
        """Return the pattern number of each slot, from that of each input tile and the lengths of the stored tiles."""
        by_stored_tile = np.zeros(self._stored_count, np.intp)
        by_stored_tile[self._lone_places] = ids.take(self._lone_sources)
        by_slot = np.repeat(by_stored_tile, stored_lengths)
        # The k-mers of a chained tile may come from different input tiles, so their slots are filled one by one.
        first_slots = offsets_of(stored_lengths)
        for block, places in zip(self._blocks, self._block_places, strict=True):
            by_slot[ragged_range(first_slots.take(places), stored_lengths.take(places))] = ids.take(block.sources)
        return np.concatenate([by_slot, *(ids.take(block.loose_sources) for block in self._blocks)])


@twinned
def arrange(table: TileTable) -> StoredOrder:
    """Return a table's k-mers and vectors as a layer stores them, however its tiles are cut and ordered.

    The tiles must share no k-mer.
    """
    arrangement = _Arrangement(table.kmers)
    tiles = arrangement.stored_tiles()
    loose, loose_borders = arrangement.loose()
    patterns = table.vectors.patterns
    if len(patterns) == 1:
        vectors = Vectors.uniform(table.kmer_count, patterns)
    else:
        vectors = Vectors(arrangement.ids_by_slot(table.vectors.ids, tiles.lengths), patterns)
    return StoredOrder(tiles, loose, loose_borders, vectors)
