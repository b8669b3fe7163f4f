"""Unitigs as one stream of bases, cut into chunks so that a k-mer's place is a chunk and a small rank.

Unitigs lie end to end. A chunk is up to 32 consecutive k-mers of one unitig; it shares its last k - 1 bases with
the unitig's next chunk. A chunk's *descriptor* has six bits, of which the lowest says that it ends its unitig:

    bit    5             1   0
           | k-mers - 1   | ends |
"""

from functools import cached_property

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.bitpack import PackedArray
from obikmer.kernels.arrays.bits import zero_unless
from obikmer.kernels.arrays.grouping import stable_order
from obikmer.kernels.arrays.idioms import Ints, Mask, Words, ceil_div, offsets_of, ragged_range, split_runs
from obikmer.kernels.kmers.encoding import Strands, read_kmers, write_kmers
from obikmer.kernels.unitigs.ordering import UnitigOrder

CHUNK_KMERS = 32
DESCRIPTOR_BITS = 6


def _chunk_lengths(descriptors: Ints) -> Ints:
    """Return the number of k-mers in each chunk."""
    return (descriptors >> 1) + 1


def _ends_unitig(descriptors: Ints) -> Mask:
    """Return whether each chunk is the last of its unitig."""
    return (descriptors & 1).astype(bool)


def chunk_spans(descriptors: Ints, k: int) -> Ints:
    """Return the bases from each chunk's start to the next one's: one a k-mer, and k - 1 more where a unitig ends."""
    return _chunk_lengths(descriptors) + zero_unless(_ends_unitig(descriptors), np.intp(k - 1))


def _descriptors(unitig_lengths: Ints) -> Ints:
    """Return the descriptors of the chunks into which unitigs of so many k-mers are cut."""
    borders = offsets_of(unitig_lengths)
    unitig_of_chunk, starts, lengths = split_runs(borders[:-1], unitig_lengths, CHUNK_KMERS)
    ends_unitig = starts + lengths == borders[1:].take(unitig_of_chunk)
    return ((lengths - 1) << 1) | ends_unitig


def _spelled(kmers: Strands, order: UnitigOrder, k: int) -> Words:
    """Return the stream of all unitigs. Of each piece only the first and last k-mer are written, which spell it."""
    unitig_borders = offsets_of(order.lengths + (k - 1))
    first_positions = unitig_borders.take(order.unitigs) + order.preceding
    by_position = stable_order(first_positions)
    last_positions = first_positions + (np.diff(order.borders) - 1)
    positions = np.column_stack([first_positions, last_positions]).take(by_position, axis=0)
    end_kmers = order.piece_ends(kmers).take(by_position, axis=0)
    return write_kmers(positions.ravel(), end_kmers.ravel(), int(unitig_borders[-1]))


class Unitigs(Struct, frozen=True, dict=True):
    """The unitigs of a set of k-mers. `kmers` and `chunks` are their numbers of those.

    Here two k-mers overlap, and the third stands alone:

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
        """Return the unitigs that `order_unitigs` has found among these k-mers, spelled out and cut into chunks."""
        descriptors = _descriptors(order.lengths)
        stream = _spelled(kmers, order, k)
        return cls(k, len(kmers), len(descriptors), PackedArray.of(descriptors, DESCRIPTOR_BITS), stream)

    @cached_property
    def chunk_ranges(self) -> tuple[Ints, Ints]:
        """Each chunk's first base in the stream, and its number of k-mers."""
        descriptors = self.descriptors.head(self.chunks)
        return offsets_of(chunk_spans(descriptors, self.k))[:-1], _chunk_lengths(descriptors)

    @property
    def rank_bits(self) -> int:
        """The width that the rank of a k-mer in the longest chunk needs."""
        _, chunk_lengths = self.chunk_ranges
        return int(chunk_lengths.max() - 1).bit_length()

    def places(self, order: UnitigOrder | None = None) -> Ints:
        """Return the place of every k-mer: `(its chunk << rank_bits) | its rank in that chunk`.

        They come in the order of the unitigs or, given the `order` that made those, in that of its input.
        """
        if not order:
            _, chunk_lengths = self.chunk_ranges
            return ragged_range(np.arange(self.chunks) << self.rank_bits, chunk_lengths)
        # Only a full chunk has a successor, so places simply count up along a unitig.
        first_chunks = offsets_of(ceil_div(order.lengths, CHUNK_KMERS))
        return order.numbered(first_chunks << self.rank_bits)

    def forward_kmers(self) -> Words:
        """Return every k-mer, in the order and on the strand of the unitigs."""
        return read_kmers(ragged_range(*self.chunk_ranges), self.stream, self.k)

    def borders(self) -> Ints:
        """Return where each unitig starts in the stream, and then the stream's length."""
        descriptors = self.descriptors.head(self.chunks)
        last_chunks = np.flatnonzero(_ends_unitig(descriptors))
        chunk_borders = offsets_of(chunk_spans(descriptors, self.k))
        return chunk_borders.take(np.concatenate([[0], last_chunks + 1]))
