"""Which k-mers of a tile the entropy filter drops.

The bases that several k-mers share can clear them all at once. So the anchor is tried first, which clears five
tiles in six of a human genome; then each half of the tiles left; and only then single k-mers.
"""

import numpy as np

from obikmer.kernels.arrays.idioms import Array, Ints, owners, run_borders
from obikmer.kernels.kmers.entropy_filter import in_doubt, low_entropy
from obikmer.kernels.parameters import Parameters
from obikmer.kernels.tiles.tile import Tiles


def _with_doubtful_anchor(tiles: Tiles, parameters: Parameters) -> Ints:
    """Return the positions of the tiles that their anchor does not clear. Neighbours with one anchor are tried once."""
    borders = run_borders(tiles.anchors)
    is_doubtful = in_doubt(tiles.anchors.take(borders[:-1]), tiles.shape.anchor_size, parameters)
    if len(is_doubtful) < len(tiles):
        is_doubtful = np.repeat(is_doubtful, np.diff(borders))
    return np.flatnonzero(is_doubtful)


def _halves(tiles: Tiles, longest: int) -> tuple[Tiles, Ints]:
    """Return each tile cut into one or two of at most `longest` k-mers, and the tile that each of those came from."""
    too_long = np.flatnonzero(tiles.lengths > longest)
    firsts = np.concatenate([tiles.firsts, tiles.firsts.take(too_long) + longest])
    lengths = np.concatenate([np.minimum(tiles.lengths, longest), tiles.lengths.take(too_long) - longest])
    sources = np.concatenate([np.arange(len(tiles)), too_long])
    return tiles.take(sources).narrowed(firsts, lengths), sources


def _doubtful_halves(tiles: Tiles, parameters: Parameters) -> tuple[Tiles, Ints]:
    """Return the halves of tiles that their k-mers' common bases do not clear, and the tile that each came from."""
    longest = tiles.shape.reach // 2 + 1
    halves, sources = _halves(tiles, longest)
    common_bases = tiles.shape.kmer_size - (longest - 1)  # each further k-mer lacks one more base of the first
    doubtful = np.flatnonzero(in_doubt(halves.first_kmers(), common_bases, parameters))
    return halves.take(doubtful), sources.take(doubtful)


def low_entropy_masks(tiles: Tiles, parameters: Parameters) -> Array:
    """Return a uint16 mask for each tile, in which bit d is set if the filter drops the k-mer at offset d."""
    masks = np.zeros(len(tiles), np.uint16)
    if not parameters.entropy_filter or not len(tiles):
        return masks
    doubtful = _with_doubtful_anchor(tiles, parameters)
    halves, sources = _doubtful_halves(tiles.take(doubtful), parameters)
    tile_of_half = doubtful.take(sources)
    dropped_kmers = np.flatnonzero(low_entropy(halves.kmers(), parameters))
    half_of_dropped = owners(halves.lengths).take(dropped_kmers)
    bit_of_dropped = (1 << halves.offsets().take(dropped_kmers)).astype(np.uint16)
    np.add.at(masks, tile_of_half.take(half_of_dropped), bit_of_dropped)  # no bit comes twice, so this is an OR
    return masks
