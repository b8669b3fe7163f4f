"""`presence.bin` of the `tiles` layout: each distinct pattern once, and its number for each run of slots.

Neighbouring k-mers have neighbouring slots and mostly the same genomes. A bit for each slot says where a run starts.
"""

from collections.abc import Iterator

import numpy as np
import zstandard

from obikmer.kernels.arrays.bitpack import read_bits
from obikmer.kernels.arrays.bits import set_bits
from obikmer.kernels.arrays.bitvector import BitVector, pack_flags
from obikmer.kernels.arrays.idioms import Array, Bytes, Ints, Words, offsets_of
from obikmer.kernels.patterns.counts import Patterns
from obikmer.kernels.patterns.presence import PresencePatterns, bitmap_words
from obikmer.kernels.patterns.slot_runs import SlotRuns
from obikmer.kernels.patterns.vectors import Vectors
from obikmer.store.container import Contents, Opener, framed
from obikmer.store.numbering import PatternNumbers
from obikmer.store.vectors import RangeVectors, StoredVectors

KIND = b"PRUN"
COMPRESSION_LEVEL = 1


def _genome_type(genome_count: int) -> str:
    return "<u2" if genome_count <= 1 << 16 else "<u4"


def _compressed(values: Array) -> bytes:
    return zstandard.compress(np.ascontiguousarray(values).data, COMPRESSION_LEVEL) if values.size else b""


def _decompressed(section: Bytes, dtype: str) -> Array:
    return np.frombuffer(zstandard.decompress(section.data) if len(section) else b"", dtype)


class RunPresence(StoredVectors):
    def __init__(self, opened: Opener, genome_count: int) -> None:
        (self.slots, self.run_count, *widths, known_genome_count), sections = opened("vectors", KIND)
        self.run_starts, self.numbers = BitVector(sections[0].view("<u8")), PatternNumbers.stored(widths, sections[1:4])
        forms, sizes, listed, bitmaps = sections[4:]
        patterns = PresencePatterns(
            _decompressed(forms, "u1"),
            offsets_of(_decompressed(sizes, "<u4")),
            _decompressed(listed, _genome_type(known_genome_count)).astype(np.uint32),
            _decompressed(bitmaps, "<u8").reshape(-1, bitmap_words(known_genome_count)),
            known_genome_count,
        )
        self.patterns = patterns.widened(genome_count)  # genomes added since have none of this layer's k-mers
        self.nbytes, self.uniform = self.patterns.nbytes + self.run_starts.words.nbytes, self.run_count == 1

    @staticmethod
    def encode(runs: SlotRuns) -> Contents:
        runs = runs.longest()
        patterns, slots = runs.vectors.patterns.presence(), int(runs.borders[-1])
        numbers, order = PatternNumbers.of(runs.vectors, patterns.sorted_order())
        patterns, run_starts = patterns.take(order), np.zeros(slots if len(order) > 1 else 0, bool)
        run_starts[runs.borders[: -1 if len(order) > 1 else 0]] = True
        arrays = [
            patterns.forms,
            np.diff(patterns.borders).astype("<u4"),
            patterns.listed.astype(_genome_type(patterns.genome_count)),
            patterns.bitmaps,
        ]
        fields = [slots, len(runs.vectors), *numbers.widths(), patterns.genome_count]
        sections = [pack_flags(run_starts), *numbers.sections(), *map(_compressed, arrays)]
        return {"vectors": ("presence.bin", framed(KIND, fields, sections))}

    def take(self, slots: Ints) -> Vectors:
        return self.along(slots, np.ones_like(slots)).vectors

    def runs(self) -> SlotRuns:
        starts = np.flatnonzero(np.unpackbits(self.run_starts.words.view(np.uint8), bitorder="little").view(bool))
        borders = np.append(starts if len(starts) else 0, self.slots)
        return SlotRuns(borders, Vectors(self.numbers.head(self.run_count), self.patterns, is_compact=True))

    def along(self, starts: Ints, lengths: Ints) -> RangeVectors:
        ranges, skipped = np.arange(len(starts)), np.zeros_like(starts)
        if self.uniform:
            return RangeVectors(ranges, skipped, lengths, Vectors.uniform(len(starts), self.patterns))
        flags = read_bits(starts, self.run_starts.words).view(np.intp)
        runs = self.run_starts.rank(starts) + (flags & 1) - 1
        flags = flags & (1 << lengths) - 1 | 1
        if (flags != 1).any():
            flags = flags.astype(np.uint16)
            ranges, skipped = set_bits(flags)
            piece_borders = offsets_of(np.bitwise_count(flags))
            runs = (runs - piece_borders[:-1]).take(ranges) + np.arange(len(ranges))
            stops = np.append(skipped[1:], 0)
            stops[piece_borders[1:] - 1] = lengths
            lengths = stops - skipped
        return RangeVectors(ranges, skipped, lengths, Vectors(self.numbers.take(runs), self.patterns).trimmed())

    def weighted(self, most_slots: int) -> Iterator[tuple[Patterns, Words]]:
        yield self.patterns, self.runs().weights()
