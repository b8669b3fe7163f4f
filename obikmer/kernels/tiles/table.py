"""Tiles with their vectors: what the index stage counts, filters and hands to a layer of the `tiles` layout."""

from typing import Self

import numpy as np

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


class TileTable(Table[Tiles]):
    """All k-mers of a tile have its vector."""

    slice_kmers = 1 << 19

    @classmethod
    def counted(cls, superkmers: SuperKmers, parameters: Parameters, genome_count: int) -> Self:
        shape = TileShape.of(parameters)
        if not superkmers.of_one_genome():
            packed, vectors = pooled_superkmers(superkmers, genome_count)
            tiles, sources = tiles_of_superkmers(packed, shape)
            return cls(tiles, vectors.take(sources >> 1)).distinct()
        tiles, sources = tiles_of_superkmers(superkmers.packed, shape)
        merged, counts = merge_tiles(tiles), superkmers.counts.take(sources >> 1)
        counts = np.concatenate([counts.take(merged.lone), sum_runs(counts.take(merged.sources), merged.borders)])
        return cls(merged.tiles, Vectors.of_counts(counts, int(superkmers.genome_numbers[0]), genome_count))

    @classmethod
    def of_kmers(cls, table: KmerTable, parameters: Parameters) -> Self:
        return cls(tiles_of_kmers(table.kmers.forward, parameters), table.vectors)

    def kmer_table(self) -> KmerTable:
        return KmerTable(self.kmers.in_reading_order(), self.vectors.repeated(self.kmers.lengths))

    @property
    def kmer_count(self) -> int:
        return int(self.kmers.lengths.sum())

    def weights(self) -> Words:
        if len(self.vectors.patterns) == 1:
            return np.array([self.kmer_count], np.uint64)
        return sum_by(self.vectors.ids, self.kmers.lengths.view(np.uint64), len(self.vectors.patterns))

    def digests(self) -> Words:
        return tile_digests(self.kmers)

    def hashes(self) -> Words:
        return self.kmers.shape.hashed(self.kmers.anchors)

    def pieces(self, masks: np.ndarray) -> Self:
        """The k-mers at the offsets that uint16 `masks` choose."""
        tiles, sources = self.kmers.pieces(masks)
        return type(self)(tiles, self.vectors.take(sources))

    def flag_low_entropy(self, parameters: Parameters) -> tuple[Self, Mask]:
        dropped = low_entropy_masks(self.kmers, parameters)
        losers = np.flatnonzero(dropped != 0)
        losing, lost_masks = self.take(losers), dropped.take(losers)
        if not len(kept := losing.pieces(losing.kmers.masks() ^ lost_masks)):
            return self, dropped != 0
        # A tile that loses some of its k-mers is cut into the pieces that stay and the pieces that go.
        parts = [self.take(np.flatnonzero(dropped == 0)), kept, losing.pieces(lost_masks)]
        vectors = Vectors(np.concatenate([part.vectors.ids for part in parts]), self.vectors.patterns)
        flags = np.zeros(len(vectors), bool)
        flags[len(parts[0]) + len(kept) :] = True
        return type(self)(Tiles.concatenate([part.kmers for part in parts]), vectors), flags

    def distinct(self) -> Self:
        merged = merge_tiles(self.kmers)
        sums = self.vectors.take(merged.sources).summed(merged.borders)
        vectors = Vectors(np.concatenate([self.vectors.ids.take(merged.lone), sums.ids]), sums.patterns)
        return type(self)(merged.tiles, vectors.compacted())
