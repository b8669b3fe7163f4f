"""Which k-mers of a tile the entropy filter drops.

The bases that several k-mers share can clear them all at once. So the anchor is tried first, which clears five
tiles in six of a human genome; then each half of the tiles left; and only then single k-mers.
"""

import numpy as np

from obikmer.kernels.arrays.idioms import Array, Ints, owners, run_borders
from obikmer.kernels.kmers.entropy_filter import in_doubt, low_entropy
from obikmer.kernels.parameters import Parameters
from obikmer.kernels.tiles.tile import Tiles


def _halves(tiles: Tiles, longest: int) -> tuple[Tiles, Ints]:
    """Each tile as one or two of at most `longest` k-mers, and the source of each."""
    long = np.flatnonzero(tiles.lengths > longest)
    firsts = np.concatenate([tiles.firsts, tiles.firsts.take(long) + longest])
    lengths = np.concatenate([np.minimum(tiles.lengths, longest), tiles.lengths.take(long) - longest])
    sources = np.concatenate([np.arange(len(tiles)), long])
    return tiles.take(sources).narrowed(firsts, lengths), sources


def low_entropy_masks(tiles: Tiles, parameters: Parameters) -> Array:
    """For each tile, the offsets that the filter drops, as a uint16 mask."""
    masks, shape = np.zeros(len(tiles), np.uint16), tiles.shape
    if not parameters.entropy_filter or not len(tiles):
        return masks
    borders = run_borders(tiles.anchors)
    doubtful = in_doubt(tiles.anchors.take(borders[:-1]), shape.anchor_size, parameters)
    sources = np.flatnonzero(doubtful if len(doubtful) == len(tiles) else np.repeat(doubtful, np.diff(borders)))
    halves, own_sources = _halves(tiles.take(sources), shape.reach // 2 + 1)
    kept = np.flatnonzero(in_doubt(halves.first_kmers(), shape.kmer_size - shape.reach // 2, parameters))
    halves, sources = halves.take(kept), sources.take(own_sources.take(kept))
    dropped = np.flatnonzero(low_entropy(halves.kmers(), parameters))
    bits = (1 << halves.offsets().take(dropped)).astype(np.uint16)
    np.add.at(masks, sources.take(owners(halves.lengths).take(dropped)), bits)
    return masks
