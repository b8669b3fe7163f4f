"""Unitigs as one stream of bases, cut into chunks so that a k-mer's place is a chunk and a small rank.

Unitigs lie end to end. A chunk is up to 32 consecutive k-mers of one unitig; it shares its last k - 1 bases with
the unitig's next chunk. A chunk's *descriptor* is (k-mers - 1) << 1 | (it ends its unitig).

Its six bits are:

    bit    5             1   0
           | k-mers - 1   | ends |
"""

from functools import cached_property

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.bitpack import PackedArray
from obikmer.kernels.arrays.grouping import stable_order
from obikmer.kernels.arrays.idioms import Ints, Words, offsets_of, ragged_range, split_runs
from obikmer.kernels.kmers.encoding import Strands, read_kmers, write_kmers
from obikmer.kernels.unitigs.ordering import UnitigOrder

CHUNK_KMERS = 32
DESCRIPTOR_BITS = 6


def chunk_spans(descriptors: Ints, k: int) -> Ints:
    """The bases from each chunk's start to the next one's."""
    return (descriptors >> 1) + 1 + (descriptors & 1) * (k - 1)


class Unitigs(Struct, frozen=True, dict=True):
    """The unitigs of a set of k-mers. Here two k-mers overlap, and the third stands alone:

    >>> from obikmer import decode_kmers, encode_kmers
    >>> from obikmer.kernels.unitigs.ordering import order_unitigs
    >>> kmers = Strands.of(encode_kmers(["ATTAC", "CCCAG", "GATTA"]), 5)
    >>> unitigs = Unitigs.of(kmers, order_unitigs(kmers, 5), 5)
    >>> decode_kmers(unitigs.stream, 11), unitigs.borders().tolist()
    (['CCCAGGATTAC'], [0, 5, 11])
    """

    k: int
    kmers: int
    chunks: int
    descriptors: PackedArray
    stream: Words

    @classmethod
    def of(cls, kmers: Strands, order: UnitigOrder, k: int) -> "Unitigs":
        borders = offsets_of(order.lengths)
        unitig, starts, lengths = split_runs(borders[:-1], order.lengths, CHUNK_KMERS)
        descriptors = (lengths - 1) << 1 | (starts + lengths == borders[1:].take(unitig))
        firsts = borders.take(order.unitigs) + order.unitigs * (k - 1) + order.preceding
        by_start = stable_order(firsts)
        positions = np.column_stack([firsts, firsts + np.diff(order.borders) - 1]).take(by_start, axis=0)
        bases = len(kmers) + len(order.lengths) * (k - 1)
        stream = write_kmers(positions.ravel(), order.piece_ends(kmers).take(by_start, axis=0).ravel(), bases)
        return cls(k, len(kmers), len(descriptors), PackedArray.of(descriptors, DESCRIPTOR_BITS), stream)

    @cached_property
    def chunk_ranges(self) -> tuple[Ints, Ints]:
        """Each chunk's first base in the stream, and its number of k-mers."""
        descriptors = self.descriptors.head(self.chunks)
        return offsets_of(chunk_spans(descriptors, self.k))[:-1], (descriptors >> 1) + 1

    @property
    def rank_bits(self) -> int:
        return int(self.chunk_ranges[1].max() - 1).bit_length()

    def places(self, order: UnitigOrder | None = None) -> Ints:
        """chunk << rank_bits | rank, for each k-mer in the order of the unitigs, or of the input of their layout."""
        if not order:
            return ragged_range(np.arange(self.chunks) << self.rank_bits, self.chunk_ranges[1])
        # Only a full chunk has a successor, so places simply count up along a unitig.
        return order.numbered(offsets_of(-(-order.lengths // CHUNK_KMERS)) << self.rank_bits)

    def forward_kmers(self) -> Words:
        """Every k-mer, in the order and on the strand of the unitigs."""
        return read_kmers(ragged_range(*self.chunk_ranges), self.stream, self.k)

    def borders(self) -> Ints:
        """Where each unitig starts in the stream, then the stream's length."""
        descriptors = self.descriptors.head(self.chunks)
        ends = np.flatnonzero(descriptors & 1)
        return offsets_of(chunk_spans(descriptors, self.k)).take(np.concatenate([[0], ends + 1]))
