"""`tiles.bin`: a layer's tiles, sorted by the hash of their anchor. The hash stands in for the anchor, in three parts:

    | prefix | tag (8 bits) | remainder |

The directory gives the tiles of each prefix, so those bits are not stored. The tags lie side by side, so that one
read compares eight. The rest of a tile is a record, shown from its high bits down:

    | flanks | remainder | first offset (4 bits) |
             [-------------- head ---------------]

The tiles' lengths are kept apart, a *group* of 16 to a word, with the first slot of each group: a slot is a sum within
one word. A heavy anchor has one tile of length 0, and in place of its flanks its number among the heavy anchors.

An anchor of more than 32 bases has a second word, which is not hashed. Those are packed in a section of their own.
"""

from typing import Any

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.bitpack import pack_records, read_bits
from obikmer.kernels.arrays.bits import low_bits
from obikmer.kernels.arrays.double_words import DoubleWords, first_word
from obikmer.kernels.arrays.idioms import Ints, Words, offsets_of, owners, round_up
from obikmer.kernels.kmers.encoding import WORD_BASES, bases_within
from obikmer.kernels.tiles.chaining import StoredOrder
from obikmer.kernels.tiles.tile import OFFSET_BITS, OFFSET_MASK, SPAN_BITS, Tiles, TileShape, spans_of
from obikmer.store.binary.container import Contents, framed, section_starts
from obikmer.store.binary.files import damaged
from obikmer.store.binary.mapped import MappedFile

KIND = b"TILE"
SECTIONS = 8
TAG_BITS = 8
TILES_PER_PREFIX = 4  # at most, on average; one read of tags then serves nearly every prefix
GROUP_BITS = 4
GROUP_TILES = 1 << GROUP_BITS
LENGTH_BITS = 4
NUMBER_BITS = 32  # of a first slot, and of a border between loose k-mers
MAX_TILES_IN_FILE = 2**31 - 1  # two entries of the directory must fit one read
MAX_SLOTS = 2**32 - 1


class Geometry(Struct, frozen=True):
    """The widths in a file, in bits, and from `directory` on the bit at which each of its sections starts.

    An *entry* is a number of the directory. `flank_bits` is for both flanks together.
    """

    prefix_bits: int
    entry_bits: int
    remainder_bits: int
    flank_bits: int
    record_bits: int
    first_loose_slot: int
    directory: int
    tags: int
    records: int
    lengths: int
    slots: int
    loose_borders: int
    loose: int
    second_words: int


def _length_groups(lengths: Ints) -> Words:
    """Return the tiles' lengths at 4 bits each, 16 to a word and the first in the lowest bits."""
    padded = np.zeros(round_up(len(lengths), GROUP_TILES), np.uint8)
    padded[: len(lengths)] = lengths
    pairs = padded[0::2] | (padded[1::2] << LENGTH_BITS)
    return pairs.view("<u8")


def _prefix_bits(tile_count: int, shape: TileShape) -> int:
    """Return the least width of a prefix that leaves TILES_PER_PREFIX tiles to each, as far as the hash has bits."""
    wanted = ((tile_count - 1) // TILES_PER_PREFIX).bit_length()
    return min(wanted, shape.hash_bits - TAG_BITS)


def _remainder_bits(prefix_bits: int, shape: TileShape) -> int:
    """Return how many bits of an anchor's hash are left after its prefix and its tag."""
    return shape.hash_bits - prefix_bits - TAG_BITS


def _directory(hashes: Words, prefix_bits: int) -> Ints:
    """Return the borders between the tiles of each prefix, from the tiles' sorted hashes."""
    prefixes = (hashes >> (64 - prefix_bits)).view(np.intp)
    return offsets_of(np.bincount(prefixes, minlength=1 << prefix_bits))


def _heads(hashes: Words, firsts: Ints, prefix_bits: int, remainder_bits: int) -> Words:
    """Return the head of each tile's record: the remainder of its hash, and then its first offset."""
    heads = hashes << (prefix_bits + TAG_BITS)  # drops the prefix and the tag
    heads >>= 64 - remainder_bits
    heads <<= OFFSET_BITS
    heads |= firsts.view(np.uint64)
    return heads


def second_words_of(tiles: Tiles) -> Words:
    """Return the bases of each anchor past its first 32, right-aligned."""
    return bases_within(tiles.anchors, WORD_BASES, tiles.shape.anchor_size - WORD_BASES)


def encode_tiles(stored: StoredOrder) -> Contents:
    """Return the content of `tiles.bin` for a layer's k-mers."""
    tiles = stored.tiles
    shape = tiles.shape
    hashes = first_word(shape.hashed(tiles.anchors))
    heavy = np.flatnonzero(tiles.lengths == 0)
    flanks = tiles.flanks
    flanks[heavy] = np.arange(len(heavy))
    flank_bits = max(2 * shape.reach_bits, len(heavy).bit_length())
    prefix_bits = _prefix_bits(len(tiles), shape)
    remainder_bits = _remainder_bits(prefix_bits, shape)
    heads = _heads(hashes, tiles.firsts, prefix_bits, remainder_bits)
    tags = (hashes >> (64 - prefix_bits - TAG_BITS)).astype(np.uint8)  # the narrow type drops the prefix
    group_slots = offsets_of(tiles.lengths)[:-1:GROUP_TILES].astype("<u4")
    sections: list[Any] = [
        pack_records([_directory(hashes, prefix_bits)], [len(tiles).bit_length()]),
        tags,
        pack_records([heads, flanks], [OFFSET_BITS + remainder_bits, flank_bits]),
        _length_groups(tiles.lengths),
        group_slots,
        stored.loose_borders.astype("<u4"),
        pack_records([stored.loose], [shape.variant_bits]),
    ]
    if shape.second_word_bits:
        sections.append(pack_records([second_words_of(tiles)], [shape.second_word_bits]))
    sections.append(bytes(8))  # so that a read of two words never passes the end
    fields = [len(stored.vectors), len(tiles), len(heavy), len(stored.loose), prefix_bits, flank_bits]
    return {"tiles": ("tiles.bin", framed(KIND, fields, sections))}


class TileFile:
    """An open `tiles.bin`. Opening reads only its header."""

    def __init__(self, file: MappedFile, shape: TileShape) -> None:
        self.file = file
        self.shape = shape
        fields, sections = section_starts(file.head(), len(file), KIND, file.path)
        slot_count, self.tile_count, self.heavy_count, self.loose_count, prefix_bits, flank_bits = fields
        remainder_bits = _remainder_bits(prefix_bits, shape)
        starts = [8 * start for start, _ in sections]
        if len(starts) != SECTIONS + bool(shape.second_word_bits):
            raise damaged(file.path, f"it has {len(starts)} sections")
        directory, tags, records, lengths, slots, loose_borders, loose, second_words = starts[:SECTIONS]
        self.geometry = Geometry(
            prefix_bits=prefix_bits,
            entry_bits=self.tile_count.bit_length(),
            remainder_bits=remainder_bits,
            flank_bits=flank_bits,
            record_bits=OFFSET_BITS + remainder_bits + flank_bits,
            first_loose_slot=slot_count - self.loose_count,
            directory=directory,
            tags=tags,
            records=records,
            lengths=lengths,
            slots=slots,
            loose_borders=loose_borders,
            loose=loose,
            second_words=second_words,
        )

    def _fields(self, start: int, count: int, width: int, step: int | None = None) -> Words:
        """Return `count` fields of `width` bits from bit `start` of the file: one every `step` bits, or end to end."""
        positions = np.arange(count)
        positions *= width if step is None else step
        positions += start
        fields = read_bits(positions, self.file.words())
        fields &= low_bits(width)
        return fields

    def _anchors(self, remainders: Words) -> Words:
        """Return the anchor of every stored tile, by putting its prefix, its tag and its remainder together again."""
        geometry = self.geometry
        prefix_count = 1 << geometry.prefix_bits
        directory = self._fields(geometry.directory, prefix_count + 1, geometry.entry_bits).view(np.intp)
        hashes = owners(np.diff(directory)).view(np.uint64)
        hashes <<= TAG_BITS
        hashes |= self._fields(geometry.tags, self.tile_count, TAG_BITS)
        hashes <<= geometry.remainder_bits
        hashes |= remainders
        hashes <<= self.shape.below_anchor_bits
        if not (width := self.shape.second_word_bits):
            return self.shape.unhashed(hashes)
        second_words = self._fields(geometry.second_words, self.tile_count, width) << (64 - width)
        return self.shape.unhashed(DoubleWords(hashes, second_words))

    def _stored_tiles(self) -> Tiles:
        """Return the tiles as they are stored, with those of length 0 that stand for the heavy anchors."""
        geometry = self.geometry
        head_bits = OFFSET_BITS + geometry.remainder_bits
        heads = self._fields(geometry.records, self.tile_count, head_bits, step=geometry.record_bits)
        anchors = self._anchors(heads >> OFFSET_BITS)
        flanks = self._fields(geometry.records + head_bits, self.tile_count, geometry.flank_bits, geometry.record_bits)
        lengths = self._fields(geometry.lengths, self.tile_count, LENGTH_BITS)
        bodies = np.left_shift(flanks, SPAN_BITS, out=flanks)
        bodies |= spans_of(heads & OFFSET_MASK, lengths)
        return Tiles(self.shape, anchors, bodies)

    def _loose_tiles(self, heavy_anchors: Words) -> Tiles:
        """Return a tile for each loose k-mer, in the order of the slots."""
        borders = self._fields(self.geometry.loose_borders, self.heavy_count + 1, NUMBER_BITS)
        anchors = np.repeat(heavy_anchors, np.diff(borders).astype(np.intp))
        variants = self._fields(self.geometry.loose, self.loose_count, self.shape.variant_bits)
        return Tiles.of_variants(self.shape, anchors, variants)

    def tiles(self) -> Tiles:
        """Return every k-mer in the order of the slots: the stored tiles, then a tile for each loose k-mer."""
        stored = self._stored_tiles()
        is_heavy = stored.lengths == 0
        loose = self._loose_tiles(stored.anchors.compress(is_heavy))
        return Tiles.concatenate([stored.take(np.flatnonzero(~is_heavy)), loose])
