"""`counts.bin`: a packed column for each genome that has many of the layer's k-mers, and one table for the rest.

The table holds (slot, genome, count), sorted: the counts that overflow their column, and all counts of the
genomes that have no column. A genome with no k-mer in the layer takes no space.
"""

from collections.abc import Sequence

import numpy as np

from obikmer.kernels.arrays.bitpack import PackedArray
from obikmer.kernels.arrays.grouping import find_repeats, sum_equal_keys
from obikmer.kernels.arrays.idioms import Ints, Mask, offsets_of, owners, ragged_range
from obikmer.kernels.counting.spectra import count_width
from obikmer.kernels.parameters import MAX_COUNT
from obikmer.kernels.patterns.counts import CountRows
from obikmer.kernels.patterns.presence import dense_slices
from obikmer.kernels.patterns.vectors import Vectors, join_rows
from obikmer.store.container import Contents, Opener, framed
from obikmer.store.vectors import StoredVectors

TABLE_ENTRY_BITS = 48  # about; decides when a column is smaller than table entries
DIRECT_KEY_BITS = 12


def _column_widths(vectors: Vectors, rows: CountRows, fixed_widths: Sequence[int]) -> Ints:
    """The width of each genome's column; 0 for none."""
    weights = vectors.weights()
    cells, kmers = sum_equal_keys(rows.cells(), np.repeat(weights, rows.members()))
    borders = np.searchsorted(cells >> 32, np.arange(rows.genomes + 1, dtype=np.uint64))
    table_bits = rows.column_sums(weights, counted=False) * TABLE_ENTRY_BITS
    widths = np.zeros(rows.genomes, np.intp)
    for genome in np.flatnonzero(table_bits > 2 * len(vectors)).tolist():
        own = slice(borders[genome], borders[genome + 1])
        spectrum = dict(zip((cells[own] & MAX_COUNT).tolist(), kmers[own].tolist(), strict=True))
        width = fixed_widths[genome] or count_width(spectrum)
        widths[genome] = width if table_bits[genome] > width * len(vectors) else 0
    return widths


class StoredCounts(StoredVectors):
    def __init__(self, opened: Opener, genomes: int) -> None:
        (slots, self.has_sparse, genome_width, count_width), sections = opened("vectors", b"CNTS")
        self.slots, self.genomes = slots, genomes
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
        rows = vectors.counts()
        widths = _column_widths(vectors, rows, fixed_widths)
        markers = (1 << widths) - 1
        genomes, row_of_entry = np.flatnonzero(widths), owners(rows.members())
        by_genome = np.argsort(rows.columns.astype(np.min_scalar_type(rows.genomes)), kind="stable")
        borders = offsets_of(np.bincount(rows.columns, minlength=rows.genomes))
        columns = [np.zeros(0, np.uint64)]
        for genome in genomes.tolist():
            entries = by_genome[borders[genome] : borders[genome + 1]]
            by_row = np.zeros(len(rows), np.uint32)
            by_row[row_of_entry.take(entries)] = np.minimum(rows.counts.take(entries), markers[genome])
            columns.append(PackedArray.of(by_row.take(vectors.ids), int(widths[genome])).words)
        extra = rows.where(rows.counts >= markers.take(rows.columns))
        slots = np.flatnonzero(vectors.with_rows(extra).nonzero())
        table = extra.take(vectors.ids.take(slots))
        table_genomes, table_counts = PackedArray.of(table.columns), PackedArray.of(table.counts)
        has_sparse = int(not widths.take(table.columns).all())
        sections = [
            genomes.astype("<u4"),
            widths[genomes].astype(np.uint8),
            np.concatenate(columns),
            np.repeat(slots, table.members()).astype("<u4"),
            table_genomes.words,
            table_counts.words,
        ]
        fields = [len(vectors), has_sparse, table_genomes.width, table_counts.width]
        return {"vectors": ("counts.bin", framed(b"CNTS", fields, sections))}

    def take(self, slots: Ints) -> Vectors:
        parts = [self._take_few(slots[part]) for part in dense_slices(len(slots), len(self.columns))]
        return Vectors.concatenate(parts or [Vectors(slots, CountRows.blank(0, self.genomes))])

    def _take_few(self, slots: Ints) -> Vectors:
        values = np.empty((len(self.columns), len(slots)), np.uint32)
        in_table = np.full(len(slots), bool(self.has_sparse))
        for column, cells in zip(self.columns, values, strict=True):
            cells[:] = column.take(slots)
            overflows = cells == (1 << column.width) - 1
            in_table |= overflows
            cells *= ~overflows
        plain = self._distinct_columns(values)
        listed = self._table_rows(slots, in_table)
        if not len(listed[0]):
            return plain
        # Only the slots that are in the table need rows of their own.
        summed = plain.take(listed[0]).combined(listed[1].compacted(), np.maximum)
        plain.ids[listed[0]] = summed.ids + len(plain.rows)
        return plain.with_rows(join_rows([plain.rows, summed.rows]))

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
        row, place = np.nonzero(cells)
        borders = offsets_of(np.bincount(row, minlength=len(distinct)))
        return Vectors(ids, CountRows(borders, self.column_genomes.take(place), cells[row, place], self.genomes))

    def _table_rows(self, slots: Ints, candidates: Mask) -> tuple[Ints, Vectors]:
        """Which of the candidates have table entries, and those entries."""
        positions = np.flatnonzero(candidates)
        positions = positions.take(np.argsort(slots.take(positions)))  # ordered searches stay in cache
        wanted = slots.take(positions).astype(np.uint32)
        starts = np.searchsorted(self.table_slots, wanted)
        sizes = np.searchsorted(self.table_slots, wanted, "right") - starts
        found = np.flatnonzero(sizes)
        entries = ragged_range(starts.take(found), sizes.take(found))
        genomes, counts = self.table_genomes.take(entries), self.table_counts.take(entries)
        rows = CountRows(
            offsets_of(sizes.take(found)), genomes.astype(np.uint32), counts.astype(np.uint32), self.genomes
        )
        return positions.take(found), Vectors(np.arange(len(found)), rows)
