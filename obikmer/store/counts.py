"""`counts.bin`: a packed column for each genome that has many of the layer's k-mers, and one table for the rest.

The table holds (slot, genome, count), sorted: the counts that overflow their column, and all counts of the
genomes that have no column. A genome with no k-mer in the layer takes no space.
"""

from collections.abc import Sequence

import numpy as np

from obikmer.kernels.arrays.bitpack import PackedArray
from obikmer.kernels.arrays.grouping import find_repeats, sum_equal_keys
from obikmer.kernels.arrays.idioms import Ints, Mask, offsets_of, owners, ragged_range
from obikmer.kernels.parameters import MAX_COUNT
from obikmer.kernels.patterns.counts import CountPatterns
from obikmer.kernels.patterns.presence import dense_slices
from obikmer.kernels.patterns.vectors import Vectors, join_patterns
from obikmer.kernels.spectra.widths import count_width
from obikmer.store.container import Contents, Opener, framed
from obikmer.store.vectors import StoredVectors

TABLE_ENTRY_BITS = 48  # about; decides when a column is smaller than table entries
DIRECT_KEY_BITS = 12


def _column_widths(vectors: Vectors, patterns: CountPatterns, fixed_widths: Sequence[int]) -> Ints:
    """The width of each genome's column; 0 for none."""
    weights = vectors.weights()
    cells, kmers = sum_equal_keys(patterns.cells(), np.repeat(weights, patterns.members()))
    borders = np.searchsorted(cells >> 32, np.arange(patterns.genome_count + 1, dtype=np.uint64))
    table_bits = patterns.column_sums(weights, counted=False) * TABLE_ENTRY_BITS
    widths = np.zeros(patterns.genome_count, np.intp)
    for genome in np.flatnonzero(table_bits > 2 * len(vectors)).tolist():
        own = slice(borders[genome], borders[genome + 1])
        spectrum = dict(zip((cells[own] & MAX_COUNT).tolist(), kmers[own].tolist(), strict=True))
        width = fixed_widths[genome] or count_width(spectrum)
        widths[genome] = width if table_bits[genome] > width * len(vectors) else 0
    return widths


class StoredCounts(StoredVectors):
    def __init__(self, opened: Opener, genome_count: int) -> None:
        (slots, self.has_sparse, genome_width, count_width), sections = opened("vectors", b"CNTS")
        self.slots, self.genome_count = slots, genome_count
        self.column_genomes, widths = sections[0].view("<u4"), sections[1].tolist()
        borders = offsets_of(-(-slots * np.array(widths, np.intp) // 64)).tolist()
        words = sections[2].view("<u8")
        self.columns = [PackedArray(words[borders[i] : borders[i + 1]], width) for i, width in enumerate(widths)]
        self.table_slots = sections[3].view("<u4")
        self.table_genomes = PackedArray(sections[4].view("<u8"), genome_width)
        self.table_counts = PackedArray(sections[5].view("<u8"), count_width)

    @staticmethod
    def encode(vectors: Vectors, fixed_widths: Sequence[int]) -> Contents:
        """From the vectors in slot order."""
        vectors = vectors.compacted()
        patterns = vectors.counts()
        widths = _column_widths(vectors, patterns, fixed_widths)
        markers = (1 << widths) - 1
        genome_numbers, pattern_of_entry = np.flatnonzero(widths), owners(patterns.members())
        by_genome = np.argsort(patterns.columns.astype(np.min_scalar_type(patterns.genome_count)), kind="stable")
        borders = offsets_of(np.bincount(patterns.columns, minlength=patterns.genome_count))
        columns = [np.zeros(0, np.uint64)]
        for genome in genome_numbers.tolist():
            entries = by_genome[borders[genome] : borders[genome + 1]]
            by_pattern = np.zeros(len(patterns), np.uint32)
            by_pattern[pattern_of_entry.take(entries)] = np.minimum(patterns.counts.take(entries), markers[genome])
            columns.append(PackedArray.of(by_pattern.take(vectors.ids), int(widths[genome])).words)
        extra = patterns.where(patterns.counts >= markers.take(patterns.columns))
        slots = np.flatnonzero(vectors.with_patterns(extra).nonzero())
        table = extra.take(vectors.ids.take(slots))
        table_genomes, table_counts = PackedArray.of(table.columns), PackedArray.of(table.counts)
        has_sparse = int(not widths.take(table.columns).all())
        sections = [
            genome_numbers.astype("<u4"),
            widths[genome_numbers].astype(np.uint8),
            np.concatenate(columns),
            np.repeat(slots, table.members()).astype("<u4"),
            table_genomes.words,
            table_counts.words,
        ]
        fields = [len(vectors), has_sparse, table_genomes.width, table_counts.width]
        return {"vectors": ("counts.bin", framed(b"CNTS", fields, sections))}

    def take(self, slots: Ints) -> Vectors:
        parts = [self._take_few(slots[part]) for part in dense_slices(len(slots), len(self.columns))]
        return Vectors.concatenate(parts or [Vectors(slots, CountPatterns.blank(0, self.genome_count))])

    def _take_few(self, slots: Ints) -> Vectors:
        values = np.empty((len(self.columns), len(slots)), np.uint32)
        in_table = np.full(len(slots), bool(self.has_sparse))
        for column, cells in zip(self.columns, values, strict=True):
            cells[:] = column.take(slots)
            overflows = cells == (1 << column.width) - 1
            in_table |= overflows
            cells *= ~overflows
        plain = self._distinct_columns(values)
        listed = self._table_patterns(slots, in_table)
        if not len(listed[0]):
            return plain
        # Only the slots that are in the table need patterns of their own.
        summed = plain.take(listed[0]).combined(listed[1].compacted(), np.maximum)
        plain.ids[listed[0]] = summed.ids + len(plain.patterns)
        return plain.with_patterns(join_patterns([plain.patterns, summed.patterns]))

    def _distinct_columns(self, values: np.ndarray) -> Vectors:
        """Each slot's values are packed into a key, to find the few distinct vectors before making them sparse."""
        keys = [np.zeros(values.shape[1], np.uint64)]
        used = 0
        for column, cells in zip(self.columns, values, strict=True):
            if used + column.width > 64:
                keys, used = [*keys, np.zeros_like(keys[0])], 0
            keys[-1] |= cells.astype(np.uint64) << used
            used += column.width
        if len(keys) == 1 and used <= DIRECT_KEY_BITS:
            ids, distinct = keys[0].view(np.intp), np.zeros(int(keys[0].max()) + 1, np.intp)
            distinct[ids] = np.arange(len(ids))
        else:
            distinct, ids = find_repeats(np.column_stack(keys)).renumber(len(keys[0]))
        cells = values.take(distinct, axis=1).T
        pattern, place = np.nonzero(cells)
        borders = offsets_of(np.bincount(pattern, minlength=len(distinct)))
        return Vectors(
            ids, CountPatterns(borders, self.column_genomes.take(place), cells[pattern, place], self.genome_count)
        )

    def _table_patterns(self, slots: Ints, candidates: Mask) -> tuple[Ints, Vectors]:
        """Which of the candidates have table entries, and those entries."""
        positions = np.flatnonzero(candidates)
        positions = positions.take(np.argsort(slots.take(positions)))  # ordered searches stay in cache
        wanted = slots.take(positions).astype(np.uint32)
        starts = np.searchsorted(self.table_slots, wanted)
        sizes = np.searchsorted(self.table_slots, wanted, "right") - starts
        found = np.flatnonzero(sizes)
        entries = ragged_range(starts.take(found), sizes.take(found))
        genome_numbers, counts = self.table_genomes.take(entries), self.table_counts.take(entries)
        patterns = CountPatterns(
            offsets_of(sizes.take(found)), genome_numbers.astype(np.uint32), counts.astype(np.uint32), self.genome_count
        )
        return positions.take(found), Vectors(np.arange(len(found)), patterns)
