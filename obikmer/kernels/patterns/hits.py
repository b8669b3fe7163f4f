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

from obikmer.kernels.arrays.bits import zero_unless
from obikmer.kernels.arrays.grouping import Repeats, repeated_lists, stable_order
from obikmer.kernels.arrays.idioms import (
    Array,
    Ints,
    Mask,
    Words,
    borders_where,
    bounded_slices,
    join,
    offsets_of,
    owners,
    ragged_range,
    run_borders,
    sum_by,
    sum_runs,
    take_runs,
)
from obikmer.kernels.patterns import presence
from obikmer.kernels.patterns.presence import MEMBERS, PresencePatterns, dense_slices
from obikmer.kernels.patterns.vectors import Vectors, join_patterns

RECORD, START, END, GENOME = range(4)  # the columns of `Hits.stretches`


class Needs(enum.IntEnum):
    """How much an answer needs to know of the hits. Each level includes the one before, and costs more."""

    TOTALS = 0  # how many windows of each record could be in the index; there need be no hits
    MATCHES = 1  # how many have each pattern
    POSITIONS = 2  # which windows those are
    COUNTS = 3  # the stored counts, not only presence


def record_borders(letters: bytes) -> Ints:
    """Return where each record starts, and then the end, in letters that have a line feed after each record."""
    line_feeds = np.flatnonzero(np.frombuffer(letters, np.uint8) == ord("\n"))
    return np.append(0, line_feeds + 1)


def _locate(positions: Ints, borders: Ints) -> Ints:
    """Return the record that each of some ascending positions lies in, from the records' borders."""
    return owners(np.diff(np.searchsorted(positions, borders)))


class Matches(Struct, frozen=True):
    """For each record, the genomes that it matches and how many of its windows each has.

    The entries of record r lie from `borders[r]` up to `borders[r + 1]`, by ascending genome.
    """

    borders: Ints
    genome_numbers: Ints
    counts: Ints

    def records(self) -> Ints:
        """Return the record of each entry."""
        return owners(np.diff(self.borders))

    def take(self, records: Ints) -> "Matches":
        """Return the matches of some records."""
        entries, borders = take_runs(self.borders, records)
        return Matches(borders, self.genome_numbers.take(entries), self.counts.take(entries))

    def cells(self) -> Words:
        """Return each entry as one word: `(genome << 40) | count`."""
        return ((self.genome_numbers << 40) | self.counts).view(np.uint64)

    def repeats(self) -> Repeats:
        """Return the groups of records that have the same matches."""
        return repeated_lists(self.borders, self.cells())

    def best(self, genome_count: int) -> tuple[Ints, PresencePatterns]:
        """Return each record's greatest count, and the genomes that have it. Every record must have an entry."""
        greatest = np.maximum.reduceat(self.counts, self.borders[:-1])
        wins = self.counts == np.repeat(greatest, np.diff(self.borders))
        winner_borders = offsets_of(wins).take(self.borders)
        return greatest, PresencePatterns.of_members(winner_borders, self.genome_numbers.compress(wins), genome_count)


def _per_record(records: Ints, values: Ints, count: int) -> Ints:
    """Return the sum of the values of each of `count` records, given the record of each value."""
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
        """Return the hits that some ranges of windows make, once those that touch and have the same id are joined.

        The `starts` ascend. They count through records that lie end to end between `borders`, each with one separator.
        """
        follows_gap = starts[1:] != starts[:-1] + lengths[:-1]
        hit_borders = borders_where(follows_gap | (vectors.ids[1:] != vectors.ids[:-1]), len(starts))
        # From here on there is one element for each hit.
        starts = starts.take(hit_borders[:-1])
        lengths = sum_runs(lengths, hit_borders)
        vectors = vectors.take(hit_borders[:-1])
        records = _locate(starts, borders)
        sizes = np.diff(borders) - 1
        return cls(sizes, totals, records, starts - borders.take(records), lengths, vectors)

    @classmethod
    def of_windows(cls, vectors: Vectors, valid: Mask, borders: Ints) -> "Hits":
        """Return the hits from a vector for each window of records as in `of_ranges`. The totals count `valid` ones."""
        valid_borders = run_borders(valid)
        valid_runs = np.flatnonzero(valid.take(valid_borders[:-1]))
        record_of_run = _locate(valid_borders.take(valid_runs), borders)
        totals = _per_record(record_of_run, np.diff(valid_borders).take(valid_runs), len(borders) - 1)
        id_borders = run_borders(vectors.ids)
        by_run = Vectors(vectors.ids.take(id_borders[:-1]).astype(np.intp), vectors.patterns)
        found = np.flatnonzero(by_run.nonzero())
        return cls.of_ranges(
            id_borders.take(found), np.diff(id_borders).take(found), by_run.take(found), borders, totals
        )

    @classmethod
    def of_fragments(cls, fragments: list["Hits"], offsets: list[int]) -> "Hits":
        """Return the hits of one record, from the hits of overlapping fragments that start at `offsets`."""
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
        """Return the hits of some records, whose numbers ascend."""
        starts = np.searchsorted(self.records, records)
        counts = np.searchsorted(self.records, records, "right") - starts
        hits = ragged_range(starts, counts)
        return Hits(
            self.sizes.take(records),
            self.totals.take(records),
            owners(counts),
            self.starts.take(hits),
            self.lengths.take(hits),
            self.vectors.take(hits),
        )

    def where(self, kept: Mask) -> "Hits":
        """Return the same records with only the hits that are `kept`."""
        hits = np.flatnonzero(kept)
        columns = self.records.take(hits), self.starts.take(hits), self.lengths.take(hits)
        return Hits(self.sizes, self.totals, *columns, self.vectors.take(hits))

    def with_genome(self, genome: int) -> "Hits":
        """Return the same records with only the hits that a genome has."""
        return self.where(self.vectors.patterns.column(genome, self.vectors.ids) > 0)

    def without_vectors(self) -> "Hits":
        """Return the same hits with empty vectors, which take no memory."""
        return replace(self, vectors=Vectors.uniform(len(self.records), PresencePatterns.blank(1, 1)))

    def without_counts(self) -> "Hits":
        """Return the same hits with vectors of presence."""
        return replace(self, vectors=self.vectors.with_patterns(self._presence))

    def found(self, group: Mask | None = None) -> Ints:
        """Return, for each record, how many windows are in any genome, or in any of a group."""
        lengths = self.lengths
        if group is not None:
            is_in_group = self.vectors.patterns.members(group) > 0
            lengths = zero_unless(is_in_group[self.vectors.ids], lengths)
        return _per_record(self.records, lengths, len(self))

    @property
    def _presence(self) -> PresencePatterns:
        return self.vectors.patterns.presence()

    def _presence_cells(self) -> Iterator[tuple[slice, Array]]:
        """Yield a slice of the hits at a time, with their presence as a matrix of shape (hits, genomes)."""
        for hits in dense_slices(len(self.records), self._presence.genome_count):
            yield hits, self._presence.dense(self.vectors.ids[hits])

    def match_matrix(self) -> Ints:
        """Return how many windows of each record are in each genome, shape (records, genomes)."""
        matches = np.zeros((len(self), self._presence.genome_count), np.intp)
        sum_type = np.min_scalar_type(self.sizes.max(initial=0))  # narrow sums are quicker
        if sum_type == np.uint64:  # that cannot be added to signed integers
            sum_type = np.dtype(np.intp)
        for hits, present in self._presence_cells():
            firsts = run_borders(self.records[hits])[:-1]
            weighted = present * self.lengths[hits, None].astype(sum_type)
            matches[self.records[hits].take(firsts)] += np.add.reduceat(weighted, firsts, dtype=sum_type)
        return matches

    def _is_dense(self) -> Mask:
        """Return whether each record has a pattern that is not a list of its members."""
        is_dense = np.zeros(len(self), bool)
        is_dense[self.records.compress(self._presence.forms.take(self.vectors.ids) != MEMBERS)] = True
        return is_dense

    def blocks(self, weight: int = 1) -> Iterator[slice]:
        """Return slices of the records, each few enough that its `matches`, `weight` times over, stay small."""
        list_borders = self._presence.borders
        list_lengths = list_borders[1:].take(self.vectors.ids) - list_borders.take(self.vectors.ids)
        listed = _per_record(self.records, list_lengths, len(self))
        most_entries = np.where(self._is_dense(), self._presence.genome_count, listed + 1)
        return bounded_slices(most_entries, presence.DENSE_CELLS // weight)

    def _dense_matches(self, records: Ints) -> tuple[Ints, Ints, Ints]:
        """Return the record, the genome and the windows of each match of some records, from their `match_matrix`."""
        matrix = self.without_counts().take(records).match_matrix()
        cells = np.flatnonzero(matrix != 0)
        rows, genomes = np.divmod(cells, self._presence.genome_count)
        return records.take(rows), genomes, matrix.take(cells)

    def matches(self) -> Matches:
        """Return `match_matrix` without its zeros. A record whose patterns are all short lists costs only those."""
        genome_count = self._presence.genome_count
        is_dense = self._is_dense()
        records, genomes, counts = self._dense_matches(np.flatnonzero(is_dense))
        listed_hits = np.flatnonzero(~is_dense.take(self.records))
        if len(listed_hits):
            # Each genome in a hit's list adds the hit's length to one cell of the matrix.
            lists = self._presence.take(self.vectors.ids.take(listed_hits))
            hit_of_entry = np.repeat(listed_hits, np.diff(lists.borders))
            cells = np.concatenate(
                [records * genome_count + genomes, self.records.take(hit_of_entry) * genome_count + lists.listed]
            )
            order = stable_order(cells)
            cells = cells.take(order)
            cell_borders = run_borders(cells)
            counts = sum_runs(np.concatenate([counts, self.lengths.take(hit_of_entry)]).take(order), cell_borders)
            records, genomes = np.divmod(cells.take(cell_borders[:-1]), genome_count)
        return Matches(offsets_of(np.bincount(records, minlength=len(self))), genomes, counts)

    def winners(self) -> tuple[Ints, Vectors]:
        """Return, for each record, the most windows that one genome has, and the genomes that have that many.

        A genome that is in all of a record's patterns has every window found, so only the records that have no such
        genome are counted. The table has the genomes in all patterns, then the winners of those records, then none.
        """
        genome_count = self._presence.genome_count
        most_windows = self.found()
        hit_borders = run_borders(self.records)
        matched = self.records.take(hit_borders[:-1])
        in_all_patterns = self._presence.reduce(self.vectors.ids, hit_borders, np.minimum)
        contested = matched.compress(in_all_patterns.members() == 0)
        contested_hits = self.without_counts().take(contested)
        tables = [in_all_patterns]
        for block in contested_hits.blocks():
            most_windows[contested[block]], block_winners = contested_hits[block].matches().best(genome_count)
            tables.append(block_winners)
        tables.append(PresencePatterns.blank(1, genome_count))
        ids = np.full(len(self), len(matched) + len(contested))
        ids[matched] = np.arange(len(matched))
        ids[contested] = len(matched) + np.arange(len(contested))
        return most_windows, Vectors(ids, join_patterns(tables))

    def coverage(self, genome: int, records: Ints, k: int) -> tuple[Array, Ints]:
        """Return one genome's value at every window of some records, end to end, and the borders of those records.

        `records` must ascend, and include all that match the genome. The values have the narrowest type that fits.
        """
        window_counts = np.zeros(len(self), np.intp)
        window_counts[records] = self.sizes.take(records) - (k - 1)
        first_windows = offsets_of(window_counts)
        hit_values = self.vectors.patterns.column(genome, self.vectors.ids)
        hits = np.flatnonzero(hit_values)
        starts = first_windows.take(self.records.take(hits)) + self.starts.take(hits)
        lengths = self.lengths.take(hits)
        values = np.zeros(first_windows[-1], np.min_scalar_type(hit_values.max(initial=0)))
        values[ragged_range(starts, lengths)] = np.repeat(hit_values.take(hits), lengths)
        return values, np.append(first_windows.take(records), first_windows[-1])

    def unbroken(self, chosen: Mask, k: int) -> Ints:
        """Return rows of (record, start, end): the longest stretches of bases in which every window is `chosen`.

        `chosen` has a flag for each pattern.
        """
        hits = np.flatnonzero(chosen.take(self.vectors.ids))
        records = self.records.take(hits)
        starts = self.starts.take(hits)
        stops = starts + self.lengths.take(hits)
        borders = borders_where((records[1:] != records[:-1]) | (starts[1:] != stops[:-1]), len(hits))
        first_hits = borders[:-1]
        last_hits = borders[1:] - 1
        return np.column_stack([records[first_hits], starts[first_hits], stops[last_hits] + (k - 1)])

    def stretches(self, k: int) -> Ints:
        """Return rows of (record, start, end, genome): the longest stretches of bases that each genome's k-mers cover.

        They are sorted by record and start, and then by genome.
        """
        parts = [np.zeros((0, 4), np.intp)]
        for part, present in self._presence_cells():
            genomes, hits = np.nonzero(present.T)
            hits += part.start
            starts = self.starts.take(hits)
            ends = starts + self.lengths.take(hits) + (k - 1)
            parts.append(_merged(np.column_stack([self.records.take(hits), starts, ends, genomes])))
        stretches = np.concatenate(parts)
        stretches = _merged(stretches[np.argsort(stretches[:, GENOME], kind="stable")])  # joins them across the parts
        return stretches[np.lexsort((stretches[:, START], stretches[:, RECORD]))]


def _merged(stretches: Ints) -> Ints:
    """Return stretches that are sorted by genome, record and start, with those that overlap or touch joined."""
    records, starts, ends, genomes = stretches.T
    is_apart = (genomes[1:] != genomes[:-1]) | (records[1:] != records[:-1]) | (starts[1:] > ends[:-1])
    borders = borders_where(is_apart, len(stretches))
    merged = stretches[borders[:-1]]
    merged[:, END] = ends[borders[1:] - 1]
    return merged
