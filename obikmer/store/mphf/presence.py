"""`presence.bin` of the `mphf` layout: each distinct pattern once, as a bitmap, and its number for each slot."""

import numpy as np
import zstandard

from obikmer.kernels.arrays.idioms import Ints
from obikmer.kernels.patterns.bitmaps import bitmap_words
from obikmer.kernels.patterns.presence import PresencePatterns
from obikmer.kernels.patterns.slot_runs import SlotRuns
from obikmer.kernels.patterns.vectors import Vectors
from obikmer.store.container import Contents, Opener, framed
from obikmer.store.numbering import PatternNumbers
from obikmer.store.vectors import StoredVectors

COMPRESSION_LEVEL = 6


class SlotPresence(StoredVectors):
    def __init__(self, opened: Opener, genome_count: int) -> None:
        (self.slots, *widths, count, known_genome_count), (*numbers, table) = opened("vectors", b"PRES")
        self.numbers = PatternNumbers.stored(widths, numbers)
        # Genomes added since this file was written have none of its k-mers.
        bitmaps, width = np.zeros((count, bitmap_words(genome_count)), np.uint64), -(-known_genome_count // 8)
        bitmaps.view(np.uint8)[:, :width] = np.frombuffer(zstandard.decompress(table.data), np.uint8).reshape(
            count, width
        )
        self.patterns = PresencePatterns.of_bitmaps(bitmaps, genome_count)
        self.nbytes, self.uniform = self.patterns.nbytes, count == 1

    @staticmethod
    def encode(runs: SlotRuns) -> Contents:
        vectors = runs.by_slot().compacted()
        patterns = vectors.patterns.presence()
        bitmaps = patterns.as_bitmaps(np.arange(len(patterns)))
        numbers, order = PatternNumbers.of(vectors, np.lexsort(bitmaps.T))  # similar neighbours compress best
        table = bitmaps[order].view(np.uint8)[:, : -(-patterns.genome_count // 8)].tobytes()
        fields = [len(vectors), *numbers.widths(), len(patterns), patterns.genome_count]
        sections = [*numbers.sections(), zstandard.compress(table, COMPRESSION_LEVEL)]
        return {"vectors": ("presence.bin", framed(b"PRES", fields, sections))}

    def take(self, slots: Ints) -> Vectors:
        if self.uniform:
            return Vectors.uniform(len(slots), self.patterns)
        return Vectors(self.numbers.take(slots), self.patterns).trimmed()
