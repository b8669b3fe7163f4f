"""`presence.bin` of the `tiles` layout: each distinct pattern once, and its number for each run of slots.

Neighbouring k-mers have neighbouring slots and mostly the same genomes. A bit for each slot says where a run starts.
"""

from collections.abc import Iterator

import numpy as np
import zstandard

from obikmer.kernels.arrays.bitpack import read_bits
from obikmer.kernels.arrays.bits import low_bits, set_bits, unpack_flags
from obikmer.kernels.arrays.bitvector import BitVector, pack_flags
from obikmer.kernels.arrays.idioms import Array, Bytes, Ints, Words, offsets_of, pull_into_cache
from obikmer.kernels.patterns.bitmaps import bitmap_words
from obikmer.kernels.patterns.counts import Patterns
from obikmer.kernels.patterns.presence import PresencePatterns
from obikmer.kernels.patterns.slot_runs import SlotRuns
from obikmer.kernels.patterns.vectors import Vectors
from obikmer.kernels.twinning import twinned
from obikmer.store.binary.container import Contents, Opener, framed
from obikmer.store.layers.numbering import PatternNumbers
from obikmer.store.layers.vectors import RangeVectors, StoredVectors

KIND = b"PRUN"
COMPRESSION_LEVEL = 1


def _genome_type(genome_count: int) -> str:
    """Return the stored type of a genome's number."""
    return "<u2" if genome_count <= 2**16 else "<u4"


def _compressed(values: Array) -> bytes:
    """Return the bytes of an array as one zstd frame, or nothing if it is empty."""
    return zstandard.compress(np.ascontiguousarray(values).data, COMPRESSION_LEVEL) if values.size else b""


def _decompressed(section: Bytes, dtype: str) -> Array:
    """Return the flat, read-only array that `_compressed` made a section from."""
    return np.frombuffer(zstandard.decompress(section.data) if len(section) else b"", dtype)


def _pattern_sections(patterns: PresencePatterns) -> list[bytes]:
    """Return the four sections that hold some patterns: forms, lengths of lists, lists and bitmaps."""
    arrays = [
        patterns.forms,
        np.diff(patterns.borders).astype("<u4"),
        patterns.listed.astype(_genome_type(patterns.genome_count)),
        patterns.bitmaps,
    ]
    return [_compressed(array) for array in arrays]


def _stored_patterns(sections: list[Bytes], genome_count: int) -> PresencePatterns:
    """Return the patterns that `_pattern_sections` stored, when the index had `genome_count` genomes."""
    forms, list_lengths, listed, bitmaps = sections
    return PresencePatterns(
        _decompressed(forms, "u1"),
        offsets_of(_decompressed(list_lengths, "<u4")),
        _decompressed(listed, _genome_type(genome_count)).astype(np.uint32),
        _decompressed(bitmaps, "<u8").reshape(-1, bitmap_words(genome_count)),
        genome_count,
    )


@twinned
def cut_at_runs(run_starts: BitVector, starts: Ints, lengths: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    """Return the pieces of ranges of at most 15 slots, which are cut wherever a run starts within them.

    For each piece, that is its range, the slots before it there, its length and its run.
    """
    # Bit i says whether a run starts at slot i of the range.
    start_bits = read_bits(starts, run_starts.words).view(np.intp)
    first_runs = run_starts.rank(starts) + (start_bits & 1) - 1  # the last to start at or before the range
    start_bits &= low_bits(lengths)
    start_bits |= 1  # now a bit says that a piece starts, as one does with the range itself
    if (start_bits == 1).all():
        return np.arange(len(lengths)), np.zeros(len(lengths), np.intp), lengths, first_runs
    piece_masks = start_bits.astype(np.uint16)
    ranges, piece_starts = set_bits(piece_masks)
    piece_borders = offsets_of(np.bitwise_count(piece_masks))
    runs = (first_runs - piece_borders[:-1]).take(ranges) + np.arange(len(ranges))  # each piece is in the next run
    # A piece stops where the next starts, unless it is the last of its range.
    piece_stops = np.append(piece_starts[1:], 0)
    piece_stops[piece_borders[1:] - 1] = lengths
    return ranges, piece_starts, piece_stops - piece_starts, runs


class RunPresence(StoredVectors):
    """An open `presence.bin`. Its patterns are unpacked, and the rest is read where it is mapped."""

    def __init__(self, opened: Opener, genome_count: int) -> None:
        fields, sections = opened("vectors", KIND)
        self.slots, self.run_count, *widths, known_genome_count = fields
        self.run_starts = BitVector(sections[0].view("<u8"))
        self.numbers = PatternNumbers.stored(widths, sections[1:4])
        # Genomes added since this file was written have none of its k-mers.
        self.patterns = _stored_patterns(sections[4:], known_genome_count).widened(genome_count)
        self.nbytes = self.patterns.nbytes + self.run_starts.words.nbytes
        self.uniform = self.run_count == 1

    @staticmethod
    def encode(runs: SlotRuns) -> Contents:
        """Return the content of `presence.bin` for a layer's vectors."""
        runs = runs.longest()
        slot_count = int(runs.borders[-1])
        patterns = runs.vectors.patterns.presence()
        numbers, order = PatternNumbers.of(runs.vectors, patterns.sorted_order())
        if len(order) > 1:
            starts_run = np.zeros(slot_count, bool)
            starts_run[runs.borders[:-1]] = True
        else:  # one pattern makes one run, which needs no bits
            starts_run = np.zeros(0, bool)
        fields = [slot_count, len(runs.vectors), *numbers.widths(), patterns.genome_count]
        sections = [pack_flags(starts_run), *numbers.sections(), *_pattern_sections(patterns.take(order))]
        return {"vectors": ("presence.bin", framed(KIND, fields, sections))}

    def take(self, slots: Ints) -> Vectors:
        """Return the vectors of some slots, each of which is a range of one."""
        return self.along(slots, np.ones_like(slots)).vectors

    def runs(self) -> SlotRuns:
        """Return the vectors of all slots, in the runs that are stored."""
        starts = np.flatnonzero(unpack_flags(self.run_starts.words))
        borders = np.append(starts, self.slots) if len(starts) else np.array([0, self.slots])
        return SlotRuns(borders, Vectors(self.numbers.head(self.run_count), self.patterns, is_compact=True))

    def along(self, starts: Ints, lengths: Ints) -> RangeVectors:
        """Return the vectors of ranges of at most 15 slots, with each range cut wherever a run starts within it."""
        if self.uniform:
            return RangeVectors.uncut(lengths, Vectors.uniform(len(starts), self.patterns))
        for words in (self.run_starts.words, self.run_starts.word_ranks, *self.numbers.sections()):
            pull_into_cache(words, len(starts))
        ranges, skipped, piece_lengths, runs = cut_at_runs(self.run_starts, starts, lengths)
        return RangeVectors(ranges, skipped, piece_lengths, Vectors(self.numbers.take(runs), self.patterns).trimmed())

    def weighted(self, most_slots: int) -> Iterator[tuple[Patterns, Words]]:
        """Yield all patterns at once, with the number of slots that have each. No slot needs unpacking for that."""
        yield self.patterns, self.runs().weights()
