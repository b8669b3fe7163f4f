"""Unitigs as one stream of bases, cut into chunks so that a k-mer's place is a chunk and a small rank.

Unitigs lie end to end. A chunk is up to 32 consecutive k-mers of one unitig; it shares its last k - 1 bases with
the unitig's next chunk. A chunk's *descriptor* is (k-mers - 1) << 1 | (it ends its unitig).
"""

from functools import cached_property

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.bitpack import PackedArray
from obikmer.kernels.arrays.grouping import stable_order
from obikmer.kernels.arrays.idioms import Ints, Words, offsets_of, ragged_range, split_runs
from obikmer.kernels.kmers.encoding import Strands, read_kmers, write_kmers
from obikmer.kernels.unitigs.ordering import UnitigLayout

CHUNK_KMERS = 32
DESCRIPTOR_BITS = 6


def chunk_spans(descriptors: Ints, size: int) -> Ints:
    """The bases from each chunk's start to the next one's."""
    return (descriptors >> 1) + 1 + (descriptors & 1) * (size - 1)


class Unitigs(Struct, frozen=True, dict=True):
    size: int
    kmers: int
    chunks: int
    descriptors: PackedArray
    stream: Words

    @classmethod
    def of(cls, kmers: Strands, layout: UnitigLayout, size: int) -> "Unitigs":
        borders = offsets_of(layout.lengths)
        unitig, starts, lengths = split_runs(borders[:-1], layout.lengths, CHUNK_KMERS)
        descriptors = (lengths - 1) << 1 | (starts + lengths == borders[1:].take(unitig))
        firsts = borders.take(layout.unitigs) + layout.unitigs * (size - 1) + layout.preceding
        order = stable_order(firsts)
        positions = np.column_stack([firsts, firsts + np.diff(layout.borders) - 1]).take(order, axis=0)
        bases = len(kmers) + len(layout.lengths) * (size - 1)
        stream = write_kmers(positions.ravel(), layout.piece_ends(kmers).take(order, axis=0).ravel(), bases)
        return cls(size, len(kmers), len(descriptors), PackedArray.of(descriptors, DESCRIPTOR_BITS), stream)

    @cached_property
    def chunk_layout(self) -> tuple[Ints, Ints]:
        """Each chunk's first base in the stream, and its number of k-mers."""
        descriptors = self.descriptors.head(self.chunks)
        return offsets_of(chunk_spans(descriptors, self.size))[:-1], (descriptors >> 1) + 1

    @property
    def rank_bits(self) -> int:
        return int(self.chunk_layout[1].max() - 1).bit_length()

    def places(self, layout: UnitigLayout | None = None) -> Ints:
        """chunk << rank_bits | rank, for each k-mer in the order of the unitigs, or of the input of their layout."""
        if not layout:
            return ragged_range(np.arange(self.chunks) << self.rank_bits, self.chunk_layout[1])
        # Only a full chunk has a successor, so places simply count up along a unitig.
        return layout.numbered(offsets_of(-(-layout.lengths // CHUNK_KMERS)) << self.rank_bits)

    def forward_kmers(self) -> Words:
        """Every k-mer, in the order and on the strand of the unitigs."""
        return read_kmers(ragged_range(*self.chunk_layout), self.stream, self.size)

    def borders(self) -> Ints:
        """Where each unitig starts in the stream, then the stream's length."""
        descriptors = self.descriptors.head(self.chunks)
        ends = np.flatnonzero(descriptors & 1)
        return offsets_of(chunk_spans(descriptors, self.size)).take(np.concatenate([[0], ends + 1]))
