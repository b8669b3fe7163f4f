"""What a batch of records matched.

A *window* is the k-mer at one position of a record. A *hit* is some consecutive windows that are stored, and that
all have one vector. A record of 12 windows might have two hits:

    window    0  1  2  3  4  5  6  7  8  9  10 11
    genomes   a  a  a  a  .  .  .  ab ab ab .  .
    hits      [---------]          [------]
"""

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
from obikmer.kernels.patterns.vectors import Vectors, join_patterns


class Needs(enum.IntEnum):
    """How much an answer needs to know of the hits. Each level includes the one before, and costs more."""

    TOTALS = 0  # how many windows of each record could be in the index; there need be no hits
    MATCHES = 1  # how many have each pattern
    POSITIONS = 2  # which windows those are
    COUNTS = 3  # the stored counts, not only presence


def record_borders(letters: bytes) -> Ints:
    """Where each record starts, then the end, in letters that have a line feed after each."""
    return np.append(0, np.flatnonzero(np.frombuffer(letters, np.uint8) == ord("\n")) + 1)


def _locate(positions: Ints, borders: Ints) -> Ints:
    """The record of each of some ascending positions."""
    return owners(np.diff(np.searchsorted(positions, borders)))


class Matches(Struct, frozen=True):
    """For each record, the genomes that it matches and how many of its windows each has.

    The entries of record r lie from `borders[r]` up to `borders[r + 1]`, by ascending genome.
    """

    borders: Ints
    genome_numbers: Ints
    counts: Ints

    def records(self) -> Ints:
        return owners(np.diff(self.borders))

    def take(self, records: Ints) -> "Matches":
        sizes = np.diff(self.borders).take(records)
        entries = ragged_range(self.borders.take(records), sizes)
        return Matches(offsets_of(sizes), self.genome_numbers.take(entries), self.counts.take(entries))

    def cells(self) -> Words:
        """Each entry as genome << 40 | count."""
        return (self.genome_numbers << 40 | self.counts).view(np.uint64)

    def repeats(self) -> Repeats:
        """The records that have the same matches."""
        return repeated_lists(self.borders, self.cells())


def _per_record(records: Ints, values: Ints, count: int) -> Ints:
    return sum_by(records, values, count).view(np.intp)


class Hits(Struct, frozen=True):
    """The hits of some records, in order.

    Attributes:
        sizes: the bases of each record.
        totals: the windows of each record that could be in the index.
        records, starts, lengths, vectors: for each hit, its record, its first window there, its number of windows
            and its vector.

    For the drawing above, with k = 11:

    >>> patterns = PresencePatterns.of_members(np.array([0, 1, 3]), np.array([0, 0, 1]), 2)
    >>> vectors, record = Vectors(np.arange(2), patterns), np.array([0, 23])
    >>> hits = Hits.of_ranges(np.array([0, 7]), np.array([4, 3]), vectors, record, np.array([12]))
    >>> hits.found().tolist(), hits.match_matrix().tolist()
    ([7], [[7, 3]])
    """

    sizes: Ints
    totals: Ints
    records: Ints
    starts: Ints
    lengths: Ints
    vectors: Vectors

    @classmethod
    def of_ranges(cls, starts: Ints, lengths: Ints, vectors: Vectors, borders: Ints, totals: Ints) -> "Hits":
        """From hits by ascending start, in records that lie end to end, each followed by one separator."""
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
        hits = Vectors(vectors.ids.take(stretches[:-1]).astype(np.intp), vectors.patterns)
        kept = np.flatnonzero(hits.nonzero())
        return cls.of_ranges(stretches.take(kept), np.diff(stretches).take(kept), hits.take(kept), borders, totals)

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
        hits = slice(*np.searchsorted(self.records, [part.start, part.stop]))
        records = self.records[hits] - part.start
        return Hits(
            self.sizes[part],
            self.totals[part],
            records,
            self.starts[hits],
            self.lengths[hits],
            self.vectors[hits],
        )

    def take(self, records: Ints) -> "Hits":
        """Some records, which ascend."""
        starts = np.searchsorted(self.records, records)
        counts = np.searchsorted(self.records, records, "right") - starts
        hits = ragged_range(starts, counts)
        by_hit = self.starts.take(hits), self.lengths.take(hits), self.vectors.take(hits)
        return Hits(self.sizes.take(records), self.totals.take(records), owners(counts), *by_hit)

    def without_counts(self) -> "Hits":
        return replace(self, vectors=self.vectors.with_patterns(self._presence))

    def without_positions(self) -> "Hits":
        """One record's hits merged by pattern: the same matches in far less space."""
        vectors = self.without_counts().vectors.compacted()
        numbers = np.arange(len(vectors.patterns))
        lengths = _per_record(vectors.ids, self.lengths, len(numbers))
        return Hits(self.sizes, self.totals, numbers * 0, numbers * 0, lengths, Vectors(numbers, vectors.patterns))

    def found(self, group: Mask | None = None) -> Ints:
        """Per record, the windows that are in any genome, or in any of a group."""
        lengths = (
            self.lengths
            if group is None
            else self.lengths * (self.vectors.patterns.members(group) > 0)[self.vectors.ids]
        )
        return _per_record(self.records, lengths, len(self))

    @property
    def _presence(self) -> PresencePatterns:
        return self.vectors.patterns.presence()

    def _presence_cells(self) -> Iterator[tuple[slice, Array]]:
        for hits in dense_slices(len(self.records), self._presence.genome_count):
            yield hits, self._presence.dense(self.vectors.ids[hits])

    def match_matrix(self) -> Ints:
        """The windows of each record that are in each genome, shape (records, genomes)."""
        matches = np.zeros((len(self), self._presence.genome_count), np.intp)
        sum_type = np.min_scalar_type(self.sizes.max(initial=0))
        sum_type = np.dtype(np.intp) if sum_type == np.uint64 else sum_type
        for hits, present in self._presence_cells():
            firsts = run_borders(self.records[hits])[:-1]
            weighted = present * self.lengths[hits, None].astype(sum_type)
            matches[self.records[hits].take(firsts)] += np.add.reduceat(weighted, firsts, dtype=sum_type)
        return matches

    def _is_dense(self) -> Mask:
        """Whether each record has a pattern that is not a list of its members."""
        is_dense = np.zeros(len(self), bool)
        is_dense[self.records.compress(self._presence.forms.take(self.vectors.ids) != MEMBERS)] = True
        return is_dense

    def blocks(self, weight: int = 1) -> Iterator[slice]:
        """Few enough records at a time that their `matches` stay small."""
        borders, ids = self._presence.borders, self.vectors.ids
        listed = _per_record(self.records, borders[1:].take(ids) - borders.take(ids), len(self))
        return bounded_slices(
            np.where(self._is_dense(), self._presence.genome_count, listed + 1), presence.DENSE_CELLS // weight
        )

    def matches(self) -> Matches:
        """`match_matrix` without its zeros. A record whose patterns are all short lists costs only those lists."""
        genome_count, is_dense = self._presence.genome_count, self._is_dense()
        dense = np.flatnonzero(is_dense)
        matrix = self.without_counts().take(dense).match_matrix()
        row, genome = np.divmod(cells := np.flatnonzero(matrix != 0), genome_count)
        records, counts = dense.take(row), matrix.take(cells)
        if len(hits := np.flatnonzero(~is_dense.take(self.records))):
            lists = self._presence.take(self.vectors.ids.take(hits))
            hits = np.repeat(hits, np.diff(lists.borders))
            cells = np.concatenate(
                [records * genome_count + genome, self.records.take(hits) * genome_count + lists.listed]
            )
            order = stable_order(cells)
            equal = run_borders(cells := cells.take(order))
            counts = sum_runs(np.concatenate([counts, self.lengths.take(hits)]).take(order), equal)
            records, genome = np.divmod(cells.take(equal[:-1]), genome_count)
        return Matches(offsets_of(np.bincount(records, minlength=len(self))), genome, counts)

    def winners(self) -> tuple[Ints, Vectors]:
        """For each record, the most windows that one genome has, and the genomes that have that many.

        A genome that is in all of a record's patterns has every window found, so nothing need be counted.
        """
        firsts, best = run_borders(self.records), self.found()
        matched, tables = self.records.take(firsts[:-1]), [self._presence.reduce(self.vectors.ids, firsts, np.minimum)]
        ids = np.full(len(self), -1)
        ids[matched] = np.arange(len(matched))
        split = matched.compress(tables[0].members() == 0)
        hits = self.without_counts().take(split)
        for block in hits.blocks():
            matches = hits[block].matches()
            best[split[block]] = most = np.maximum.reduceat(matches.counts, matches.borders[:-1])
            wins = matches.counts == np.repeat(most, np.diff(matches.borders))
            borders = offsets_of(wins).take(matches.borders)
            tables.append(
                PresencePatterns.of_members(borders, matches.genome_numbers.compress(wins), tables[0].genome_count)
            )
        ids[split] = len(matched) + np.arange(len(split))
        ids[ids < 0] = len(matched) + len(split)
        return best, Vectors(ids, join_patterns([*tables, PresencePatterns.blank(1, tables[0].genome_count)]))

    def coverage(self, genome: int, records: Ints, k: int) -> tuple[Array, Ints]:
        """One genome's value at every window of some records (all that it matches), and the records' borders."""
        windows = np.zeros(len(self), np.intp)
        windows[records] = self.sizes.take(records) - (k - 1)
        firsts = offsets_of(windows)
        hit_values = self.vectors.patterns.column(genome, self.vectors.ids)
        hits = np.flatnonzero(hit_values)
        values = np.zeros(firsts[-1], np.min_scalar_type(hit_values.max(initial=0)))
        starts, lengths = firsts.take(self.records.take(hits)) + self.starts.take(hits), self.lengths.take(hits)
        values[ragged_range(starts, lengths)] = np.repeat(hit_values.take(hits), lengths)
        return values, np.append(firsts.take(records), firsts[-1])

    def unbroken(self, chosen: Mask, k: int) -> Ints:
        """Rows of (record, start, end): the maximal stretches in which every window has a `chosen` pattern."""
        hits = np.flatnonzero(chosen.take(self.vectors.ids))
        records, starts = self.records.take(hits), self.starts.take(hits)
        stops, apart = starts + self.lengths.take(hits), np.ones(len(hits) + 1, bool)
        apart[1:-1] = (records[1:] != records[:-1]) | (starts[1:] != stops[:-1])
        borders = np.flatnonzero(apart)
        return np.column_stack([records[borders[:-1]], starts[borders[:-1]], stops[borders[1:] - 1] + (k - 1)])

    def stretches(self, k: int) -> Ints:
        """Rows of (record, start, end, genome): the maximal stretches that each genome's k-mers cover, in order."""
        parts = [np.zeros((0, 4), np.intp)]
        for hits, present in self._presence_cells():
            genome, hit = np.nonzero(present.T)
            hit += hits.start
            starts = self.starts.take(hit)
            ends = starts + self.lengths.take(hit) + (k - 1)
            parts.append(_merged(np.column_stack([self.records.take(hit), starts, ends, genome])))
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
