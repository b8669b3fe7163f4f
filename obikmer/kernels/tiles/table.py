"""Tiles with their vectors: what the index stage counts, filters and hands to a layer of the `tiles` layout."""

from typing import Self

import numpy as np

from obikmer.kernels.arrays.double_words import first_word
from obikmer.kernels.arrays.idioms import Mask, Words, sum_by, sum_runs
from obikmer.kernels.counting.tables import KmerTable, Table, pooled_superkmers
from obikmer.kernels.parameters import Parameters
from obikmer.kernels.patterns.vectors import Vectors
from obikmer.kernels.superkmers.packed import SuperKmers
from obikmer.kernels.tiles.cutting import tiles_of_kmers, tiles_of_superkmers
from obikmer.kernels.tiles.digest import tile_digests
from obikmer.kernels.tiles.entropy import low_entropy_masks
from obikmer.kernels.tiles.merging import merge_tiles
from obikmer.kernels.tiles.tile import Tiles, TileShape
from obikmer.kernels.twinning import twinned


@twinned
def counted_tiles(superkmers: SuperKmers, shape: TileShape) -> tuple[Tiles, Words]:
    """Return tiles that hold each k-mer of one genome's super-kmers once, and the count of each tile's k-mers.

    The counts of one genome are plain numbers, which add up faster than vectors.
    """
    tiles, sources = tiles_of_superkmers(superkmers.packed, shape)
    merged = merge_tiles(tiles)
    by_tile = superkmers.counts.take(sources >> 1)  # half of a source is its super-kmer
    shared_counts = sum_runs(by_tile.take(merged.sources), merged.borders)
    return merged.tiles, np.concatenate([by_tile.take(merged.lone), shared_counts])


class TileTable(Table[Tiles]):
    """All k-mers of a tile have its vector."""

    slice_kmers = 1 << 19

    @classmethod
    def counted(cls, superkmers: SuperKmers, parameters: Parameters, genome_count: int) -> Self:
        """Return tiles that hold each k-mer of one or more super-kmers once, with its counts in each genome."""
        shape = TileShape.of(parameters)
        if not superkmers.of_one_genome():
            packed, vectors = pooled_superkmers(superkmers, genome_count)
            tiles, sources = tiles_of_superkmers(packed, shape)
            return cls(tiles, vectors.take(sources >> 1)).distinct()  # half of a source is its super-kmer
        tiles, counts = counted_tiles(superkmers, shape)
        return cls(tiles, Vectors.of_counts(counts, int(superkmers.genome_numbers[0]), genome_count))

    @classmethod
    def of_kmers(cls, table: KmerTable, parameters: Parameters) -> Self:
        return cls(tiles_of_kmers(table.kmers.forward, parameters), table.vectors)

    def kmer_table(self) -> KmerTable:
        """Return the same content with an entry for each k-mer, overlapping ones side by side."""
        return KmerTable(self.kmers.in_reading_order(), self.vectors.repeated(self.kmers.lengths))

    @property
    def kmer_count(self) -> int:
        return int(self.kmers.lengths.sum())

    def weights(self) -> Words:
        """Return how many k-mers have each pattern of the vectors."""
        if len(self.vectors.patterns) == 1:
            return np.array([self.kmer_count], np.uint64)
        return sum_by(self.vectors.ids, self.kmers.lengths.view(np.uint64), len(self.vectors.patterns))

    def digests(self) -> Words:
        return tile_digests(self.kmers)

    def hashes(self) -> Words:
        """Return the hash of each tile's anchor: only tiles of one anchor can share a k-mer."""
        return first_word(self.kmers.shape.hashed(self.kmers.anchors))

    def pieces(self, masks: np.ndarray) -> Self:
        """Return the k-mers at the offsets that uint16 `masks` choose, each with the vector of its tile."""
        tiles, sources = self.kmers.pieces(masks)
        return type(self)(tiles, self.vectors.take(sources))

    def flag_low_entropy(self, parameters: Parameters) -> tuple[Self, Mask]:
        """Return the table, cut so that the filter keeps or drops each tile whole, and whether it drops each."""
        dropped_masks = low_entropy_masks(self.kmers, parameters)
        loses_kmers = dropped_masks != 0
        losers = np.flatnonzero(loses_kmers)
        losing = self.take(losers)
        lost_masks = dropped_masks.take(losers)
        kept_pieces = losing.pieces(losing.kmers.masks() ^ lost_masks)
        if not len(kept_pieces):  # each tile that loses a k-mer loses all, so none need be cut
            return self, loses_kmers
        untouched = self.take(np.flatnonzero(~loses_kmers))
        parts = [untouched, kept_pieces, losing.pieces(lost_masks)]
        vectors = Vectors(np.concatenate([part.vectors.ids for part in parts]), self.vectors.patterns)
        is_dropped = np.zeros(len(vectors), bool)
        is_dropped[len(untouched) + len(kept_pieces) :] = True
        return type(self)(Tiles.concatenate([part.kmers for part in parts]), vectors), is_dropped

    def distinct(self) -> Self:
        """Return tiles that hold each k-mer once, with the sum of its vectors."""
        merged = merge_tiles(self.kmers)
        sums = self.vectors.take(merged.sources).summed(merged.borders)
        vectors = Vectors(np.concatenate([self.vectors.ids.take(merged.lone), sums.ids]), sums.patterns)
        return type(self)(merged.tiles, vectors.compacted())
