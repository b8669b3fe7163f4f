"""Finding tiles in `tiles.bin` files where they are mapped, with nothing unpacked beforehand.

A large index has many partitions and a batch has few tiles for each. So one search serves several files: all
arithmetic is done on the whole batch, and only the reads go file by file.

A *query* is a tile that is looked for. Its *candidates* are the stored tiles that have the prefix and the tag of its
anchor's hash (see `file.py`). Their records then show which of them have its anchor, and which k-mers they share.
"""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.bits import LOW_HALF, low_bits, word_and_bit, zero_unless
from obikmer.kernels.arrays.double_words import first_word
from obikmer.kernels.arrays.idioms import ALL_BITS, Array, Ints, Mask, Words, owners, split_runs
from obikmer.kernels.tiles.matching import shared_offsets
from obikmer.kernels.tiles.tile import OFFSET_BITS, OFFSET_MASK, Tiles, TileShape, offset_masks
from obikmer.kernels.twinning import twinned
from obikmer.store.tiles.file import GROUP_BITS, LENGTH_BITS, NUMBER_BITS, TAG_BITS, TileFile, second_words_of

TAGS_PER_READ = 8
READS_PER_QUERY = 3  # the directory and the tags, and three more words if there is a candidate
EVERY_BYTE = np.uint64(0x0101010101010101)
LOW_NIBBLES = np.uint64(0x0F0F0F0F0F0F0F0F)


class FoundRanges(Struct, frozen=True):
    """Ranges of k-mers that were looked for and are stored.

    Range i is `lengths[i]` k-mers from offset `firsts[i]` of the query tile number `queries[i]`. They have consecutive
    slots from `slots[i]`. The queries ascend.
    """

    queries: Ints
    firsts: Ints
    lengths: Ints
    slots: Ints

    def among(self, asked: Ints) -> "FoundRanges":
        """Return the same ranges, numbered for a longer array of tiles of which those at `asked` were looked for."""
        return FoundRanges(asked.take(self.queries), self.firsts, self.lengths, self.slots)

    def strike_out(self, masks: Array) -> None:
        """Clear the offsets that were found from the queries' uint16 masks. As they are set, they are subtracted."""
        np.subtract.at(masks, self.queries, offset_masks(self.firsts, self.lengths))


class _FileReaders:
    """Reads for the elements of an array, each from its own file.

    The elements are grouped by file: those from `borders[i]` up to `borders[i + 1]` read from `files[i]`.
    """

    def __init__(self, files: Sequence[TileFile], borders: Ints) -> None:
        self._files = files
        self._borders = borders
        self._element_counts = borders[1:] - borders[:-1]
        self._figures: dict[str, Any] = {}
        ranges = zip(files, itertools.pairwise(borders.tolist()), strict=True)
        self._busy_files = [(tile_file.file, start, stop) for tile_file, (start, stop) in ranges if start < stop]

    def of(self, elements: Ints) -> "_FileReaders":
        """Return the readers for some of the elements, whose numbers ascend and may repeat."""
        return _FileReaders(self._files, np.searchsorted(elements, self._borders))

    def figure(self, name: str) -> Ints:
        """Return a field of `Geometry` for each element's file. If all files agree, it is one numpy scalar."""
        if name not in self._figures:
            values = [getattr(file.geometry, name) for file in self._files]
            files_agree = len(set(values)) == 1
            self._figures[name] = np.intp(values[0]) if files_agree else np.repeat(values, self._element_counts)
        return self._figures[name]

    def _first_words(self, section: str) -> Ints:
        """Return the number of the word at which a section starts, in each element's file."""
        return self.figure(section) >> 6

    def _read(self, word_numbers: Ints, per_element: int) -> Words:
        """Return the words with these numbers, of which each element has `per_element` in a row, from its file."""
        words = np.empty(len(word_numbers), np.uint64)
        for file, start, stop in self._busy_files:
            part = slice(per_element * start, per_element * stop)
            file.read(word_numbers[part], words[part])
        return words

    def words(self, section: str, numbers: Ints) -> Words:
        """Return, for each element, the word with its number in a section of its file."""
        return self._read(self._first_words(section) + numbers, 1)

    def bits(self, section: str, positions: Ints) -> Ints:
        """Return, for each element, the 64 bits from its bit position in a section of its file, as a signed integer.

        They straddle two words. Both are asked for side by side, so that each file is called only once.
        """
        word_numbers, shifts = word_and_bit(positions)
        number_pairs = np.empty(2 * len(positions), np.intp)
        np.add(self._first_words(section), word_numbers, out=number_pairs[0::2])
        np.add(number_pairs[0::2], 1, out=number_pairs[1::2])
        word_pairs = self._read(number_pairs, 2)
        bits = word_pairs[0::2] >> shifts
        bits |= word_pairs[1::2] << np.subtract(np.uint64(64), shifts, out=shifts)
        return bits.view(np.intp)

    def fields(self, section: str, numbers: Ints, width: int) -> Ints:
        """Return, for each element, the field with its number in a section that is packed at `width` bits."""
        fields = self.bits(section, numbers * width)
        fields &= low_bits(width)
        return fields

    def ranges(self, section: str, numbers: Ints, width: Any) -> tuple[Ints, Ints]:
        """Return, for each element, the start and the size of the range with its number in a section of borders.

        The borders are packed at `width` bits, at most 32, so that one read gives both.
        """
        mask = low_bits(width)
        both_borders = self.bits(section, numbers * width)
        starts = both_borders & mask
        stops = (both_borders >> width) & mask
        return starts, stops - starts


def _equal_tags(readers: _FileReaders, starts: Ints, sizes: Ints, tags: Words) -> tuple[Ints, Ints]:
    """Return the stored tiles that have their range's tag, among the first eight of each range: (range, stored tile).

    Eight tags are read as one word and XORed with the wanted one in every byte, so that a match is a zero byte.
    """
    differences = readers.bits("tags", starts * TAG_BITS).view(np.uint64)
    differences ^= tags * EVERY_BYTE
    differences |= np.uint64(ALL_BITS) << (sizes * TAG_BITS).view(np.uint64)  # bytes past the range must not match
    matches = np.flatnonzero(differences.view(np.uint8) == 0)
    ranges = matches >> 3  # eight bytes to a range
    places_in_range = matches & 7
    return ranges, starts.take(ranges) + places_in_range


def _merged_pairs(queries: Ints, stored: Ints, more_queries: Ints, more_stored: Ints) -> tuple[Ints, Ints]:
    """Return two sorted lists of (query, stored tile) as one sorted list."""
    pairs = np.concatenate([(queries << 32) | stored, (more_queries << 32) | more_stored])
    pairs.sort(kind="stable")  # this sort only has to merge the two sorted parts
    return pairs >> 32, pairs & LOW_HALF


def _candidates(readers: _FileReaders, hashes: Words) -> tuple[Ints, Ints]:
    """Return the sorted pairs of (query, stored tile) that agree on prefix and tag, from the queries' hashes."""
    below_tag_bits = 64 - readers.figure("prefix_bits") - TAG_BITS
    prefix_and_tag = hashes >> below_tag_bits.view(np.uint64)
    prefixes = (prefix_and_tag >> TAG_BITS).view(np.intp)
    tags = prefix_and_tag & low_bits(TAG_BITS)
    starts, sizes = readers.ranges("directory", prefixes, readers.figure("entry_bits"))
    queries, stored = _equal_tags(readers, starts, sizes, tags)
    crowded = np.flatnonzero(sizes > TAGS_PER_READ)
    if not len(crowded):
        return queries, stored
    # The further tiles of a crowded prefix are cut into more ranges of eight.
    crowded_of_range, more_starts, more_sizes = split_runs(
        starts.take(crowded) + TAGS_PER_READ, sizes.take(crowded) - TAGS_PER_READ, TAGS_PER_READ
    )
    query_of_range = crowded.take(crowded_of_range)
    ranges, more_stored = _equal_tags(readers.of(query_of_range), more_starts, more_sizes, tags.take(query_of_range))
    return _merged_pairs(queries, stored, query_of_range.take(ranges), more_stored)


class _Records(Struct, frozen=True):
    """What is read of some stored tiles.

    Attributes:
        remainders: the remainder of each one's hash in its low bits, with other bits above it.
        flanks: its flanks or, if its length is 0, the number of its heavy anchor.
        groups, group_lengths: the number of its group, and that group's word of lengths.
        length_shifts: how many bits of that word lie below its own length.
    """

    remainders: Ints
    flanks: Ints
    firsts: Ints
    lengths: Ints
    groups: Ints
    group_lengths: Words
    length_shifts: Words


def _read_records(readers: _FileReaders, stored: Ints) -> _Records:
    """Return the records and the lengths of the stored tiles with these numbers."""
    record_bits = readers.figure("record_bits")
    head_bits = OFFSET_BITS + readers.figure("remainder_bits")
    record_starts = stored * record_bits
    records = readers.bits("records", record_starts)
    fits_one_read = record_bits.max(initial=0) <= 64
    flanks = records >> head_bits if fits_one_read else readers.bits("records", record_starts + head_bits)
    flanks &= low_bits(readers.figure("flank_bits"))
    groups = stored >> GROUP_BITS
    group_lengths = readers.words("lengths", groups)
    length_shifts = (stored & low_bits(GROUP_BITS)).view(np.uint64)
    length_shifts *= LENGTH_BITS
    lengths = group_lengths >> length_shifts
    lengths &= low_bits(LENGTH_BITS)
    return _Records(
        remainders=records >> OFFSET_BITS,
        flanks=flanks,
        firsts=records & OFFSET_MASK,
        lengths=lengths.view(np.intp),
        groups=groups,
        group_lengths=group_lengths,
        length_shifts=length_shifts,
    )


def _have_same_anchor(readers: _FileReaders, hashes: Words, records: _Records, shape: TileShape) -> Mask:
    """Return whether each candidate has the anchor of its query, whose hash is given. Only the remainder can differ."""
    differences = (hashes >> shape.below_anchor_bits).view(np.intp)
    differences ^= records.remainders
    differences &= low_bits(readers.figure("remainder_bits"))
    return differences == 0


def _nibble_sums(words: Words) -> Ints:
    """Return the sum of the 4-bit fields of each word, of which at most fifteen may be other than 0.

    The two halves of each byte are added first. One multiplication then adds up all bytes in the top one, where the
    sum fits, as it is at most 225.
    """
    byte_sums = (words >> 4) & LOW_NIBBLES
    byte_sums += words & LOW_NIBBLES
    byte_sums *= EVERY_BYTE
    byte_sums >>= 56
    return byte_sums.view(np.intp)


def _slots(readers: _FileReaders, records: _Records, chosen: Ints, offsets: Ints) -> Ints:
    """Return the slot of the k-mer at an offset of each `chosen` candidate.

    That is the first slot of the tile's group, plus the lengths of the tiles before it there, plus the k-mers before
    that offset in the tile.
    """
    slots = readers.of(chosen).fields("slots", records.groups.take(chosen), NUMBER_BITS)
    earlier_lengths = records.group_lengths.take(chosen)
    earlier_lengths <<= np.uint64(64) - records.length_shifts.take(chosen)  # drops its length and the later ones
    slots += _nibble_sums(earlier_lengths)
    slots += offsets - records.firsts.take(chosen)
    return slots


def _bisect(readers: _FileReaders, starts: Ints, sizes: Ints, wanted: Ints, width: int) -> Ints:
    """Return the last place in each range of loose k-mers whose variant is at most the wanted one, or else its start.

    All ranges are halved at once, until the longest has one k-mer left. `starts` and `sizes` are overwritten.
    """
    for _ in range(int(sizes.max() - 1).bit_length()):
        halves = sizes >> 1
        is_in_upper_half = readers.fields("loose", starts + halves, width) <= wanted
        starts += zero_unless(is_in_upper_half, halves)
        sizes -= halves
    return starts


def _find_loose(readers: _FileReaders, queries: Ints, tiles: Tiles, heavy_numbers: Ints) -> FoundRanges:
    """Return a range of length 1 for each stored k-mer of `tiles`, the queries whose anchors are heavy.

    Each k-mer is looked for alone, by bisection among the loose k-mers of its anchor.
    """
    shape = tiles.shape
    starts, sizes = readers.ranges("loose_borders", heavy_numbers, NUMBER_BITS)
    tile_of_kmer = owners(tiles.lengths)
    wanted = tiles.variants(tile_of_kmer).view(np.intp)
    kmer_readers = readers.of(tile_of_kmer)
    places = _bisect(kmer_readers, starts.take(tile_of_kmer), sizes.take(tile_of_kmer), wanted, shape.variant_bits)
    found = np.flatnonzero(kmer_readers.fields("loose", places, shape.variant_bits) == wanted)
    slots = (places + kmer_readers.figure("first_loose_slot")).take(found)
    offsets = shape.offsets_of_variants(wanted.take(found))
    return FoundRanges(queries.take(tile_of_kmer.take(found)), offsets, np.ones_like(found), slots)


@twinned
def find_tiles(files: Sequence[TileFile], tiles: Tiles, borders: Ints, *, with_slots: bool = True) -> list[FoundRanges]:
    """Return which k-mers of `tiles` are stored. Those from `borders[i]` up to the next are looked for in `files[i]`.

    The first item has the k-mers that are stored in tiles. A second has the loose ones, if any anchor is heavy.
    Unless `with_slots`, the first item's slots may be left empty, which saves a read.
    """
    hashes = first_word(tiles.shape.hashed(tiles.anchors))
    for file, query_count in zip(files, np.diff(borders).tolist(), strict=True):
        file.file.expect_reads(READS_PER_QUERY * query_count)
    query_readers = _FileReaders(files, borders)
    queries, stored = _candidates(query_readers, hashes)
    # From here on, an element is a candidate.
    readers = query_readers.of(queries)
    records = _read_records(readers, stored)
    has_same_anchor = _have_same_anchor(readers, hashes.take(queries), records, tiles.shape)
    candidate_tiles = tiles.take(queries)
    if width := tiles.shape.second_word_bits:
        has_same_anchor &= readers.fields("second_words", stored, width) == second_words_of(candidate_tiles).view(
            np.intp
        )
    starts, stops = shared_offsets(candidate_tiles, records.flanks.view(np.uint64), records.firsts, records.lengths)
    sharing = np.flatnonzero(has_same_anchor & (stops > starts))
    firsts = starts.take(sharing)
    slots = _slots(readers, records, sharing, firsts) if with_slots else np.zeros(0, np.intp)
    found = [FoundRanges(queries.take(sharing), firsts, stops.take(sharing) - firsts, slots)]
    heavy = np.flatnonzero(has_same_anchor & (records.lengths == 0))
    if len(heavy):
        heavy_queries = queries.take(heavy)
        heavy_numbers = records.flanks.take(heavy)
        found.append(_find_loose(readers.of(heavy), heavy_queries, tiles.take(heavy_queries), heavy_numbers))
    return found
