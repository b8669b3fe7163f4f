"""The compacted de Bruijn graph: maximal unitigs as letters, and the links between them.

It depends on the set of k-mers alone. A unitig reads from its lesser end, a cycle starts with its least canonical
k-mer, and the unitigs are ordered by their first k-mer.
"""

from functools import cached_property

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.idioms import Bytes, Ints, Words, cache_blocks, offsets_of, owners, ragged_range
from obikmer.kernels.kmers.encoding import (
    WORD_BASES,
    base_codes,
    decode,
    encode,
    page_kmers,
    reverse_complement,
)
from obikmer.kernels.unitigs.joining import JoinedUnitigs, Placement

COMPLEMENTS = bytes.maketrans(b"ACGT", b"TGCA")


class CompactedGraph(Struct, frozen=True, dict=True):
    """Unitig u is the `lengths[u]` letters from `starts[u]`. As a *walk*, it is 2u forwards and 2u + 1 backwards.

    Attributes:
        counts: the values of each unitig's k-mers, added up.
        heads: the first k-mer of each walk.
    """

    k: int
    letters: Bytes
    starts: Ints
    lengths: Ints
    counts: Words
    heads: Words

    def __len__(self) -> int:
        return len(self.starts)

    def sequences(self, part: slice) -> list[bytes]:
        letters, starts = self.letters.data, self.starts[part]
        return [
            letters[start:stop].tobytes()
            for start, stop in zip(starts.tolist(), (starts + self.lengths[part]).tolist(), strict=True)
        ]

    @cached_property
    def _by_head(self) -> tuple[Ints, Words]:
        walks = np.argsort(self.heads, kind="stable")
        return walks, self.heads.take(walks)

    def links(self, part: slice) -> tuple[Ints, Ints]:
        """Each walk of some unitigs, with each walk that starts with its last k - 1 bases."""
        walks, heads = self._by_head
        sources = np.arange(2 * part.start, 2 * part.stop)
        least = reverse_complement(self.heads.take(sources ^ 1), self.k) << 2
        firsts = np.searchsorted(heads, least)
        sizes = np.searchsorted(heads, least | np.uint64(3 << 64 - 2 * self.k), "right") - firsts
        return sources.take(owners(sizes)), walks.take(ragged_range(firsts, sizes))

    def distinct_links(self, part: slice) -> tuple[Ints, Ints]:
        """As `links`, but a link and its reverse are one, which is given from its lesser walk."""
        sources, targets = self.links(part)
        kept = sources <= targets ^ 1
        return sources[kept], targets[kept]


def _reverse_letters(letters: Bytes) -> Bytes:
    return np.frombuffer(letters.tobytes().translate(COMPLEMENTS), np.uint8)[::-1]


def _turn_cycle(letters: Bytes, k: int) -> None:
    """In place, make a cycle start with its least canonical k-mer."""
    count, minima = len(letters) - k + 1, []
    for block in cache_blocks(count):
        kmers = page_kmers(base_codes(letters[block.start : block.stop + k - 1]), k, block.stop - block.start)
        minima.append((int(kmers.min()), block.start + int(kmers.argmin())))
    least, position = min(minima)
    strand = letters
    if encode(letters[None, position : position + k])[0] != least:
        strand, position = _reverse_letters(letters), count - 1 - position
    letters[:] = np.resize(np.roll(strand[:count], -position), len(letters))


class GraphSpeller:
    """Copies local unitigs to their places in the maximal ones."""

    def __init__(self, unitigs: JoinedUnitigs, k: int) -> None:
        self._unitigs, self._k = unitigs, k
        self._borders = offsets_of(unitigs.lengths + (k - 1))
        self._letters = np.empty(self._borders[-1], np.uint8)
        self._counts = np.zeros(len(unitigs.lengths), np.uint64)

    def add(self, stream: Words, borders: Ints, counts: Words, placed: Placement) -> None:
        """Local unitigs lie between the `borders` of a stream. All but a unitig's first skip the bases they share."""
        strands = decode(np.concatenate([stream, reverse_complement(stream[::-1].copy(), WORD_BASES)])).ravel()
        skipped = (placed.preceding > 0) * (self._k - 1)
        sources = np.where(placed.backwards, len(strands) - borders[1:], borders[:-1]) + skipped
        targets, sizes = self._borders.take(placed.unitigs) + placed.preceding + skipped, np.diff(borders) - skipped
        self._letters[ragged_range(targets, sizes)] = strands.take(ragged_range(sources, sizes))
        np.add.at(self._counts, placed.unitigs, counts)

    def graph(self, min_length: int) -> CompactedGraph:
        k, heads, lengths = self._k, self._unitigs.heads, np.diff(self._borders)
        for cycle in self._unitigs.cycles.tolist():
            letters = self._letters[self._borders[cycle] : self._borders[cycle + 1]]
            _turn_cycle(letters, k)
            heads[cycle] = encode(np.stack([letters[:k], _reverse_letters(letters[-k:])]))
        kept = np.flatnonzero(lengths >= min_length)
        kept = kept.take(np.argsort(heads[kept, 0]))
        by_unitig = self._borders.take(kept), lengths.take(kept), self._counts.take(kept)
        return CompactedGraph(k, self._letters, *by_unitig, heads.take(kept, axis=0).ravel())
