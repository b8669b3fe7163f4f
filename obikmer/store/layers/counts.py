"""`counts.bin`: a packed column for each genome that has many of the layer's k-mers, and one table for the rest.

The table holds (slot, genome, count), sorted: the counts that overflow their column, and all counts of the
genomes that have no column. A genome with no k-mer in the layer takes no space.

In a column, the greatest value that fits is a *marker*, which says that the count is in the table.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from obikmer.kernels.arrays.bitpack import PackedArray
from obikmer.kernels.arrays.bits import low_bits, zero_unless
from obikmer.kernels.arrays.grouping import find_repeats, sum_equal_keys
from obikmer.kernels.arrays.idioms import Array, Ints, Mask, Words, ceil_div, offsets_of, owners, ragged_range
from obikmer.kernels.parameters import MAX_COUNT
from obikmer.kernels.patterns.counts import CountPatterns
from obikmer.kernels.patterns.presence import dense_slices
from obikmer.kernels.patterns.vectors import Vectors, join_patterns
from obikmer.kernels.spectra.widths import count_width
from obikmer.store.binary.container import Contents, Opener, framed
from obikmer.store.layers.vectors import StoredVectors

TABLE_ENTRY_BITS = 48  # about; decides when a column is smaller than table entries
LEAST_PAYING_WIDTH = 2  # a genome that takes fewer bits a slot in the table gets no column
DIRECT_KEY_BITS = 12


def _column_widths(vectors: Vectors, patterns: CountPatterns, fixed_widths: Sequence[int]) -> Ints:
    """Return the width of each genome's column, or 0 if its counts take less room in the table.

    A genome's width is its fixed one if that is not 0, and else follows from the spectrum of its counts here.
    """
    slot_count = len(vectors)
    weights = vectors.weights()
    cells, kmer_counts = sum_equal_keys(patterns.cells(), np.repeat(weights, patterns.members()))
    genome_borders = np.searchsorted(cells >> 32, np.arange(patterns.genome_count + 1, dtype=np.uint64))
    bits_in_table = patterns.column_sums(weights, counted=False) * TABLE_ENTRY_BITS
    widths = np.zeros(patterns.genome_count, np.intp)
    for genome in np.flatnonzero(bits_in_table > LEAST_PAYING_WIDTH * slot_count).tolist():
        part = slice(genome_borders[genome], genome_borders[genome + 1])
        counts = cells[part] & MAX_COUNT
        spectrum = dict(zip(counts.tolist(), kmer_counts[part].tolist(), strict=True))
        width = fixed_widths[genome] or count_width(spectrum)
        if bits_in_table[genome] > width * slot_count:
            widths[genome] = width
    return widths


def _packed_columns(vectors: Vectors, patterns: CountPatterns, widths: Ints) -> Words:
    """Return the columns of the genomes that have a width, end to end. Each starts on a new word."""
    pattern_of_entry = owners(patterns.members())
    narrow_genomes = patterns.columns.astype(np.min_scalar_type(patterns.genome_count))  # these get a radix sort
    entries_by_genome = np.argsort(narrow_genomes, kind="stable")
    genome_borders = offsets_of(np.bincount(patterns.columns, minlength=patterns.genome_count))
    columns = [np.zeros(0, np.uint64)]
    for genome in np.flatnonzero(widths).tolist():
        entries = entries_by_genome[genome_borders[genome] : genome_borders[genome + 1]]
        marker = low_bits(widths[genome])
        by_pattern = np.zeros(len(patterns), np.uint32)
        by_pattern[pattern_of_entry.take(entries)] = np.minimum(patterns.counts.take(entries), marker)
        columns.append(PackedArray.of(by_pattern.take(vectors.ids), int(widths[genome])).words)
    return np.concatenate(columns)


def _table_entries(vectors: Vectors, patterns: CountPatterns, widths: Ints) -> tuple[Ints, CountPatterns]:
    """Return the slots that have counts in the table, and a pattern of just those counts for each."""
    markers = low_bits(widths)  # 0 for a genome with no column, so that all of its counts go to the table
    overflowing = patterns.where(patterns.counts >= markers.take(patterns.columns))
    slots = np.flatnonzero(vectors.with_patterns(overflowing).nonzero())
    return slots, overflowing.take(vectors.ids.take(slots))


class StoredCounts(StoredVectors):
    """An open `counts.bin`, read where it is mapped. `has_sparse` says that the table has a genome with no column."""

    def __init__(self, opened: Opener, genome_count: int) -> None:
        fields, sections = opened("vectors", b"CNTS")
        self.slots, self.has_sparse, table_genome_width, table_count_width = fields
        column_genomes, stored_widths, column_words, table_slots, table_genomes, table_counts = sections
        self.genome_count = genome_count
        self.column_genomes = column_genomes.view("<u4")
        widths = stored_widths.astype(np.intp)
        self._markers = low_bits(widths).astype(np.uint32)
        self._key_bits = int(widths.sum())
        words = column_words.view("<u8")
        word_borders = offsets_of(ceil_div(self.slots * widths, 64)).tolist()
        self.columns = [
            PackedArray(words[start:stop], width)
            for (start, stop), width in zip(itertools.pairwise(word_borders), widths.tolist(), strict=True)
        ]
        self.table_slots = table_slots.view("<u4")
        self.table_genomes = PackedArray(table_genomes.view("<u8"), table_genome_width)
        self.table_counts = PackedArray(table_counts.view("<u8"), table_count_width)

    @staticmethod
    def encode(vectors: Vectors, fixed_widths: Sequence[int]) -> Contents:
        """Return the content of `counts.bin`, from the vector of each slot and each genome's fixed width or 0."""
        vectors = vectors.compacted()
        patterns = vectors.counts()
        widths = _column_widths(vectors, patterns, fixed_widths)
        column_genomes = np.flatnonzero(widths)
        column_words = _packed_columns(vectors, patterns, widths)
        slots, table = _table_entries(vectors, patterns, widths)
        table_genomes = PackedArray.of(table.columns)
        table_counts = PackedArray.of(table.counts)
        has_sparse = not widths.take(table.columns).all()
        sections = [
            column_genomes.astype("<u4"),
            widths[column_genomes].astype(np.uint8),
            column_words,
            np.repeat(slots, table.members()).astype("<u4"),
            table_genomes.words,
            table_counts.words,
        ]
        fields = [len(vectors), int(has_sparse), table_genomes.width, table_counts.width]
        return {"vectors": ("counts.bin", framed(b"CNTS", fields, sections))}

    def take(self, slots: Ints) -> Vectors:
        """Return the vectors of some slots. They are read few enough at a time that their matrix stays small."""
        if not len(slots):
            return Vectors(slots, CountPatterns.blank(0, self.genome_count))
        parts = dense_slices(len(slots), len(self.columns))
        return Vectors.concatenate([self._take_few(slots[part]) for part in parts])

    def _read_columns(self, slots: Ints) -> tuple[Array, Mask]:
        """Return the counts of some slots in the columns, and whether the table may have more counts for each.

        The counts are uint32, shape (columns, slots), with 0 in place of a marker.
        """
        counts = np.empty((len(self.columns), len(slots)), np.uint32)
        for column, row in zip(self.columns, counts, strict=True):
            row[:] = column.take(slots)
        is_marker = counts == self._markers[:, None]
        may_be_in_table = np.ones(len(slots), bool) if self.has_sparse else is_marker.any(axis=0)
        return zero_unless(~is_marker, counts, out=counts), may_be_in_table

    def _take_few(self, slots: Ints) -> Vectors:
        """Return the vectors of some slots: what the columns have for them, together with what the table has."""
        counts, may_be_in_table = self._read_columns(slots)
        from_columns = self._vectors_of_matrix(counts)
        in_table, from_table = self._table_vectors(slots, may_be_in_table)
        if not len(in_table):
            return from_columns
        # Only the slots that are in the table need new patterns. No genome has a count on both sides.
        completed = from_columns.take(in_table).combined(from_table.compacted(), np.maximum)
        from_columns.ids[in_table] = completed.ids + len(from_columns.patterns)
        return from_columns.with_patterns(join_patterns([from_columns.patterns, completed.patterns]))

    def _keys(self, counts: Array) -> list[Words]:
        """Return each slot's counts from a (columns, slots) matrix, packed at the columns' widths into a few words."""
        keys = [np.zeros(counts.shape[1], np.uint64)]
        used_bits = 0
        for column, row in zip(self.columns, counts, strict=True):
            if used_bits + column.width > 64:
                keys.append(np.zeros_like(keys[0]))
                used_bits = 0
            keys[-1] |= row.astype(np.uint64) << used_bits
            used_bits += column.width
        return keys

    def _vectors_of_matrix(self, counts: Array) -> Vectors:
        """Return the vector of each slot of a (columns, slots) matrix. Only the few distinct ones are made sparse."""
        keys = self._keys(counts)
        if self._key_bits <= DIRECT_KEY_BITS:
            # So short a key is its own pattern number. One that no slot has gets the counts of slot 0, and goes unused.
            ids = keys[0].view(np.intp)
            slot_of_pattern = np.zeros(int(ids.max()) + 1, np.intp)
            slot_of_pattern[ids] = np.arange(len(ids))
        else:
            slot_of_pattern, ids = find_repeats(np.column_stack(keys)).renumber(counts.shape[1])
        by_pattern = counts.take(slot_of_pattern, axis=1).T
        pattern_of_entry, column_of_entry = np.nonzero(by_pattern)
        patterns = CountPatterns(
            borders=offsets_of(np.bincount(pattern_of_entry, minlength=len(slot_of_pattern))),
            columns=self.column_genomes.take(column_of_entry),
            counts=by_pattern[pattern_of_entry, column_of_entry],
            genome_count=self.genome_count,
        )
        return Vectors(ids, patterns)

    def _table_vectors(self, slots: Ints, candidates: Mask) -> tuple[Ints, Vectors]:
        """Return the positions of the `candidates` among `slots` that are in the table, and what it has for each."""
        positions = np.flatnonzero(candidates)
        positions = positions.take(np.argsort(slots.take(positions)))  # ordered searches stay in cache
        wanted = slots.take(positions).astype(np.uint32)
        starts = np.searchsorted(self.table_slots, wanted)
        sizes = np.searchsorted(self.table_slots, wanted, "right") - starts
        found = np.flatnonzero(sizes)
        entries = ragged_range(starts.take(found), sizes.take(found))
        patterns = CountPatterns(
            borders=offsets_of(sizes.take(found)),
            columns=self.table_genomes.take(entries).astype(np.uint32),
            counts=self.table_counts.take(entries).astype(np.uint32),
            genome_count=self.genome_count,
        )
        return positions.take(found), Vectors(np.arange(len(found)), patterns)
