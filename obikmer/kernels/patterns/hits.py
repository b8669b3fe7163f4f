"""What a batch of sequences matched, as runs of consecutive k-mers that have one vector."""

import enum
from collections.abc import Iterator

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from obikmer.kernels.arrays.grouping import Repeats, repeated_lists, stable_order
from obikmer.kernels.arrays.idioms import (
    Array,
    Ints,
    Mask,
    Words,
    bounded_slices,
    join,
    offsets_of,
    owners,
    ragged_range,
    run_borders,
    sum_by,
    sum_runs,
)
from obikmer.kernels.patterns import presence
from obikmer.kernels.patterns.presence import MEMBERS, PresencePatterns, dense_slices
from obikmer.kernels.patterns.vectors import Vectors, join_rows


class Needs(enum.IntEnum):
    """How much an answer needs to know of the hits. Each level includes the one before, and costs more."""

    TALLIES = 0  # how many windows of each record have each pattern
    POSITIONS = 1  # which windows those are
    COUNTS = 2  # the stored counts, not only presence


def record_borders(letters: bytes) -> Ints:
    """Where each record starts, then the end, in letters that have a line feed after each."""
    return np.append(0, np.flatnonzero(np.frombuffer(letters, np.uint8) == ord("\n")) + 1)


def _locate(positions: Ints, borders: Ints) -> Ints:
    """The record of each of some ascending positions."""
    return owners(np.diff(np.searchsorted(positions, borders)))


class Matches(Struct, frozen=True):
    """Record r has `counts` windows in the ascending `genomes`, both from `borders[r]` up to `borders[r + 1]`."""

    borders: Ints
    genomes: Ints
    counts: Ints

    def records(self) -> Ints:
        return owners(np.diff(self.borders))

    def take(self, records: Ints) -> "Matches":
        sizes = np.diff(self.borders).take(records)
        entries = ragged_range(self.borders.take(records), sizes)
        return Matches(offsets_of(sizes), self.genomes.take(entries), self.counts.take(entries))

    def cells(self) -> Words:
        """Each entry as genome << 40 | count."""
        return (self.genomes << 40 | self.counts).view(np.uint64)

    def repeats(self) -> Repeats:
        """The records that have the same matches."""
        return repeated_lists(self.borders, self.cells())


def _per_record(records: Ints, values: Ints, count: int) -> Ints:
    return sum_by(records, values, count).view(np.intp)


class Hits(Struct, frozen=True):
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
    def of_runs(cls, starts: Ints, lengths: Ints, vectors: Vectors, borders: Ints, totals: Ints) -> "Hits":
        """From runs by ascending start, in records that lie end to end, each followed by one separator."""
        apart = np.ones(len(starts) + 1, bool)
        apart[1:-1] = (starts[1:] != starts[:-1] + lengths[:-1]) | (vectors.ids[1:] != vectors.ids[:-1])
        firsts = np.flatnonzero(apart)
        starts, lengths, vectors = starts.take(firsts[:-1]), sum_runs(lengths, firsts), vectors.take(firsts[:-1])
        records = _locate(starts, borders)
        return cls(np.diff(borders) - 1, totals, records, starts - borders.take(records), lengths, vectors)

    @classmethod
    def of_windows(cls, vectors: Vectors, valid: Mask, borders: Ints) -> "Hits":
        """From one vector for each window of such records."""
        stretches = run_borders(valid)
        kept = np.flatnonzero(valid.take(stretches[:-1]))
        totals = _per_record(_locate(stretches.take(kept), borders), np.diff(stretches).take(kept), len(borders) - 1)
        stretches = run_borders(vectors.ids)
        runs = Vectors(vectors.ids.take(stretches[:-1]).astype(np.intp), vectors.rows)
        kept = np.flatnonzero(runs.nonzero())
        return cls.of_runs(stretches.take(kept), np.diff(stretches).take(kept), runs.take(kept), borders, totals)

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
            self.sizes[part],
            self.totals[part],
            records,
            self.starts[runs],
            self.lengths[runs],
            self.vectors[runs],
        )

    def take(self, records: Ints) -> "Hits":
        """Some records, which ascend."""
        starts = np.searchsorted(self.records, records)
        counts = np.searchsorted(self.records, records, "right") - starts
        runs = ragged_range(starts, counts)
        by_run = self.starts.take(runs), self.lengths.take(runs), self.vectors.take(runs)
        return Hits(self.sizes.take(records), self.totals.take(records), owners(counts), *by_run)

    def without_counts(self) -> "Hits":
        return replace(self, vectors=self.vectors.with_rows(self._patterns))

    def without_positions(self) -> "Hits":
        """One record's runs merged by pattern: the same tallies in far less space."""
        vectors = self.without_counts().vectors.compacted()
        rows = np.arange(len(vectors.rows))
        lengths = _per_record(vectors.ids, self.lengths, len(rows))
        return Hits(self.sizes, self.totals, rows * 0, rows * 0, lengths, Vectors(rows, vectors.rows))

    def found(self, group: Mask | None = None) -> Ints:
        """Per record, the windows that are in any genome, or in any of a group."""
        lengths = (
            self.lengths if group is None else self.lengths * (self.vectors.rows.members(group) > 0)[self.vectors.ids]
        )
        return _per_record(self.records, lengths, len(self))

    @property
    def _patterns(self) -> PresencePatterns:
        return self.vectors.rows.presence()

    def _presence(self) -> Iterator[tuple[slice, Array]]:
        for runs in dense_slices(len(self.records), self._patterns.genomes):
            yield runs, self._patterns.dense(self.vectors.ids[runs])

    def match_matrix(self) -> Ints:
        """The windows of each record that are in each genome, shape (records, genomes)."""
        matches = np.zeros((len(self), self._patterns.genomes), np.intp)
        sum_type = np.min_scalar_type(self.sizes.max(initial=0))
        sum_type = np.dtype(np.intp) if sum_type == np.uint64 else sum_type
        for runs, present in self._presence():
            firsts = run_borders(self.records[runs])[:-1]
            weighted = present * self.lengths[runs, None].astype(sum_type)
            matches[self.records[runs].take(firsts)] += np.add.reduceat(weighted, firsts, dtype=sum_type)
        return matches

    def _is_dense(self) -> Mask:
        """Whether each record has a pattern that is not a list of its members."""
        is_dense = np.zeros(len(self), bool)
        is_dense[self.records.compress(self._patterns.forms.take(self.vectors.ids) != MEMBERS)] = True
        return is_dense

    def blocks(self) -> Iterator[slice]:
        """Few enough records at a time that their `matches` stay small."""
        borders, ids = self._patterns.borders, self.vectors.ids
        listed = _per_record(self.records, borders[1:].take(ids) - borders.take(ids), len(self))
        return bounded_slices(np.where(self._is_dense(), self._patterns.genomes, listed + 1), presence.DENSE_CELLS)

    def matches(self) -> Matches:
        """`match_matrix` without its zeros. A record whose patterns are all short lists costs only those lists."""
        genomes, is_dense = self._patterns.genomes, self._is_dense()
        dense = np.flatnonzero(is_dense)
        matrix = self.without_counts().take(dense).match_matrix()
        row, genome = np.divmod(cells := np.flatnonzero(matrix != 0), genomes)
        records, counts = dense.take(row), matrix.take(cells)
        if len(runs := np.flatnonzero(~is_dense.take(self.records))):
            lists = self._patterns.take(self.vectors.ids.take(runs))
            runs = np.repeat(runs, np.diff(lists.borders))
            cells = np.concatenate([records * genomes + genome, self.records.take(runs) * genomes + lists.listed])
            order = stable_order(cells)
            equal = run_borders(cells := cells.take(order))
            counts = sum_runs(np.concatenate([counts, self.lengths.take(runs)]).take(order), equal)
            records, genome = np.divmod(cells.take(equal[:-1]), genomes)
        return Matches(offsets_of(np.bincount(records, minlength=len(self))), genome, counts)

    def winners(self) -> tuple[Ints, Vectors]:
        """For each record, the most windows that one genome has, and the genomes that have that many.

        A genome that is in all of a record's patterns has every window found, so nothing need be counted.
        """
        firsts, best = run_borders(self.records), self.found()
        matched, tables = self.records.take(firsts[:-1]), [self._patterns.reduce(self.vectors.ids, firsts, np.minimum)]
        ids = np.full(len(self), -1)
        ids[matched] = np.arange(len(matched))
        split = matched.compress(tables[0].members() == 0)
        hits = self.without_counts().take(split)
        for block in hits.blocks():
            matches = hits[block].matches()
            best[split[block]] = most = np.maximum.reduceat(matches.counts, matches.borders[:-1])
            wins = matches.counts == np.repeat(most, np.diff(matches.borders))
            borders = offsets_of(wins).take(matches.borders)
            tables.append(PresencePatterns.of_members(borders, matches.genomes.compress(wins), tables[0].genomes))
        ids[split] = len(matched) + np.arange(len(split))
        ids[ids < 0] = len(matched) + len(split)
        return best, Vectors(ids, join_rows([*tables, PresencePatterns.blank(1, tables[0].genomes)]))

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
