"""From tiles that may overlap to tiles that share no k-mer.

A tile that is alone on its anchor shares nothing, and most are. Only the others are taken apart into k-mers,
which sort exactly, with no hash, as (the anchor's number, the variant).
"""

from collections.abc import Iterator

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.bits import low_bits
from obikmer.kernels.arrays.grouping import sorted_with_order
from obikmer.kernels.arrays.idioms import (
    Ints,
    Words,
    add_positions,
    bounded_slices,
    offsets_of,
    owners,
    ragged_range,
    run_borders,
    sum_runs,
)
from obikmer.kernels.tiles.tile import Tiles

BLOCK_KMERS = 1 << 15


class AnchorKmers(Struct, frozen=True):
    """The k-mers of some anchors, sorted by their keys. A k-mer that is in several tiles is there several times.

    Attributes:
        anchors: the numbers of those anchors in their `AnchorGroups`.
        keys: for each k-mer, `(its anchor's position in anchors << variant bits) | its variant`.
        sources: for each k-mer, the tile that it came from.
    """

    anchors: Ints
    keys: Words
    sources: Ints


def _sorted_kmers(tiles: Tiles, anchor_of_tile: Ints) -> tuple[Words, Ints]:
    """Return the sorted keys of the tiles' k-mers, as `AnchorKmers` has them, and the tile of each.

    The tile's number goes through the sort below the key, in words of | anchor | variant | tile |. It fits, as a
    variant has at most 32 bits, and a block has either one anchor or at most BLOCK_KMERS tiles.
    """
    tile_bits = len(tiles).bit_length()
    tile_of_kmer = owners(tiles.lengths)
    anchor_and_tile = add_positions(anchor_of_tile << (tiles.shape.variant_bits + tile_bits)).view(np.uint64)
    words = tiles.variants(tile_of_kmer)
    words <<= tile_bits
    words |= anchor_and_tile.take(tile_of_kmer)
    words.sort()
    sorted_tiles = words.view(np.intp) & low_bits(tile_bits)
    words >>= tile_bits
    return words, sorted_tiles


class AnchorGroups(Struct, frozen=True):
    """Tiles grouped by anchor, in the order of `hashes`. Anchor a has the tiles `order[borders[a]:borders[a + 1]]`."""

    tiles: Tiles
    hashes: Words
    borders: Ints
    order: Ints

    @classmethod
    def of(cls, tiles: Tiles) -> "AnchorGroups":
        """Return the tiles grouped by anchor. Within a group they come in any order."""
        shape = tiles.shape
        if shape.second_word_bits:
            hashes = shape.hashed(tiles.anchors)
            order = np.argsort(hashes)
            borders = run_borders(hashes.take(order))
            return cls(tiles, hashes.take(order.take(borders[:-1])), borders, order)
        # Right-aligned, the hashes leave room for the position, which lets a plain sort find the order.
        hashes, order = sorted_with_order(shape.hashed(tiles.anchors) >> shape.below_anchor_bits, shape.hash_bits)
        borders = run_borders(hashes)
        return cls(tiles, hashes.take(borders[:-1]) << shape.below_anchor_bits, borders, order)

    def lone(self) -> tuple[Ints, Ints]:
        """Return the numbers of the anchors that have just one tile, and the position of that tile."""
        anchors = np.flatnonzero(np.diff(self.borders) == 1)
        return anchors, self.order.take(self.borders.take(anchors))

    def shared(self) -> Iterator[AnchorKmers]:
        """Yield the k-mers of the anchors that have several tiles, in blocks of whole anchors that stay in cache."""
        tile_counts = np.diff(self.borders)
        anchors = np.flatnonzero(tile_counts > 1)
        tile_counts = tile_counts.take(anchors)
        sources = self.order.take(ragged_range(self.borders.take(anchors), tile_counts))
        tiles = self.tiles.take(sources)
        tile_borders = offsets_of(tile_counts)
        for block in bounded_slices(sum_runs(tiles.lengths, tile_borders), BLOCK_KMERS):
            block_tiles = slice(tile_borders[block.start], tile_borders[block.stop])
            keys, tile_of_kmer = _sorted_kmers(tiles[block_tiles], owners(tile_counts[block]))
            yield AnchorKmers(anchors[block], keys, sources[block_tiles].take(tile_of_kmer))


class MergedTiles(Struct, frozen=True):
    """Tiles that share no k-mer. The first of them are the input tiles at the positions `lone`, unchanged.

    Each of the others is one k-mer, and the j-th of them was in the input tiles `sources[borders[j]:borders[j + 1]]`.
    """

    tiles: Tiles
    lone: Ints
    sources: Ints
    borders: Ints


def merge_tiles(tiles: Tiles) -> MergedTiles:
    """Return tiles that hold each k-mer of the input once, and which input tiles each of them came from."""
    shape = tiles.shape
    groups = AnchorGroups.of(tiles)
    lone = groups.lone()[1]
    merged = [tiles.take(lone)]
    sources = [np.zeros(0, np.intp)]
    source_counts = [np.zeros(0, np.intp)]
    for shared in groups.shared():
        borders = run_borders(shared.keys)
        distinct_keys = shared.keys.take(borders[:-1])
        anchors = shape.unhashed(groups.hashes.take(shared.anchors))
        anchor_of_kmer = (distinct_keys >> shape.variant_bits).view(np.intp)
        merged.append(Tiles.of_variants(shape, anchors.take(anchor_of_kmer), distinct_keys))
        sources.append(shared.sources)
        source_counts.append(np.diff(borders))
    source_borders = offsets_of(np.concatenate(source_counts))
    return MergedTiles(Tiles.concatenate(merged), lone, np.concatenate(sources), source_borders)
