"""What a tile is.

Read a k-mer on the strand where the longer flank follows its minimizer; if the flanks are equal, on the strand
where the minimizer is canonical. The minimizer and the bases that always follow it are the k-mer's *anchor*, and
the number of bases before the minimizer is its *offset*. With k = 31 and m = 13:

    before (9)  anchor: minimizer (13) and 9 more  after (9)
    .........   MMMMMMMMMMMMM aaaaaaaaa            .........
                [-------------- offset 0 ------------------]
    [-------------- offset 9 ---------]

A *tile* is the k-mers of one anchor at consecutive offsets, which overlap as the drawing shows. It is two words:

    anchor   | the anchor's bases, from the top bits down | zeros |

    body     | zeros | bases before | bases after | first offset | k-mers |
                       2 * reach      2 * reach     4              4        bits

*Reach* is the greatest offset. Bases of the flanks that none of the tile's k-mers covers are zero.
"""

import functools
from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.bits import set_bits
from obikmer.kernels.arrays.hashing import GOLDEN
from obikmer.kernels.arrays.idioms import Array, Ints, Words, add_positions, join, offsets_of, ragged_range
from obikmer.kernels.kmers.encoding import Strands, reverse_complement, top_bits
from obikmer.kernels.parameters import Parameters

OFFSET_BITS = 4
OFFSET_MASK = (1 << OFFSET_BITS) - 1
SPAN_BITS = 2 * OFFSET_BITS
SPAN_MASK = (1 << SPAN_BITS) - 1


class TileShape(Struct, frozen=True):
    """The sizes, in bases, that k and m give to every tile of an index."""

    kmer_size: int
    minimizer_size: int

    @classmethod
    def of(cls, parameters: Parameters) -> "TileShape":
        return cls(parameters.stored_size, parameters.minimizer_size)

    @property
    def reach(self) -> int:
        return (self.kmer_size - self.minimizer_size) // 2

    @property
    def anchor_size(self) -> int:
        return self.kmer_size - self.reach

    @property
    def flank_mask(self) -> np.uint64:
        return np.uint64(4**self.reach - 1)

    @property
    def variant_bits(self) -> int:
        """The width of a *variant*, which tells one k-mer of an anchor from the others. See `Tiles.variants`."""
        return OFFSET_BITS + 2 * self.reach

    @property
    def _multiplier(self) -> int:
        return GOLDEN >> 64 - 2 * self.anchor_size | 1

    def hashed(self, anchors: Words) -> Words:
        """A bijection of the anchors' bits, so the hash can be stored in their place."""
        return anchors * np.uint64(self._multiplier)

    def unhashed(self, hashes: Words) -> Words:
        return hashes * np.uint64(pow(self._multiplier, -1, 2**64))

    def bodies(self, flanks: Words, spans: Ints) -> Words:
        """From before << 2 * reach | after, and first offset << 4 | number of k-mers."""
        bodies = flanks << SPAN_BITS
        bodies &= _covered_flanks(self.reach).take(spans)
        bodies |= spans.view(np.uint64)
        return bodies


@functools.cache
def _covered_flanks(reach: int) -> Words:
    """For each span, the bits of a body that hold bases of its k-mers."""
    masks = np.zeros(1 << SPAN_BITS, np.uint64)
    for first in range(reach + 1):
        for last in range(first, reach + 1):
            masks[first << OFFSET_BITS | last - first + 1] = 4 ** (reach + last) - 4**first << SPAN_BITS
    return masks


def offset_masks(firsts: Array, lengths: Array) -> Array:
    """Ranges of offsets as uint16 masks, in which offset d is bit d."""
    return ((1 << lengths) - 1 << firsts).astype(np.uint16)


_MASKS_OF_SPANS = offset_masks(*np.divmod(np.arange(1 << SPAN_BITS), 1 << OFFSET_BITS))


class Tiles(Struct, frozen=True, dict=True):
    """An array of tiles. With k = 11 and m = 5, anchors have 8 bases and offsets go up to 3:

    >>> from obikmer import decode_kmers
    >>> from obikmer.kernels.kmers.encoding import normalise
    >>> from obikmer.kernels.superkmers.scan import scan
    >>> from obikmer.kernels.tiles.cutting import tiles_of_superkmers
    >>> parameters = Parameters(stored_size=11, minimizer_size=5)
    >>> packed = scan(normalise(b"GATTACAGGCTTAGCA"), parameters).superkmers
    >>> tiles = tiles_of_superkmers(packed, TileShape.of(parameters))[0][:1]
    >>> decode_kmers(tiles.anchors, 8), tiles.offsets().tolist()
    (['CAGGCTTA'], [0, 1, 2, 3])
    >>> decode_kmers(tiles.kmers(), 11)
    ['CAGGCTTAGCA', 'ACAGGCTTAGC', 'TACAGGCTTAG', 'TTACAGGCTTA']
    """

    shape: TileShape
    anchors: Words
    bodies: Words

    @classmethod
    def concatenate(cls, parts: Sequence["Tiles"]) -> "Tiles":
        return cls(parts[0].shape, join([part.anchors for part in parts]), join([part.bodies for part in parts]))

    @classmethod
    def of_variants(cls, shape: TileShape, anchors: Words, variants: Words) -> "Tiles":
        """Tiles of one k-mer each. Bits above the variants are ignored."""
        offsets = variants >> 2 * shape.reach & OFFSET_MASK
        bodies = (variants & shape.flank_mask) << 2 * offsets + SPAN_BITS
        bodies |= offsets << OFFSET_BITS | 1
        return cls(shape, anchors, bodies)

    def __len__(self) -> int:
        return len(self.anchors)

    def __getitem__(self, part: slice) -> "Tiles":
        return Tiles(self.shape, self.anchors[part], self.bodies[part])

    def take(self, positions: Ints) -> "Tiles":
        return Tiles(self.shape, self.anchors.take(positions), self.bodies.take(positions))

    @functools.cached_property
    def lengths(self) -> Ints:
        """Each tile's number of k-mers."""
        return (self.bodies & OFFSET_MASK).view(np.intp)

    @property
    def firsts(self) -> Ints:
        """Each tile's least offset."""
        return (self.bodies >> OFFSET_BITS & OFFSET_MASK).view(np.intp)

    @property
    def flanks(self) -> Words:
        return self.bodies >> SPAN_BITS

    def masks(self) -> Array:
        """The offsets of each tile, as `offset_masks`."""
        return _MASKS_OF_SPANS.take(self.bodies.astype(np.uint8))

    def offsets(self) -> Ints:
        """The offset of every k-mer, tile after tile."""
        return ragged_range(self.firsts, self.lengths)

    def variants(self, tile_of_kmer: Ints) -> Words:
        """For every k-mer, offset << 2 * reach | its bases before the anchor, then those after.

        `tile_of_kmer` is `owners(lengths)`, which every caller needs too.
        """
        if len(tile_of_kmer) == len(self):
            offsets, variants = self.firsts.view(np.uint64), self.flanks
        else:
            offsets = add_positions((self.firsts - offsets_of(self.lengths)[:-1]).take(tile_of_kmer)).view(np.uint64)
            variants = self.flanks.take(tile_of_kmer)
        variants >>= offsets << 1
        variants &= self.shape.flank_mask
        variants |= offsets << 2 * self.shape.reach
        return variants

    def _halves(self) -> tuple[Words, Words]:
        """Each tile as the k-mer at offset 0, and the bases before that, which end at the word's last bit."""
        flanks = self.flanks
        kmers = self.anchors | (flanks & self.shape.flank_mask) << 64 - 2 * self.shape.kmer_size
        return kmers, flanks >> 2 * self.shape.reach

    def _shifted(self, kmers: Words, before: Words, offsets: Ints) -> Words:
        shifts = offsets.view(np.uint64) << 1
        kmers >>= shifts
        before <<= np.subtract(np.uint64(64), shifts, out=shifts)
        kmers |= before
        kmers &= top_bits(self.shape.kmer_size)
        return kmers

    def first_kmers(self) -> Words:
        """Each tile's k-mer of least offset. The one j offsets further has all but its last j bases."""
        return self._shifted(*self._halves(), self.firsts)

    def kmers(self) -> Words:
        """Every k-mer, tile after tile and by rising offset, on the strand of its anchor."""
        kmers, before = self._halves()
        return self._shifted(np.repeat(kmers, self.lengths), np.repeat(before, self.lengths), self.offsets())

    def in_reading_order(self) -> Strands:
        """As `kmers`, but on the other strand, where a tile's k-mers follow one another as in a sequence."""
        kmers = self.kmers()
        return Strands(reverse_complement(kmers, self.shape.kmer_size), kmers)

    def narrowed(self, firsts: Ints, lengths: Ints) -> "Tiles":
        """Each tile with only some of its offsets."""
        return Tiles(self.shape, self.anchors, self.shape.bodies(self.flanks, firsts << OFFSET_BITS | lengths))

    def pieces(self, masks: Array) -> tuple["Tiles", Ints]:
        """The k-mers that uint16 `masks` choose, as a tile for each range without a hole; and the source of each."""
        whole = masks == self.masks()
        intact, cut = np.flatnonzero(whole), np.flatnonzero((masks != 0) > whole)
        masks = masks.take(cut)
        sources, firsts = set_bits(masks & ~(masks << 1))
        lasts = set_bits(masks & ~(masks >> 1))[1]
        sources = cut.take(sources)
        tiles = Tiles.concatenate([self.take(intact), self.take(sources).narrowed(firsts, lasts - firsts + 1)])
        return tiles, np.concatenate([intact, sources])
