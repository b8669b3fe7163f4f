"""`presence.bin` of the `mphf` layout: each distinct pattern once, as a bitmap, and its number for each slot."""

import numpy as np
import zstandard

from obikmer.kernels.arrays.idioms import Ints
from obikmer.kernels.patterns.bitmaps import bitmap_bytes, bitmap_words
from obikmer.kernels.patterns.presence import PresencePatterns
from obikmer.kernels.patterns.slot_runs import SlotRuns
from obikmer.kernels.patterns.vectors import Vectors
from obikmer.store.binary.container import Contents, Opener, framed
from obikmer.store.layers.numbering import PatternNumbers
from obikmer.store.layers.vectors import StoredVectors

COMPRESSION_LEVEL = 6


class SlotPresence(StoredVectors):
    """An open `presence.bin`. Its patterns are unpacked, and their numbers are read where they are mapped."""

    def __init__(self, opened: Opener, genome_count: int) -> None:
        fields, sections = opened("vectors", b"PRES")
        self.slots, *widths, pattern_count, known_genome_count = fields
        *number_sections, compressed = sections
        self.numbers = PatternNumbers.stored(widths, number_sections)
        stored_bytes = bitmap_bytes(known_genome_count)
        stored = np.frombuffer(zstandard.decompress(compressed.data), np.uint8).reshape(pattern_count, stored_bytes)
        # Genomes added since this file was written have none of its k-mers.
        bitmaps = np.zeros((pattern_count, bitmap_words(genome_count)), np.uint64)
        bitmaps.view(np.uint8)[:, :stored_bytes] = stored
        del stored
        self.patterns = PresencePatterns.of_bitmaps(bitmaps, genome_count)
        self.nbytes = self.patterns.nbytes
        self.uniform = pattern_count == 1

    @staticmethod
    def encode(runs: SlotRuns) -> Contents:
        """Return the content of `presence.bin` for a layer's vectors."""
        vectors = runs.by_slot().compacted()
        patterns = vectors.patterns.presence()
        bitmaps = patterns.as_bitmaps(np.arange(len(patterns)))
        numbers, order = PatternNumbers.of(vectors, np.lexsort(bitmaps.T))  # similar neighbours compress best
        stored = bitmaps[order].view(np.uint8)[:, : bitmap_bytes(patterns.genome_count)].tobytes()
        fields = [len(vectors), *numbers.widths(), len(patterns), patterns.genome_count]
        sections = [*numbers.sections(), zstandard.compress(stored, COMPRESSION_LEVEL)]
        return {"vectors": ("presence.bin", framed(b"PRES", fields, sections))}

    def take(self, slots: Ints) -> Vectors:
        """Return the vectors of some slots."""
        if self.uniform:
            return Vectors.uniform(len(slots), self.patterns)
        return Vectors(self.numbers.take(slots), self.patterns).trimmed()
