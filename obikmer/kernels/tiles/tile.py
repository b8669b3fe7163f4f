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
                     [--------- flanks ----------][------- span --------]

An anchor of more than 32 bases takes two words. If the k-mer has margins (see `minimizers.py`), they count as part of
the minimizer here, so that only the anchor grows with k. *Reach* is the greatest offset. Bases of the flanks that none
of the tile's k-mers covers are zero.

A *variant* tells one k-mer of an anchor from all others. Each k-mer has `reach` bases outside its anchor:

    variant  | zeros | offset | its bases before the anchor, then those after it |
                       4        2 * reach                                          bits
"""

import functools
from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.bits import and_not, low_bits, set_bits
from obikmer.kernels.arrays.double_words import DoubleWords, first_word
from obikmer.kernels.arrays.hashing import GOLDEN, fold_words, undoing_multiplier
from obikmer.kernels.arrays.idioms import Array, Integers, Ints, Words, add_positions, join, offsets_of, ragged_range
from obikmer.kernels.kmers.encoding import Kmers, Strands, bases_within, ending_at, folded, reverse_complement, top_bits
from obikmer.kernels.parameters import Parameters, margin_of, outer_bases_for

OFFSET_BITS = 4
OFFSET_MASK = low_bits(OFFSET_BITS)
SPAN_BITS = 2 * OFFSET_BITS


def spans_of(firsts: Integers, lengths: Integers | int) -> Integers:
    """Return the span of each tile that has `lengths` k-mers from offset `firsts`: the low byte of its body."""
    return (firsts << OFFSET_BITS) | lengths


class TileShape(Struct, frozen=True):
    """The sizes that k and m give to every tile of an index, and the arithmetic that depends on them."""

    kmer_size: int
    minimizer_size: int

    @classmethod
    def of(cls, parameters: Parameters) -> "TileShape":
        return cls(parameters.stored_size, parameters.minimizer_size)

    @property
    def margin(self) -> int:
        return margin_of(self.kmer_size, self.minimizer_size)

    @property
    def outer_bases(self) -> int:
        """The number of a k-mer's bases outside its minimizer and its margins."""
        return outer_bases_for(self.kmer_size, self.minimizer_size)

    @property
    def reach(self) -> int:
        """The greatest offset, which is also the number of bases in each flank."""
        return self.outer_bases // 2

    @property
    def anchor_size(self) -> int:
        """The number of bases in an anchor."""
        return self.kmer_size - self.reach

    @property
    def reach_bits(self) -> int:
        """The width of `reach` bases: of one flank, or of the bases of a variant."""
        return 2 * self.reach

    @property
    def reach_mask(self) -> np.uint64:
        """The mask of the lowest `reach_bits`."""
        return np.uint64(low_bits(self.reach_bits))

    @property
    def variant_bits(self) -> int:
        """The width of a variant."""
        return OFFSET_BITS + self.reach_bits

    @property
    def hash_bits(self) -> int:
        """The width of the first word of an anchor, and of its hash."""
        return min(64, 2 * self.anchor_size)

    @property
    def second_word_bits(self) -> int:
        """The width of the rest of an anchor: 0 unless it takes two words."""
        return 2 * self.anchor_size - self.hash_bits

    @property
    def below_anchor_bits(self) -> int:
        """How many low bits of a word are zero if it holds an anchor, or the hash of one."""
        return 64 - self.hash_bits

    @property
    def _multiplier(self) -> int:
        """An odd number with as many bits as the hash."""
        return (GOLDEN >> self.below_anchor_bits) | 1

    def hashed(self, anchors: Kmers) -> Kmers:
        """Return a hash of each anchor, in the same top bits. It can be undone, and so stored in the anchor's place.

        Of two words, the first becomes a hash of both, and the second stays.
        """
        hashes = folded(anchors) * np.uint64(self._multiplier)
        return DoubleWords(hashes, anchors.low) if self.second_word_bits else hashes

    def unhashed(self, hashes: Kmers) -> Kmers:
        """Return the anchor that `hashed` turns into each hash."""
        words = first_word(hashes) * undoing_multiplier(self._multiplier)
        return DoubleWords(fold_words(words, hashes.low), hashes.low) if self.second_word_bits else words

    def bodies(self, flanks: Words, spans: Ints) -> Words:
        """Return the bodies of tiles, with the bases of the flanks that a span does not cover set to zero."""
        bodies = flanks << SPAN_BITS
        bodies &= covered_flanks(self.reach).take(spans)
        bodies |= spans.view(np.uint64)
        return bodies

    def flanks_around(self, before: Words, kmers: Words) -> Words:
        """Return the flanks of tiles, from the right-aligned bases `before` each anchor and the k-mer at offset 0.

        Any bases of `before` beyond the reach end up above the flanks, where `bodies` drops them.
        """
        flanks = bases_within(kmers, self.anchor_size, self.reach)
        flanks |= before << self.reach_bits
        return flanks

    def offsets_of_variants(self, variants: Words) -> Words:
        """Return the offset of each variant. Bits above the variants are ignored."""
        offsets = variants >> self.reach_bits
        offsets &= OFFSET_MASK
        return offsets

    def flanks_of_variants(self, variants: Words, offsets: Words) -> Words:
        """Return flanks that hold the bases of each variant, which has these offsets, and zeros around them."""
        flanks = variants & self.reach_mask
        flanks <<= 2 * offsets
        return flanks


@functools.cache
def covered_flanks(reach: int) -> Words:
    """Return, for every span, the mask of the bits of a body that hold bases of its k-mers.

    Counted from the low end of the flanks, the k-mer at offset d has the `reach` bases from base d.
    """
    masks = np.zeros(1 << SPAN_BITS, np.uint64)
    for first in range(reach + 1):
        for last in range(first, reach + 1):
            covered = low_bits(2 * (last + reach)) & ~low_bits(2 * first)
            masks[spans_of(first, last - first + 1)] = covered << SPAN_BITS
    return masks


def offset_masks(firsts: Array, lengths: Array) -> Array:
    """Return ranges of offsets as uint16 masks, in which offset d is bit d.

    >>> bin(offset_masks(np.array([2]), np.array([3]))[0])
    '0b11100'
    """
    return (low_bits(lengths) << firsts).astype(np.uint16)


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
        """Return a tile of one k-mer for each anchor and variant. Bits above the variants are ignored."""
        offsets = shape.offsets_of_variants(variants)
        bodies = shape.flanks_of_variants(variants, offsets)
        bodies <<= SPAN_BITS
        bodies |= spans_of(offsets, 1)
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
        return ((self.bodies >> OFFSET_BITS) & OFFSET_MASK).view(np.intp)

    @property
    def flanks(self) -> Words:
        """Each tile's bases before the anchor and then those after it, right-aligned, in a new array."""
        return self.bodies >> SPAN_BITS

    def masks(self) -> Array:
        """Return the offsets of each tile as a uint16 mask, in which offset d is bit d."""
        return _MASKS_OF_SPANS.take(self.bodies.astype(np.uint8))

    def offsets(self) -> Ints:
        """Return the offset of every k-mer, tile after tile."""
        return ragged_range(self.firsts, self.lengths)

    def variants(self, tile_of_kmer: Ints) -> Words:
        """Return the variant of every k-mer, tile after tile and by rising offset.

        `tile_of_kmer` is `owners(lengths)`, which every caller needs too.
        """
        if len(tile_of_kmer) == len(self):  # each tile is one k-mer
            offsets = self.firsts.view(np.uint64)
            variants = self.flanks
        else:
            # This is `self.offsets()`, but a gather by `tile_of_kmer` is quicker than its `repeat`.
            offset_minus_position = self.firsts - offsets_of(self.lengths)[:-1]
            offsets = add_positions(offset_minus_position.take(tile_of_kmer)).view(np.uint64)
            variants = self.flanks.take(tile_of_kmer)
        variants >>= offsets << 1
        variants &= self.shape.reach_mask
        variants |= offsets << self.shape.reach_bits
        return variants

    def _split_at_anchor(self) -> tuple[Words, Words]:
        """Return each tile's bases in two parts: the k-mer at offset 0, and the flank before that, right-aligned."""
        flanks = self.flanks
        kmers = ending_at(flanks & self.shape.reach_mask, self.shape.kmer_size, self.shape.kmer_size)
        kmers |= self.anchors
        flanks >>= self.shape.reach_bits
        return kmers, flanks

    def _kmers_at(self, kmers: Words, before: Words, offsets: Ints) -> Words:
        """Return the k-mers at some offsets, from the two parts of `_split_at_anchor`, which are overwritten.

        The k-mer at offset d is the last d bases of `before`, and then the k-mer at offset 0 less its last d bases.
        """
        shifts = offsets.view(np.uint64) << 1
        kmers >>= shifts
        before <<= np.subtract(np.uint64(64), shifts, out=shifts)
        kmers |= before
        kmers &= top_bits(self.shape.kmer_size)
        return kmers

    def first_kmers(self) -> Words:
        """Return each tile's k-mer of least offset. The one j offsets further has all but its last j bases."""
        kmers, before = self._split_at_anchor()
        return self._kmers_at(kmers, before, self.firsts)

    def kmers(self) -> Words:
        """Return every k-mer, tile after tile and by rising offset, on the strand of its anchor."""
        kmers, before = self._split_at_anchor()
        return self._kmers_at(np.repeat(kmers, self.lengths), np.repeat(before, self.lengths), self.offsets())

    def in_reading_order(self) -> Strands:
        """Return `kmers` read on the other strand, where a tile's k-mers follow one another as in a sequence."""
        kmers = self.kmers()
        return Strands(reverse_complement(kmers, self.shape.kmer_size), kmers)

    def narrowed(self, firsts: Ints, lengths: Ints) -> "Tiles":
        """Return each tile cut down to `lengths` k-mers from offset `firsts`, all of which it must have."""
        return Tiles(self.shape, self.anchors, self.shape.bodies(self.flanks, spans_of(firsts, lengths)))

    def pieces(self, masks: Array) -> tuple["Tiles", Ints]:
        """Return the k-mers at the offsets that uint16 `masks` choose, as tiles, and the tile that each came from.

        A tile has no hole, so each run of set bits gives one. The tiles that are chosen whole come first.
        """
        is_whole = masks == self.masks()
        whole = np.flatnonzero(is_whole)
        cut = np.flatnonzero(and_not(masks != 0, is_whole))
        cut_masks = masks.take(cut)
        run_firsts = cut_masks & ~(cut_masks << 1)  # the set bits with a clear one below them
        run_lasts = cut_masks & ~(cut_masks >> 1)
        mask_numbers, firsts = set_bits(run_firsts)
        _, lasts = set_bits(run_lasts)
        sources = cut.take(mask_numbers)
        cut_tiles = self.take(sources).narrowed(firsts, lasts - firsts + 1)
        return Tiles.concatenate([self.take(whole), cut_tiles]), np.concatenate([whole, sources])
