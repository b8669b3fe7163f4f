"""A partition's content as text: the stages of `dump` and `unitig`."""

from collections.abc import Iterator

import numpy as np

from obikmer.formats.counts.kff_writing import kff_section
from obikmer.formats.writing import text_arrays
from obikmer.formats.writing.text_arrays import TextBlock, digits, interleaved, separated, side_by_side
from obikmer.kernels.arrays.idioms import Ints, bounded_slices, cache_blocks, ceil_div
from obikmer.kernels.counting.quorum import Quorum
from obikmer.kernels.counting.tables import KmerTable
from obikmer.kernels.kmers.encoding import WORD_BASES, decode, kmer_letters
from obikmer.kernels.patterns.presence import dense_slices
from obikmer.kernels.unitigs.ordering import order_unitigs
from obikmer.kernels.unitigs.stream import Unitigs
from obikmer.pipeline.stage import Progress, Stage
from obikmer.store.layouts import layers_of
from obikmer.store.snapshot import Snapshot


def selected_tables(snapshot: Snapshot, partition: int, quorum: Quorum | None) -> Iterator[KmerTable]:
    tables = (layer.table() for layer in layers_of(snapshot, partition))
    return (table.kmer_table() for table in (map(quorum.applied, tables) if quorum else tables) if len(table))


class _Export(Stage):
    """An item is a partition. Ordered output waits for the slowest one, so the others need room to run ahead."""

    parcel_pages = 64

    def __init__(self, snapshot: Snapshot, quorum: Quorum | None) -> None:
        self.snapshot = snapshot
        self.quorum = quorum
        self.k = snapshot.parameters.stored_size


class Dump(_Export):
    """`columns` has the numbers of the genomes whose values are written."""

    def __init__(self, snapshot: Snapshot, quorum: Quorum | None, delimiter: bytes, columns: Ints) -> None:
        super().__init__(snapshot, quorum)
        self.columns = columns
        self.delimiter = delimiter

    def process(self, item: int) -> Iterator[TextBlock | Progress]:
        for table in selected_tables(self.snapshot, item, self.quorum):
            kmers = table.kmers.canonical()
            genome_count = len(self.snapshot.genomes)
            for part in dense_slices(len(table), genome_count + 4):
                vectors = table.vectors[part].compacted()
                values = vectors.patterns.dense(np.arange(len(vectors.patterns)))
                if len(self.columns) < genome_count:
                    values = values.take(self.columns, axis=1)
                tails = side_by_side(separated(values, self.delimiter), b"\n")
                lines = np.empty((len(vectors), self.k + tails.shape[1]), np.uint8)
                for block in cache_blocks(len(lines)):
                    lines[block, : self.k] = kmer_letters(kmers[part][block], self.k)
                    lines[block, self.k :] = tails.take(vectors.ids[block], axis=0)
                yield TextBlock(lines.ravel() if tails.all() else lines[lines != 0], len(lines))
        yield Progress(1)


class DumpKff(_Export):
    """One genome's k-mers, as a section for each partition."""

    def __init__(self, snapshot: Snapshot, quorum: Quorum | None, genome: int, count_bytes: int) -> None:
        super().__init__(snapshot, quorum)
        self.genome = genome
        self.count_bytes = count_bytes

    def process(self, item: int) -> Iterator[TextBlock | Progress]:
        kmers = []
        counts = []
        for table in selected_tables(self.snapshot, item, self.quorum):
            values = table.vectors.patterns.column(self.genome, table.vectors.ids)
            kmers.append(table.kmers.canonical().compress(values > 0))
            counts.append(values.compress(values > 0))
        if sum(map(len, kmers)):
            yield kff_section(np.concatenate(kmers), np.concatenate(counts), self.k, self.count_bytes)
        yield Progress(1)


class SpellUnitigs(_Export):
    """The unitigs of each layer; with set options, the unitigs of the k-mers chosen."""

    def _unitigs(self, partition: int) -> list[Unitigs]:
        if not self.quorum:
            return [layer.unitigs() for layer in layers_of(self.snapshot, partition)]
        if not (tables := list(selected_tables(self.snapshot, partition, self.quorum))):
            return []
        kmers = KmerTable.concatenate(tables).kmers
        return [Unitigs.of(kmers, order_unitigs(kmers, self.k), self.k)]

    def process(self, item: int) -> Iterator[TextBlock | Progress]:
        first = 0
        for unitigs in self._unitigs(item):
            borders = unitigs.borders()
            lengths = np.diff(borders)
            for part in bounded_slices(lengths, text_arrays.TEXT_BASES):
                start = int(borders[part.start])
                stop = int(borders[part.stop])
                letters = decode(unitigs.stream[start // WORD_BASES : ceil_div(stop, WORD_BASES)]).ravel()
                heads = side_by_side(
                    b"\n>unitig_%d_" % item,
                    digits(first + np.arange(part.start, part.stop)),
                    b' {"length":',
                    digits(lengths[part]),
                    b',"partition":%d}\n' % item,
                )
                text = interleaved(heads, letters[start % WORD_BASES :][: stop - start], lengths[part])
                yield TextBlock.of(text[1:] + b"\n", len(heads))
            first += len(lengths)
        yield Progress(1)
