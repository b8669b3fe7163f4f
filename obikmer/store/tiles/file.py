"""`tiles.bin`: a layer's tiles, sorted by the hash of their anchor. The hash stands in for the anchor, in three parts:

    | prefix | tag (8 bits) | remainder |

The directory gives the tiles of each prefix, so those bits are not stored. The tags lie side by side, so that one
read compares eight. The rest of a tile is a record, shown from its high bits down:

    | flanks | remainder | first offset (4 bits) |

The tiles' lengths are kept apart, 16 to a word, with the first slot of each word: a slot is a sum within one word.
"""

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.bitpack import pack_records, read_bits
from obikmer.kernels.arrays.idioms import Ints, Words, offsets_of, owners
from obikmer.kernels.tiles.chaining import StoredOrder
from obikmer.kernels.tiles.tile import OFFSET_BITS, OFFSET_MASK, SPAN_BITS, Tiles, TileShape
from obikmer.store.container import Contents, framed, section_starts
from obikmer.store.mapped import MappedFile

KIND = b"TILE"
TAG_BITS = 8
TILES_PER_PREFIX = 4  # at most, on average; one read of tags then serves nearly every prefix
GROUP_TILES = 16
MAX_TILES_IN_FILE = 2**31 - 1  # two entries of the directory must fit one read
MAX_SLOTS = 2**32 - 1


class Geometry(Struct, frozen=True):
    """The widths in a file, in bits, and the bit at which each of its sections starts."""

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


def _nibbles(lengths: Ints) -> Words:
    padded = np.zeros(-(-len(lengths) // GROUP_TILES) * GROUP_TILES, np.uint8)
    padded[: len(lengths)] = lengths
    return (padded[0::2] | padded[1::2] << OFFSET_BITS).view("<u8")


def encode_tiles(stored: StoredOrder) -> Contents:
    tiles, shape = stored.tiles, stored.tiles.shape
    hashes, flanks, lengths = shape.hashed(tiles.anchors), tiles.flanks, tiles.lengths
    heavy = np.flatnonzero(lengths == 0)
    flanks[heavy] = np.arange(len(heavy))
    prefix_bits = min(((len(tiles) - 1) // TILES_PER_PREFIX).bit_length(), 2 * shape.anchor_size - TAG_BITS)
    remainder_bits = 2 * shape.anchor_size - TAG_BITS - prefix_bits
    flank_bits = max(4 * shape.reach, len(heavy).bit_length())
    directory = offsets_of(np.bincount((hashes >> 64 - prefix_bits).view(np.intp), minlength=1 << prefix_bits))
    heads = hashes << prefix_bits + TAG_BITS >> 64 - remainder_bits << OFFSET_BITS | tiles.firsts.view(np.uint64)
    sections = [
        pack_records([directory], [len(tiles).bit_length()]),
        (hashes >> 64 - prefix_bits - TAG_BITS).astype(np.uint8),
        pack_records([heads, flanks], [OFFSET_BITS + remainder_bits, flank_bits]),
        _nibbles(lengths),
        offsets_of(lengths)[:-1:GROUP_TILES].astype("<u4"),
        stored.loose_borders.astype("<u4"),
        pack_records([stored.loose], [shape.variant_bits]),
        bytes(8),  # so that a read of two words never passes the end
    ]
    fields = [len(stored.vectors), len(tiles), len(heavy), len(stored.loose), prefix_bits, flank_bits]
    return {"tiles": ("tiles.bin", framed(KIND, fields, sections))}


class TileFile:
    def __init__(self, file: MappedFile, shape: TileShape) -> None:
        self.file, self.shape = file, shape
        (slots, self.tile_count, self.heavy_count, self.loose_count, prefix_bits, flank_bits), starts = section_starts(
            file.head(), len(file), KIND, file.path
        )
        remainder_bits = 2 * shape.anchor_size - TAG_BITS - prefix_bits
        self.geometry = Geometry(
            prefix_bits,
            self.tile_count.bit_length(),
            remainder_bits,
            flank_bits,
            OFFSET_BITS + remainder_bits + flank_bits,
            slots - self.loose_count,
            *(8 * start for start, _ in starts[:-1]),
        )

    def _fields(self, start: int, count: int, step: int, width: int) -> Words:
        return read_bits(start + step * np.arange(count), self.file.words()) & (1 << width) - 1

    def tiles(self) -> Tiles:
        """Every k-mer in the order of the slots: the stored tiles, then a tile for each loose k-mer."""
        at, count, shape = self.geometry, self.tile_count, self.shape
        directory = self._fields(at.directory, (1 << at.prefix_bits) + 1, at.entry_bits, at.entry_bits)
        heads = self._fields(at.records, count, at.record_bits, OFFSET_BITS + at.remainder_bits)
        hashes = owners(np.diff(directory.view(np.intp))).view(np.uint64) << TAG_BITS
        hashes |= self._fields(at.tags, count, TAG_BITS, TAG_BITS)
        hashes = (hashes << at.remainder_bits | heads >> OFFSET_BITS) << 64 - 2 * shape.anchor_size
        lengths = self._fields(at.lengths, count, OFFSET_BITS, OFFSET_BITS)
        flanks = self._fields(at.records + OFFSET_BITS + at.remainder_bits, count, at.record_bits, at.flank_bits)
        stored = Tiles(
            shape, shape.unhashed(hashes), flanks << SPAN_BITS | (heads & OFFSET_MASK) << OFFSET_BITS | lengths
        )
        sizes = np.diff(self._fields(at.loose_borders, self.heavy_count + 1, 32, 32)).astype(np.intp)
        variants = self._fields(at.loose, self.loose_count, shape.variant_bits, shape.variant_bits)
        loose = Tiles.of_variants(shape, np.repeat(stored.anchors.compress(lengths == 0), sizes), variants)
        return Tiles.concatenate([stored.take(np.flatnonzero(lengths != 0)), loose])
