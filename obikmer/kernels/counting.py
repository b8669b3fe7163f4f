"""Phase 3: exact k-mer counts from dereplicated super-kmers, and the filters on them."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import cast

import numpy as np

from obikmer.kernels.arrays import Words, sum_by
from obikmer.kernels.encoding import Strands
from obikmer.kernels.entropy_filter import low_entropy
from obikmer.kernels.grouping import Repeats, find_repeats, sum_equal_keys
from obikmer.kernels.hashing import digest_terms
from obikmer.kernels.parameters import MAX_COUNT, Parameters
from obikmer.kernels.rows import CountRows, Rows
from obikmer.kernels.superkmers import SuperKmers, expand, row_lengths
from obikmer.kernels.vectors import KmerTable, Vectors


@dataclass(frozen=True)
class Bounds:
    """The least and greatest count that each genome keeps."""

    low: Words
    high: Words

    @classmethod
    def uniform(cls, genomes: int, low: int = 1, high: int | None = None) -> "Bounds":
        return cls(np.full(genomes, low, np.uint64), np.full(genomes, high or MAX_COUNT, np.uint64))

    def within(self, rows: CountRows) -> CountRows:
        return rows.where((rows.counts >= self.low.take(rows.columns)) & (rows.counts <= self.high.take(rows.columns)))

    def applied(self, table: KmerTable) -> KmerTable:
        return table.with_rows(self.within(cast(CountRows, table.vectors.rows))).without_empty()


@dataclass(frozen=True)
class Tally:
    """Figures per genome that add up over disjoint sets of k-mers.

    The spectrum is taken after the entropy filter and before the bounds; its cells are genome << 32 | count.
    """

    spectrum_cells: Words
    spectrum_kmers: Words
    low_entropy: Words
    kept: Words
    digest: Words

    @classmethod
    def zero(cls, genomes: int) -> "Tally":
        none, zeros = np.zeros(0, np.uint64), np.zeros(genomes, np.uint64)
        return cls(none, none, zeros, zeros, zeros)

    @classmethod
    def of_stored(cls, kmers: Words, vectors: Vectors) -> "Tally":
        """The number and the digest of the canonical k-mers that each genome has."""
        terms, none = digest_terms(kmers), np.zeros(0, np.uint64)
        by_row = terms.sum(keepdims=True) if len(vectors.rows) == 1 else sum_by(vectors.ids, terms, len(vectors.rows))
        kept = vectors.rows.column_sums(vectors.weights(), counted=False)
        return cls(none, none, np.zeros_like(kept), kept, vectors.rows.column_sums(by_row))

    @classmethod
    def total(cls, tallies: Sequence["Tally"]) -> "Tally":
        cells, kmers, *figures = ([getattr(tally, field.name) for tally in tallies] for field in fields(cls))
        spectrum = sum_equal_keys(np.concatenate(cells), np.concatenate(kmers))
        return cls(*spectrum, *(functools.reduce(np.add, terms) for terms in figures))

    def __add__(self, other: "Tally") -> "Tally":
        return self.total([self, other])

    def identity(self, genome: int) -> tuple[int, str]:
        """A genome's number of k-mers and its digest."""
        return int(self.kept[genome]), f"{int(self.digest[genome]):016x}"

    def spectrum(self, genome: int) -> dict[int, int]:
        start, stop = np.searchsorted(self.spectrum_cells, np.array([genome, genome + 1], np.uint64) << 32)
        counts = self.spectrum_cells[start:stop] & np.uint64(MAX_COUNT)
        return dict(zip(counts.tolist(), self.spectrum_kmers[start:stop].tolist(), strict=True))


def count_kmers(superkmers: SuperKmers, size: int, genomes: int) -> KmerTable:
    """The distinct k-mers, each where it first occurs, with their counts in each genome."""
    if superkmers.of_one_genome():
        kmers, repeats, counts = _summed_at_first(superkmers, size)
        first = np.flatnonzero(repeats.is_first(len(kmers)))
        return KmerTable(kmers.take(first), Vectors.of_counts(counts.take(first), int(superkmers.genomes[0]), genomes))
    # Related genomes share most super-kmers, and a shared one is expanded once.
    shared = find_repeats(superkmers.rows)
    vectors = Vectors(np.arange(len(superkmers)), CountRows.single(superkmers.genomes, superkmers.counts, genomes))
    first = np.flatnonzero(shared.is_first(len(superkmers)))
    vectors = vectors.compacted().pooled(shared).take(first).compacted()
    rows = superkmers.rows.take(first, axis=0)
    ids = np.repeat(vectors.ids, row_lengths(rows))
    return KmerTable(Strands.of(expand(rows, size), size), Vectors(ids, vectors.rows)).distinct()


def _summed_at_first(superkmers: SuperKmers, size: int) -> tuple[Strands, Repeats, Words]:
    """Every k-mer, its repeats, and counts that are right at each first occurrence."""
    kmers = Strands.of(expand(superkmers.rows, size), size)
    repeats = find_repeats(kmers.canonical())
    counts = np.repeat(superkmers.counts, row_lengths(superkmers.rows))
    np.add.at(counts, repeats.originals(), counts.take(repeats.later))
    return kmers, repeats, counts


def kmer_totals(superkmers: SuperKmers, size: int) -> Words:
    """For each k-mer of `expand`, its count over all of the super-kmers."""
    _, repeats, counts = _summed_at_first(superkmers, size)
    counts[repeats.later] = counts.take(repeats.originals())
    return counts


def filter_counted(table: KmerTable, parameters: Parameters, bounds: Bounds) -> tuple[KmerTable, Tally]:
    """Apply the entropy filter and the abundance bounds, and drop the counts if the index keeps none.

    All is worked out on the few rows first, so that the k-mers are moved once.
    """
    rows, ids = cast(CountRows, table.vectors.rows), table.vectors.ids
    dropped = low_entropy(table.kmers.forward, parameters)
    dropped_weights = table.vectors.take(np.flatnonzero(dropped)).weights()
    weights = table.vectors.weights() - dropped_weights
    cell_weights = np.repeat(weights, rows.members())
    spectrum = sum_equal_keys(rows.cells()[cell_weights > 0], cell_weights[cell_weights > 0])
    bounded: Rows = bounds.within(rows) if parameters.with_counts else bounds.within(rows).presence()
    filled = bounded.members() > 0
    used = np.flatnonzero(filled & (weights > 0))
    distinct = Vectors(used, bounded).compacted()
    kept = np.flatnonzero(~dropped if filled.all() else filled.take(ids) > dropped)
    if len(distinct.rows) > 1:
        numbers = np.zeros(len(rows), np.intp)
        numbers[used] = distinct.ids
        vectors = Vectors(numbers.take(ids.take(kept)), distinct.rows)
    else:
        vectors = Vectors.uniform(len(kept), distinct.rows)
    table = KmerTable(table.kmers.take(kept) if len(kept) < len(table) else table.kmers, vectors)
    stored = Tally.of_stored(table.kmers.canonical(), table.vectors)
    return table, Tally(*spectrum, rows.column_sums(dropped_weights, counted=False), stored.kept, stored.digest)
