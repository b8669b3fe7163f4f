"""Unitigs as one stream of bases, cut into chunks so that a k-mer's place is a chunk and a small rank.

Unitigs lie end to end. A chunk is up to 32 consecutive k-mers of one unitig; it shares its last k - 1 bases with
the unitig's next chunk. A chunk's *descriptor* is (k-mers - 1) << 1 | (it ends its unitig).
"""

from dataclasses import dataclass

import numpy as np

from obikmer.kernels.arrays import Ints, Words, offsets_of, ragged_range, split_runs
from obikmer.kernels.bitpack import PackedArray
from obikmer.kernels.encoding import Strands, read_kmers, write_kmers
from obikmer.kernels.unitigs import UnitigOrder

CHUNK_KMERS = 32
DESCRIPTOR_BITS = 6


def chunk_spans(descriptors: Ints, size: int) -> Ints:
    """The bases from each chunk's start to the next one's."""
    return (descriptors >> 1) + 1 + (descriptors & 1) * (size - 1)


@dataclass(frozen=True)
class Unitigs:
    size: int
    kmers: int
    chunks: int
    descriptors: PackedArray
    stream: Words

    @classmethod
    def of(cls, kmers: Strands, layout: UnitigOrder, size: int) -> "Unitigs":
        borders = offsets_of(layout.lengths)
        unitig, starts, lengths = split_runs(borders[:-1], layout.lengths, CHUNK_KMERS)
        descriptors = (lengths - 1) << 1 | (starts + lengths == borders[1:].take(unitig))
        # The first and last k-mer of every k + 1 spell all of the bases, so the others need not be read.
        if size + 1 < CHUNK_KMERS:
            unitig, starts, lengths = split_runs(borders[:-1], layout.lengths, size + 1)
        spelling = np.column_stack([starts, starts + lengths - 1]).ravel()
        positions = spelling + np.repeat(unitig * (size - 1), 2)
        bases = len(kmers) + len(layout.lengths) * (size - 1)
        stream = write_kmers(positions, layout.oriented(kmers, spelling), bases)
        return cls(size, len(kmers), len(descriptors), PackedArray.of(descriptors, DESCRIPTOR_BITS), stream)

    def chunk_layout(self) -> tuple[Ints, Ints]:
        """Each chunk's first base in the stream, and its number of k-mers."""
        descriptors = self.descriptors.head(self.chunks)
        return offsets_of(chunk_spans(descriptors, self.size))[:-1], (descriptors >> 1) + 1

    def forward_kmers(self) -> Words:
        """Every k-mer, in the order and on the strand of the unitigs."""
        return read_kmers(ragged_range(*self.chunk_layout()), self.stream, self.size)

    def borders(self) -> Ints:
        """Where each unitig starts in the stream, then the stream's length."""
        descriptors = self.descriptors.head(self.chunks)
        ends = np.flatnonzero(descriptors & 1)
        return offsets_of(chunk_spans(descriptors, self.size)).take(np.concatenate([[0], ends + 1]))
