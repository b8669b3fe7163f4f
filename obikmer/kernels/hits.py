"""What a batch of sequences matched, as runs of consecutive k-mers that have one vector."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from obikmer.kernels.arrays import Array, Ints, Mask, join, offsets_of, owners, ragged_range, run_borders, sum_by
from obikmer.kernels.rows import dense_slices
from obikmer.kernels.vectors import Vectors


def _per_record(records: Ints, values: Ints, count: int) -> Ints:
    return sum_by(records, values, count).view(np.intp)


@dataclass(frozen=True)
class Hits:
    """Per record: `sizes` in bases and `totals`, the windows that could be in the index.

    Per run, in order: its record, its first window there, its number of windows, and its vector.
    """

    sizes: Ints
    totals: Ints
    records: Ints
    starts: Ints
    lengths: Ints
    vectors: Vectors

    @classmethod
    def of_windows(cls, vectors: Vectors, valid: Mask, record_borders: Ints) -> "Hits":
        """From one vector per window of records that lie end to end, each followed by one separator."""

        def locate(positions: Ints) -> Ints:
            return owners(np.diff(np.searchsorted(positions, record_borders)))

        count = len(record_borders) - 1
        borders = run_borders(valid)
        kept = np.flatnonzero(valid.take(borders[:-1]))
        totals = _per_record(locate(borders.take(kept)), np.diff(borders).take(kept), count)
        borders = run_borders(vectors.ids)
        runs = Vectors(vectors.ids.take(borders[:-1]).astype(np.intp), vectors.rows)
        kept = np.flatnonzero(runs.nonzero())
        starts = borders.take(kept)
        records = locate(starts)
        local_starts, lengths = starts - record_borders.take(records), np.diff(borders).take(kept)
        return cls(np.diff(record_borders) - 1, totals, records, local_starts, lengths, runs.take(kept))

    @classmethod
    def of_fragments(cls, fragments: list["Hits"], offsets: list[int]) -> "Hits":
        """One record, from the hits of overlapping fragments that start at `offsets`."""
        starts = join([fragment.starts + offset for fragment, offset in zip(fragments, offsets, strict=True)])
        return cls(
            fragments[-1].sizes + offsets[-1],
            join([fragment.totals for fragment in fragments]).sum(keepdims=True),
            np.zeros(len(starts), np.intp),
            starts,
            join([fragment.lengths for fragment in fragments]),
            Vectors.concatenate([fragment.vectors for fragment in fragments]),
        )

    def __len__(self) -> int:
        return len(self.sizes)

    def __getitem__(self, part: slice) -> "Hits":
        runs = slice(*np.searchsorted(self.records, [part.start, part.stop]))
        records = self.records[runs] - part.start
        return Hits(
            self.sizes[part], self.totals[part], records, self.starts[runs], self.lengths[runs], self.vectors[runs]
        )

    def without_positions(self) -> "Hits":
        """One record's runs merged by vector: the same tallies in far less space."""
        vectors = self.vectors.compacted()
        rows = np.arange(len(vectors.rows))
        lengths = _per_record(vectors.ids, self.lengths, len(rows))
        return Hits(self.sizes, self.totals, rows * 0, rows * 0, lengths, Vectors(rows, vectors.rows))

    def found(self, group: Mask | None = None) -> Ints:
        """Per record, the windows that are in any genome, or in any of a group."""
        lengths = (
            self.lengths if group is None else self.lengths * (self.vectors.rows.members(group) > 0)[self.vectors.ids]
        )
        return _per_record(self.records, lengths, len(self))

    def _presence(self) -> Iterator[tuple[slice, Array]]:
        for runs in dense_slices(len(self.records), self.vectors.rows.genomes):
            cells = self.vectors[runs].dense()
            yield runs, cells if cells.dtype == np.uint8 else cells > 0

    def matches(self) -> Ints:
        """The windows of each record that are in each genome, shape (records, genomes)."""
        matches = np.zeros((len(self), self.vectors.rows.genomes), np.intp)
        for runs, present in self._presence():
            firsts = run_borders(self.records[runs])[:-1]
            weighted = present * self.lengths[runs, None].astype(np.min_scalar_type(self.sizes.max()))
            matches[self.records[runs].take(firsts)] += np.add.reduceat(weighted, firsts, dtype=weighted.dtype)
        return matches

    def coverage(self, genome: int, records: Ints, size: int) -> tuple[Array, Ints]:
        """One genome's value at every window of some records (all that it matches), and the records' borders."""
        windows = np.zeros(len(self), np.intp)
        windows[records] = self.sizes.take(records) - (size - 1)
        firsts = offsets_of(windows)
        run_values = self.vectors.rows.column(genome, self.vectors.ids)
        runs = np.flatnonzero(run_values)
        values = np.zeros(firsts[-1], np.min_scalar_type(run_values.max(initial=0)))
        starts, lengths = firsts.take(self.records.take(runs)) + self.starts.take(runs), self.lengths.take(runs)
        values[ragged_range(starts, lengths)] = np.repeat(run_values.take(runs), lengths)
        return values, np.append(firsts.take(records), firsts[-1])

    def stretches(self, size: int) -> Ints:
        """Rows of (record, start, end, genome): the maximal stretches that each genome's k-mers cover, in order."""
        parts = [np.zeros((0, 4), np.intp)]
        for runs, present in self._presence():
            genome, run = np.nonzero(present.T)
            run += runs.start
            starts = self.starts.take(run)
            ends = starts + self.lengths.take(run) + (size - 1)
            parts.append(_merged(np.column_stack([self.records.take(run), starts, ends, genome])))
        stretches = np.concatenate(parts)
        stretches = _merged(stretches[np.argsort(stretches[:, 3], kind="stable")])
        return stretches[np.lexsort((stretches[:, 1], stretches[:, 0]))]


def _merged(stretches: Ints) -> Ints:
    """Join the neighbours that overlap or touch, among stretches sorted by genome, record and start."""
    record, start, end, genome = stretches.T
    apart = np.ones(len(stretches) + 1, bool)
    apart[1:-1] = (genome[1:] != genome[:-1]) | (record[1:] != record[:-1]) | (start[1:] > end[:-1])
    borders = np.flatnonzero(apart)
    merged = stretches[borders[:-1]]
    merged[:, 2] = end[borders[1:] - 1]
    return merged
