"""Tables of per-genome vectors: bit rows for presence, sparse rows for counts. Both have the same methods."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from obikmer.kernels.arrays import (
    Array,
    Bytes,
    Ints,
    Mask,
    Words,
    join,
    offsets_of,
    owners,
    ragged_range,
    run_borders,
    sum_by,
    sum_runs,
)
from obikmer.kernels.grouping import Repeats, find_repeats, repeated_lists, stable_order
from obikmer.kernels.parameters import MAX_COUNT

DENSE_CELLS = 1 << 19


def dense_slices(rows: int, genomes: int) -> Iterator[slice]:
    """Slices of rows that are small when written out in full."""
    step = max(1, DENSE_CELLS // max(1, genomes))
    return (slice(start, min(rows, start + step)) for start in range(0, rows, step))


def presence_words(genomes: int) -> int:
    return max(1, -(-genomes // 64))


def pack_presence(cells: Array) -> Words:
    """The bits of `PresenceRows` from a (rows, genomes) matrix."""
    packed = np.zeros((len(cells), 8 * presence_words(cells.shape[1])), np.uint8)
    packed[:, : -(-cells.shape[1] // 8)] = np.packbits(cells, axis=1, bitorder="little")
    return packed.view(np.uint64)


@dataclass(frozen=True)
class PresenceRows:
    """Shape (rows, words); genome g is bit g % 64 of word g // 64."""

    bits: Words
    genomes: int

    @classmethod
    def blank(cls, rows: int, genomes: int) -> Self:
        return cls(np.zeros((rows, presence_words(genomes)), np.uint64), genomes)

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        return cls(join([part.bits for part in parts]), parts[0].genomes)

    def __len__(self) -> int:
        return len(self.bits)

    @property
    def nbytes(self) -> int:
        return self.bits.nbytes

    def take(self, ids: Ints) -> Self:
        return type(self)(self.bits.take(ids, axis=0), self.genomes)

    def dense(self, ids: Ints) -> Bytes:
        return np.unpackbits(self.bits.take(ids, axis=0).view(np.uint8), 1, self.genomes, "little")

    def column(self, genome: int, ids: Ints) -> Array:
        return self.bits[ids, genome >> 6] >> (genome & 63) & 1

    def members(self, group: Mask | None = None) -> Ints:
        """How many genomes, of a group or of all, each row has."""
        bits = self.bits if group is None else self.bits & pack_presence(group[None, :])
        return np.bitwise_count(bits).sum(axis=1, dtype=np.intp)

    def column_sums(self, weights: Words, *, counted: bool = True) -> Words:
        """For each genome, the weights of its rows added up, modulo 2**64."""
        sums = np.zeros(self.genomes, np.uint64)
        for part in dense_slices(len(self), self.genomes):
            row, genome = np.divmod(np.flatnonzero(self.dense(np.arange(part.start, part.stop))), self.genomes)
            sums += sum_by(genome, weights[part].take(row), self.genomes)
        return sums

    def repeats(self) -> Repeats:
        return find_repeats(self.bits)

    def reduce(self, ids: Ints, borders: Ints, operation: np.ufunc) -> Self:
        """One row for each non-empty run of `ids`, by `np.minimum`, `np.maximum` or `np.add`."""
        bitwise = np.bitwise_and if operation is np.minimum else np.bitwise_or
        return type(self)(bitwise.reduceat(self.bits.take(ids, axis=0), borders[:-1], axis=0), self.genomes)

    def renumbered(self, numbers: Ints, genomes: int) -> Self:
        """Genome g becomes `numbers[g]`, or goes if that is -1. The numbers ascend."""
        result = self.blank(len(self), genomes)
        if np.array_equal(numbers, np.arange(self.genomes)):
            result.bits[:, : self.bits.shape[1]] = self.bits
            return result
        kept = np.flatnonzero(numbers >= 0)
        for part in dense_slices(len(self), max(genomes, self.genomes)):
            cells = np.zeros((part.stop - part.start, genomes), np.uint8)
            cells[:, numbers[kept]] = self.dense(np.arange(part.start, part.stop))[:, kept]
            result.bits[part] = pack_presence(cells)
        return result

    def presence(self) -> "PresenceRows":
        return self


@dataclass(frozen=True)
class CountRows:
    """Row r has the non-zero `counts` of the ascending `columns` between `borders[r]` and `borders[r + 1]`."""

    borders: Ints
    columns: Array
    counts: Array
    genomes: int

    @classmethod
    def blank(cls, rows: int, genomes: int) -> Self:
        return cls(np.zeros(rows + 1, np.intp), np.zeros(0, np.uint32), np.zeros(0, np.uint32), genomes)

    @classmethod
    def single(cls, columns: Array, counts: Array, genomes: int) -> Self:
        """Rows of one entry each. Counts saturate."""
        return cls(np.arange(len(counts) + 1), columns.astype(np.uint32), _saturated(counts), genomes)

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        borders = offsets_of(join([part.members() for part in parts]))
        return cls(borders, join([p.columns for p in parts]), join([p.counts for p in parts]), parts[0].genomes)

    def __len__(self) -> int:
        return len(self.borders) - 1

    @property
    def nbytes(self) -> int:
        return self.borders.nbytes + self.columns.nbytes + self.counts.nbytes

    def take(self, ids: Ints) -> Self:
        starts = self.borders.take(ids)
        sizes = self.borders[1:].take(ids) - starts
        entries = ragged_range(starts, sizes)
        return type(self)(offsets_of(sizes), self.columns.take(entries), self.counts.take(entries), self.genomes)

    def dense(self, ids: Ints) -> Array:
        rows = self.take(ids)
        cells = np.zeros(len(ids) * self.genomes, np.uint32)
        cells[owners(rows.members()) * self.genomes + rows.columns] = rows.counts
        return cells.reshape(len(ids), self.genomes)

    def column(self, genome: int, ids: Ints) -> Array:
        entries = np.flatnonzero(self.columns == genome)
        by_row = np.zeros(len(self), np.uint32)
        by_row[np.searchsorted(self.borders, entries, "right") - 1] = self.counts.take(entries)
        return by_row.take(ids)

    def members(self, group: Mask | None = None) -> Ints:
        return np.diff(self.borders) if group is None else sum_runs(group.take(self.columns), self.borders)

    def column_sums(self, weights: Words, *, counted: bool = True) -> Words:
        """As for presence, with each weight times the count if `counted`."""
        terms = np.repeat(weights, self.members())
        return sum_by(self.columns, terms * self.counts if counted else terms, self.genomes)

    def cells(self) -> Words:
        """Each entry as genome << 32 | count."""
        return self.columns.astype(np.uint64) << 32 | self.counts

    def repeats(self) -> Repeats:
        return repeated_lists(self.borders, self.cells())

    def reduce(self, ids: Ints, borders: Ints, operation: np.ufunc) -> Self:
        rows = self.take(ids)
        group = owners(np.diff(rows.borders.take(borders)))
        keys = group * self.genomes + rows.columns
        order = stable_order(keys)
        cells = run_borders(keys.take(order))
        counts = operation.reduceat(rows.counts.take(order).astype(np.uint64), cells[:-1])
        group = group.take(cells[:-1])
        reduced = type(self)(
            offsets_of(np.bincount(group, minlength=len(borders) - 1)),
            rows.columns.take(order.take(cells[:-1])),
            _saturated(counts),
            self.genomes,
        )
        # A genome that one of the rows lacks has a minimum of zero.
        return reduced.where(np.diff(cells) == np.diff(borders).take(group)) if operation is np.minimum else reduced

    def where(self, kept: Mask) -> Self:
        """Only some of the entries."""
        return type(self)(offsets_of(kept).take(self.borders), self.columns[kept], self.counts[kept], self.genomes)

    def renumbered(self, numbers: Ints, genomes: int) -> Self:
        rows = self.where(numbers.take(self.columns) >= 0)
        return type(self)(rows.borders, numbers.take(rows.columns).astype(np.uint32), rows.counts, genomes)

    def presence(self) -> PresenceRows:
        words = presence_words(self.genomes)
        cell = owners(self.members()) * words + (self.columns >> 6)
        bits = sum_by(cell, np.uint64(1) << (self.columns & 63).astype(np.uint64), len(self) * words)
        return PresenceRows(bits.reshape(len(self), words), self.genomes)


def _saturated(counts: Array) -> Array:
    return np.minimum(counts, MAX_COUNT).astype(np.uint32)


Rows = PresenceRows | CountRows
