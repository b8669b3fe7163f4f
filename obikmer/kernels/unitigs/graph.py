"""The compacted de Bruijn graph: maximal unitigs as letters, and the links between them.

It depends on the set of k-mers alone. A unitig reads from its lesser end, a cycle starts with its least canonical
k-mer, and the unitigs are ordered by their first k-mer.
"""

from functools import cached_property

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.idioms import Bytes, Ints, Words, cache_blocks, offsets_of, owners, ragged_range
from obikmer.kernels.kmers.encoding import (
    base_codes,
    decode,
    encode,
    kmer_letters,
    page_kmers,
    reverse_complement,
    reverse_stream,
    top_bits,
)
from obikmer.kernels.unitigs.joining import JoinedUnitigs, Placement
from obikmer.kernels.unitigs.walks import reversed_walks

COMPLEMENTS = bytes.maketrans(b"ACGT", b"TGCA")


class CompactedGraph(Struct, frozen=True, dict=True):
    """Unitig u is the `lengths[u]` letters from `starts[u]`. As a *walk*, it is 2u forwards and 2u + 1 backwards.

    Attributes:
        counts: the values of each unitig's k-mers, added up.
        heads: the first k-mer of each walk.
        colours: in a coloured graph, the number of each unitig's colour.
    """

    k: int
    letters: Bytes
    starts: Ints
    lengths: Ints
    counts: Words
    heads: Words
    colours: Ints | None = None

    def __len__(self) -> int:
        return len(self.starts)

    def sequences(self, part: slice) -> list[bytes]:
        """Return the letters of each of some unitigs."""
        letters = self.letters.data
        starts = self.starts[part]
        stops = starts + self.lengths[part]
        return [letters[start:stop].tobytes() for start, stop in zip(starts.tolist(), stops.tolist(), strict=True)]

    @cached_property
    def _by_head(self) -> tuple[Ints, Words]:
        """All walks in the order of their heads, and those heads."""
        walks = np.argsort(self.heads, kind="stable")
        return walks, self.heads.take(walks)

    def links(self, part: slice) -> tuple[Ints, Ints]:
        """Return the source and the target of every link that leaves a walk of some unitigs, by ascending source.

        A walk is linked to each walk that starts with its last k - 1 bases. Those heads differ only in their last
        base, from A to T, so they are one range of the sorted heads.
        """
        walks_by_head, sorted_heads = self._by_head
        sources = np.arange(2 * part.start, 2 * part.stop)
        last_kmers = reverse_complement(self.heads.take(reversed_walks(sources)), self.k)
        followed_by_a = last_kmers << 2
        followed_by_t = followed_by_a | (top_bits(self.k) ^ top_bits(self.k - 1))
        starts = np.searchsorted(sorted_heads, followed_by_a)
        link_counts = np.searchsorted(sorted_heads, followed_by_t, "right") - starts
        return sources.take(owners(link_counts)), walks_by_head.take(ragged_range(starts, link_counts))

    def distinct_links(self, part: slice) -> tuple[Ints, Ints]:
        """Return `links`, but of a link and its twin on the other strand only the one that has the lesser source."""
        sources, targets = self.links(part)
        twin_sources = reversed_walks(targets)
        is_kept = sources <= twin_sources
        return sources[is_kept], targets[is_kept]


def _reverse_letters(letters: Bytes) -> Bytes:
    """Return the reverse complement of ACGT letters, as a read-only array."""
    return np.frombuffer(letters.tobytes().translate(COMPLEMENTS), np.uint8)[::-1]


def _least_kmer(letters: Bytes, k: int) -> tuple[bytes, int]:
    """Return the least canonical k-mer of some letters, and the first position that has it on either strand."""
    minima = []
    for block in cache_blocks(len(letters) - k + 1):
        codes = base_codes(letters[block.start : block.stop + k - 1])
        kmers = page_kmers(codes, k, block.stop - block.start)
        least = int(kmers.argmin())
        minima.append((kmer_letters(kmers[least : least + 1], k).tobytes(), block.start + least))
    return min(minima)


def _turn_cycle(letters: Bytes, k: int) -> None:
    """Make a cycle start with its least canonical k-mer, in place. Its last k - 1 letters repeat its first ones."""
    kmer_count = len(letters) - k + 1
    least, position = _least_kmer(letters, k)
    as_written = letters[position : position + k].tobytes()
    strand = letters
    if as_written != least:
        strand = _reverse_letters(letters)
        position = kmer_count - 1 - position
    one_turn = np.roll(strand[:kmer_count], -position)
    letters[:] = np.resize(one_turn, len(letters))  # `resize` starts again from the beginning


class GraphSpeller:
    """Copies local unitigs to their places in the maximal ones. Call `add` for all of them, and then `graph`."""

    def __init__(self, unitigs: JoinedUnitigs, k: int, *, is_coloured: bool) -> None:
        self._unitigs = unitigs
        self._k = k
        self._borders = offsets_of(unitigs.lengths + (k - 1))
        self._letters = np.empty(self._borders[-1], np.uint8)
        self._counts = np.zeros(len(unitigs.lengths), np.uint64)
        self._colours = np.zeros(len(unitigs.lengths), np.intp) if is_coloured else None

    def add(self, stream: Words, borders: Ints, counts: Words, placed: Placement) -> None:
        """Copy the local unitigs that lie between the `borders` of a stream, and add their `counts` to their unitigs.

        One that is not first in its maximal unitig skips the k - 1 bases that it shares with the one before.
        """
        both_strands = decode(np.concatenate([stream, reverse_stream(stream)])).ravel()
        skipped = np.where(placed.preceding > 0, self._k - 1, 0)
        sources = np.where(placed.backwards, len(both_strands) - borders[1:], borders[:-1]) + skipped
        targets = self._borders.take(placed.unitigs) + placed.preceding + skipped
        sizes = np.diff(borders) - skipped
        self._letters[ragged_range(targets, sizes)] = both_strands.take(ragged_range(sources, sizes))
        np.add.at(self._counts, placed.unitigs, counts)

    def colour(self, colours: Ints, placed: Placement) -> None:
        """Give the maximal unitigs the `colours` of their local ones."""
        if self._colours is not None:
            self._colours[placed.unitigs] = colours

    def graph(self, min_length: int) -> CompactedGraph:
        """Return the graph of the unitigs that have `min_length` bases or more, with each cycle turned to its start."""
        k = self._k
        heads = self._unitigs.heads
        for cycle in self._unitigs.cycles.tolist():
            letters = self._letters[self._borders[cycle] : self._borders[cycle + 1]]
            _turn_cycle(letters, k)
            heads[cycle] = encode(np.stack([letters[:k], _reverse_letters(letters[-k:])]))
        lengths = np.diff(self._borders)
        kept = np.flatnonzero(lengths >= min_length)
        kept = kept.take(np.argsort(heads[kept, 0]))
        return CompactedGraph(
            k=k,
            letters=self._letters,
            starts=self._borders.take(kept),
            lengths=lengths.take(kept),
            counts=self._counts.take(kept),
            heads=heads.take(kept, axis=0).ravel(),
            colours=None if self._colours is None else self._colours.take(kept),
        )
