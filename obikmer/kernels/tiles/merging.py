"""From tiles that may overlap to tiles that share no k-mer.

A tile that is alone on its anchor shares nothing, and most are. Only the others are taken apart into k-mers,
which sort exactly, with no hash, as (the anchor's number, the variant).
"""

from collections.abc import Iterator

import numpy as np
from msgspec import Struct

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
    """The k-mers of some anchors, sorted. A key is the anchor's place in `anchors` << variant bits | the variant.

    `sources` has the tile that each came from.
    """

    anchors: Ints
    keys: Words
    sources: Ints


def _sorted_kmers(tiles: Tiles, anchor_numbers: Ints, sources: Ints) -> tuple[Words, Ints]:
    """The keys and the sources of `AnchorKmers`, from each tile's anchor number and source.

    The tile's number goes through the sort below the key. It fits, as a variant has at most 32 bits, and a block has
    either one anchor or at most BLOCK_KMERS tiles.
    """
    shape, tile_of_kmer, tile_bits = tiles.shape, owners(tiles.lengths), len(tiles).bit_length()
    keys = tiles.variants(tile_of_kmer)
    keys <<= tile_bits
    keys |= add_positions(anchor_numbers << shape.variant_bits + tile_bits).view(np.uint64).take(tile_of_kmer)
    keys.sort()
    return keys >> tile_bits, sources.take(keys.view(np.intp) & (1 << tile_bits) - 1)


class AnchorGroups(Struct, frozen=True):
    """Tiles grouped by anchor, in the order of `hashes`. Anchor a has the tiles `order[borders[a]:borders[a + 1]]`."""

    tiles: Tiles
    hashes: Words
    borders: Ints
    order: Ints

    @classmethod
    def of(cls, tiles: Tiles) -> "AnchorGroups":
        unused_bits = 64 - 2 * tiles.shape.anchor_size
        hashes, order = sorted_with_order(tiles.shape.hashed(tiles.anchors) >> unused_bits, 64 - unused_bits)
        borders = run_borders(hashes)
        return cls(tiles, hashes.take(borders[:-1]) << unused_bits, borders, order)

    def lone(self) -> tuple[Ints, Ints]:
        """The anchors that have one tile, and that tile."""
        anchors = np.flatnonzero(np.diff(self.borders) == 1)
        return anchors, self.order.take(self.borders.take(anchors))

    def shared(self) -> Iterator[AnchorKmers]:
        """The k-mers of the other anchors, in blocks that stay in cache."""
        sizes = np.diff(self.borders)
        anchors = np.flatnonzero(sizes > 1)
        sizes = sizes.take(anchors)
        members, borders = self.order.take(ragged_range(self.borders.take(anchors), sizes)), offsets_of(sizes)
        tiles = self.tiles.take(members)
        for part in bounded_slices(sum_runs(tiles.lengths, borders), BLOCK_KMERS):
            own = slice(borders[part.start], borders[part.stop])
            yield AnchorKmers(anchors[part], *_sorted_kmers(tiles[own], owners(sizes[part]), members[own]))


class MergedTiles(Struct, frozen=True):
    """Tiles that share no k-mer. The first `len(lone)` are tiles of the input, unchanged.

    Each of the others is one k-mer, and the j-th of them was in the input tiles `sources[borders[j]:borders[j + 1]]`.
    """

    tiles: Tiles
    lone: Ints
    sources: Ints
    borders: Ints


def merge_tiles(tiles: Tiles) -> MergedTiles:
    groups, shape = AnchorGroups.of(tiles), tiles.shape
    lone = groups.lone()[1]
    parts, sources, sizes = [tiles.take(lone)], [lone[:0]], [lone[:0]]
    for shared in groups.shared():
        borders = run_borders(shared.keys)
        keys = shared.keys.take(borders[:-1])
        anchors = shape.unhashed(groups.hashes.take(shared.anchors)).take((keys >> shape.variant_bits).view(np.intp))
        parts.append(Tiles.of_variants(shape, anchors, keys))
        sources.append(shared.sources)
        sizes.append(np.diff(borders))
    return MergedTiles(Tiles.concatenate(parts), lone, np.concatenate(sources), offsets_of(np.concatenate(sizes)))
