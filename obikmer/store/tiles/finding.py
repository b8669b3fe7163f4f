"""Finding tiles in `tiles.bin` files where they are mapped, with nothing unpacked beforehand.

A large index has many partitions and a batch has few tiles for each. So one search serves several files: all
arithmetic is done on the whole batch, and only the reads go file by file.
"""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.idioms import ALL_BITS, Array, Ints, Words, owners, split_runs
from obikmer.kernels.tiles.matching import shared_offsets
from obikmer.kernels.tiles.tile import OFFSET_BITS, OFFSET_MASK, Tiles, offset_masks
from obikmer.store.tiles.file import GROUP_TILES, TAG_BITS, TileFile

TAGS_PER_READ = 8
EVERY_BYTE = np.uint64(0x0101010101010101)
LOW_NIBBLES = np.uint64(0x0F0F0F0F0F0F0F0F)


class FoundRanges(Struct, frozen=True):
    """Ranges of k-mers that are stored: `lengths` of them from offset `firsts` of the tile `queries`, which ascend.

    They have consecutive slots from `slots`.
    """

    queries: Ints
    firsts: Ints
    lengths: Ints
    slots: Ints

    def among(self, asked: Ints) -> "FoundRanges":
        """The same, if the tiles that were looked for are those at `asked` in a longer array."""
        return FoundRanges(asked.take(self.queries), self.firsts, self.lengths, self.slots)

    def strike_out(self, masks: Array) -> None:
        """Clear the offsets that were found from the queries' masks."""
        np.subtract.at(masks, self.queries, offset_masks(self.firsts, self.lengths))


class _ElementsByFile:
    """Elements that are grouped by file: those from `borders[i]` up to `borders[i + 1]` belong to `files[i]`."""

    def __init__(self, files: Sequence[TileFile], borders: Ints) -> None:
        self.files, self.borders = files, borders
        self._sizes = borders[1:] - borders[:-1]
        self._figures: dict[str, Any] = {}
        spans = zip(files, itertools.pairwise(borders.tolist()), strict=True)
        self._parts = [(file.file, start, stop) for file, (start, stop) in spans if start < stop]

    def of(self, elements: Ints) -> "_ElementsByFile":
        """For some of the elements, which ascend and may repeat."""
        return _ElementsByFile(self.files, np.searchsorted(elements, self.borders))

    def each(self, name: str) -> Ints:
        """A figure of the files' `Geometry`, for each element or, if they all agree, once."""
        if name not in self._figures:
            values = [getattr(file.geometry, name) for file in self.files]
            self._figures[name] = np.repeat(values, self._sizes) if len(set(values)) > 1 else np.intp(values[0])
        return self._figures[name]

    def _read(self, positions: Ints, each: int) -> Words:
        words = np.empty(len(positions), np.uint64)
        for file, start, stop in self._parts:
            file.read(positions[each * start : each * stop], words[each * start : each * stop])
        return words

    def words(self, section: str, numbers: Ints) -> Words:
        """A word of a section in each element's file."""
        return self._read((self.each(section) >> 6) + numbers, 1)

    def bits(self, section: str, positions: Ints) -> Ints:
        """The 64 bits from a bit position within a section, in each element's file."""
        pairs = np.empty(2 * len(positions), np.intp)
        np.add(np.add(self.each(section) >> 6, positions >> 6, out=pairs[0::2]), 1, out=pairs[1::2])
        words = self._read(pairs, 2)
        shifts = (positions & 63).view(np.uint64)
        low = words[0::2] >> shifts
        low |= words[1::2] << np.subtract(np.uint64(64), shifts, out=shifts)
        return low.view(np.intp)


def _low_bits(values: Ints, widths: Ints) -> Ints:
    return values & (1 << widths) - 1


def _equal_tags(readers: _ElementsByFile, starts: Ints, sizes: Ints, tags: Words) -> tuple[Ints, Ints]:
    """Among the first eight of each range of stored tiles, those with the range's tag: (range, stored tile)."""
    stored = readers.bits("tags", starts << 3).view(np.uint64)
    stored ^= tags * EVERY_BYTE
    stored |= np.uint64(ALL_BITS) << (sizes << 3).view(np.uint64)
    equal = np.flatnonzero(stored.view(np.uint8) == 0)
    ranges = equal >> 3
    return ranges, starts.take(ranges) + (equal & 7)


def _candidates(readers: _ElementsByFile, hashes: Words) -> tuple[Ints, Ints]:
    """The pairs of (query, stored tile) that agree on prefix and tag, in order."""
    entry_bits = readers.each("entry_bits")
    tops = hashes >> (64 - TAG_BITS - readers.each("prefix_bits")).view(np.uint64)
    entries = readers.bits("directory", (tops >> TAG_BITS).view(np.intp) * entry_bits)
    starts, tags = _low_bits(entries, entry_bits), tops & (1 << TAG_BITS) - 1
    sizes = _low_bits(entries >> entry_bits, entry_bits) - starts
    queries, stored = _equal_tags(readers, starts, sizes, tags)
    if not len(full := np.flatnonzero(sizes > TAGS_PER_READ)):
        return queries, stored
    own, starts, sizes = split_runs(starts.take(full) + TAGS_PER_READ, sizes.take(full) - TAGS_PER_READ, TAGS_PER_READ)
    full = full.take(own)
    ranges, more = _equal_tags(readers.of(full), starts, sizes, tags.take(full))
    pairs = np.concatenate([queries << 32 | stored, full.take(ranges) << 32 | more])
    pairs.sort(kind="stable")  # this sort only has to merge the two sorted parts
    return pairs >> 32, pairs & 2**32 - 1


def _nibble_sums(words: Words) -> Ints:
    """One multiplication adds up eight bytes. Fifteen lengths are at most 225, so the sum fits its byte."""
    pairs = (words & LOW_NIBBLES) + (words >> OFFSET_BITS & LOW_NIBBLES)
    return (pairs * EVERY_BYTE >> 56).view(np.intp)


def _find_loose(readers: _ElementsByFile, queries: Ints, tiles: Tiles, heavy_numbers: Ints) -> FoundRanges:
    """Look for each k-mer of tiles whose anchor is heavy, by bisection among that anchor's loose k-mers."""
    borders = readers.bits("loose_borders", 32 * heavy_numbers)
    tile_of_kmer, width = owners(tiles.lengths), tiles.shape.variant_bits
    readers, borders, wanted = (
        readers.of(tile_of_kmer),
        borders.take(tile_of_kmer),
        tiles.variants(tile_of_kmer).view(np.intp),
    )
    places = borders & 2**32 - 1
    sizes = (borders >> 32 & 2**32 - 1) - places
    for _ in range(int(sizes.max() - 1).bit_length()):
        halves = sizes >> 1
        places += halves * (readers.bits("loose", (places + halves) * width) & (1 << width) - 1 <= wanted)
        sizes -= halves
    found = np.flatnonzero(readers.bits("loose", places * width) & (1 << width) - 1 == wanted)
    slots = (places + readers.each("first_loose_slot")).take(found)
    offsets = wanted.take(found) >> 2 * tiles.shape.reach
    return FoundRanges(queries.take(tile_of_kmer.take(found)), offsets, np.ones_like(found), slots)


def find_tiles(files: Sequence[TileFile], tiles: Tiles, borders: Ints, *, with_slots: bool = True) -> list[FoundRanges]:
    """Look for the tiles from `borders[i]` up to `borders[i + 1]` in `files[i]`. Without slots, one read is saved."""
    readers, hashes = _ElementsByFile(files, borders), tiles.shape.hashed(tiles.anchors)
    queries, stored = _candidates(readers, hashes)
    readers = readers.of(queries)
    record_bits, remainder_bits = readers.each("record_bits"), readers.each("remainder_bits")
    heads = readers.bits("records", records := stored * record_bits)
    if record_bits.max(initial=0) <= 64:
        flanks = heads >> OFFSET_BITS + remainder_bits
    else:
        flanks = readers.bits("records", records + (OFFSET_BITS + remainder_bits))
    flanks = _low_bits(flanks, readers.each("flank_bits"))
    ours = (hashes.take(queries) >> 64 - 2 * tiles.shape.anchor_size).view(np.intp)
    same_anchor = _low_bits(heads >> OFFSET_BITS ^ ours, remainder_bits) == 0
    groups, shifts = stored >> 4, (stored & GROUP_TILES - 1).view(np.uint64) << 2
    group_lengths = readers.words("lengths", groups)
    firsts, lengths = heads & OFFSET_MASK, (group_lengths >> shifts & OFFSET_MASK).view(np.intp)
    starts, stops = shared_offsets(tiles.take(queries), flanks.view(np.uint64), firsts, lengths)
    hits = np.flatnonzero(same_anchor & (stops > starts))
    starts = starts.take(hits)
    slots = starts[:0]
    if with_slots:
        slots = readers.of(hits).bits("slots", 32 * groups.take(hits)) & 2**32 - 1
        slots += _nibble_sums(group_lengths.take(hits) << np.uint64(64) - shifts.take(hits))
        slots += starts - firsts.take(hits)
    found = [FoundRanges(queries.take(hits), starts, stops.take(hits) - starts, slots)]
    if len(heavy := np.flatnonzero(same_anchor & (lengths == 0))):
        queries = queries.take(heavy)
        found.append(_find_loose(readers.of(heavy), queries, tiles.take(queries), flanks.take(heavy)))
    return found
