"""The three stages of `graph`. Each takes partitions as its items, and starts when the one before has ended.

1. `AnnounceNodes` tells each partition which of its nodes the k-mers of other partitions touch.
2. `CompactLocally` joins a partition's k-mers at the other nodes, and sends each end to the partition of its node.
3. `SettleEnds` sees all the ends at each of a partition's nodes, and so can say which of them join.

In a coloured graph, only k-mers and ends of one colour join.
"""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.idioms import Array, Bytes, Ints, Words, all_but, sum_by, sum_runs
from obikmer.kernels.counting.quorum import Quorum
from obikmer.kernels.counting.tables import KmerTable
from obikmer.kernels.kmers.encoding import (
    blank_kmers,
    kmer_rows,
    kmers_of_rows,
    read_kmers,
    reverse_complement,
    words_per_kmer,
)
from obikmer.kernels.patterns.bitmaps import bitmap_words
from obikmer.kernels.patterns.presence import dense_slices
from obikmer.kernels.patterns.vectors import Vectors
from obikmer.kernels.unitigs.colours import colour_hashes, colours_of
from obikmer.kernels.unitigs.nodes import first_node_partitions, foreign_nodes, joined_heads
from obikmer.kernels.unitigs.ordering import order_unitigs
from obikmer.kernels.unitigs.stream import Unitigs
from obikmer.pipeline.stage import Progress, Stage
from obikmer.stages.export import selected_tables
from obikmer.store.binary.container import framed, unframed
from obikmer.store.binary.files import map_file, write_new_file
from obikmer.store.scratch.exchange import ExchangeWriter, received
from obikmer.store.snapshot import Snapshot

WALK_BITS = 40  # an end is its first k-mer, and then: its partition << 40 | its walk there; then any colour's hash


def _colour_path(path: Path, block: int) -> Path:
    return path.with_suffix(f".colours{block}")


def _save_colours(path: Path, colours: Vectors) -> tuple[Words, int]:
    """Write what `LocalUnitigs.colours` reads. Returns the hash of each element's colour, and the number of blocks."""
    write_new_file(_colour_path(path, 0), framed(b"COLS", [], [colours.ids]))
    patterns = colours.patterns.presence()
    hashes = []
    for block, part in enumerate(dense_slices(len(patterns), bitmap_words(patterns.genome_count)), 1):
        bitmaps = patterns.as_bitmaps(np.arange(part.start, part.stop))
        write_new_file(_colour_path(path, block), framed(b"COLS", [], [bitmaps]))
        hashes.append(colour_hashes(bitmaps))
    return np.concatenate(hashes).take(colours.ids), len(hashes)


class LocalUnitigs(Struct, frozen=True):
    """The unitigs of one partition. `lengths` counts their k-mers, and the rest waits in a file."""

    partition: int
    lengths: Array
    path: Path
    colour_blocks: int

    def read(self) -> tuple[Words, Ints, Words]:
        """Their stream, their borders in it, and the values of each one's k-mers, added up."""
        stream, borders, counts = unframed(map_file(self.path), b"LOCU", self.path)[1]
        return stream.view(np.uint64), borders.view(np.intp), counts.view(np.uint64)

    def colours(self) -> tuple[Ints, Iterator[Bytes]]:
        """The number of each one's colour, and the bitmaps of those colours in blocks. The graph must be coloured."""
        paths = (_colour_path(self.path, block) for block in range(self.colour_blocks + 1))
        sections = (unframed(map_file(path), b"COLS", path)[1][0] for path in paths)
        return next(sections).view(np.intp), sections


class SettledEnds(Struct, frozen=True):
    """The pairs of walks that join, and the walks that nothing leads into, with their first k-mers."""

    one: Ints
    other: Ints
    open_walks: Ints
    open_heads: Words


class _Sender(Stage):
    """Reads the chosen k-mers. Among its outputs are the paths of the exchange files that it has written."""

    def __init__(self, snapshot: Snapshot, quorum: Quorum | None, folder: Path) -> None:
        self.snapshot = snapshot
        self.quorum = quorum
        self.folder = folder
        self.exchange = ExchangeWriter(folder, snapshot.parameters.partitions)

    def finish(self) -> Iterable[Path]:
        return self.exchange.flush()


class AnnounceNodes(_Sender):
    """Its other outputs are the numbers of k-mers chosen."""

    parcel_pages = 1

    def process(self, item: int) -> Iterator[Path | int | Progress]:
        for table in selected_tables(self.snapshot, item, self.quorum):
            nodes, partitions = foreign_nodes(table.kmers, item, self.snapshot.parameters)
            yield from self.exchange.send(kmer_rows(nodes), partitions)
            yield from self.exchange.send(kmer_rows(nodes), np.full_like(partitions, item))  # nor may we join there
            yield len(table)
        yield Progress(1)


class CompactLocally(_Sender):
    def __init__(
        self, snapshot: Snapshot, quorum: Quorum | None, folder: Path, node_files: Sequence[Path], *, is_coloured: bool
    ) -> None:
        super().__init__(snapshot, quorum, folder)
        self.node_files = node_files
        self.is_coloured = is_coloured

    def _compacted(self, partition: int, table: KmerTable) -> tuple[Unitigs, Words, Vectors | None]:
        """The local unitigs, the sum of each one's values, and any colours."""
        k = self.snapshot.parameters.stored_size
        ingroup = self.quorum.ingroup if self.quorum else None
        colours = colours_of(table.vectors) if self.is_coloured else None
        barriers = kmers_of_rows(received(self.node_files, partition, words_per_kmer(k)), k)
        order = order_unitigs(table.kmers, k, barriers, colours.ids if colours else None)
        if colours:
            some_kmers = np.empty(len(order.lengths), np.intp)
            some_kmers[order.unitigs] = order.borders[:-1]
            colours = colours.take(some_kmers)
        values = table.vectors.patterns.totals(ingroup).take(table.vectors.ids)
        counts = sum_by(order.unitigs, sum_runs(values, order.borders), len(order.lengths))
        return Unitigs.of(table.kmers, order, k), counts, colours

    def process(self, item: int) -> Iterator[Path | LocalUnitigs | Progress]:
        yield Progress(1)
        if not (tables := list(selected_tables(self.snapshot, item, self.quorum))):
            return
        tables = [KmerTable.concatenate(tables)]
        unitigs, counts, colours = self._compacted(item, tables.pop())
        k = unitigs.k
        borders = unitigs.borders()
        path = self.folder / f"unitigs_{item}.shard"
        write_new_file(path, framed(b"LOCU", [], [unitigs.stream, borders, counts]))
        heads = blank_kmers(2 * len(counts), k)
        heads[0::2] = read_kmers(borders[:-1], unitigs.stream, k)
        heads[1::2] = reverse_complement(read_kmers(borders[1:] - k, unitigs.stream, k), k)
        columns = [((item << WALK_BITS) | np.arange(len(heads))).view(np.uint64)]
        colour_blocks = 0
        if colours:
            hashes, colour_blocks = _save_colours(path, colours)
            columns.append(hashes.repeat(2))
        yield from self.exchange.send(
            kmer_rows(heads, *columns), first_node_partitions(heads, self.snapshot.parameters)
        )
        yield LocalUnitigs(item, (np.diff(borders) - (k - 1)).astype(np.uint32), path, colour_blocks)


class SettleEnds(Stage):
    """Walks are numbered through all partitions: those of partition i start at `first_walks[i]`."""

    parcel_pages = 32

    def __init__(self, k: int, end_files: Sequence[Path], first_walks: Ints, *, is_coloured: bool) -> None:
        self.is_coloured = is_coloured
        self.k = k
        self.end_files = end_files
        self.first_walks = first_walks

    def process(self, item: int) -> Iterator[SettledEnds | Progress]:
        width = words_per_kmer(self.k)
        ends = received(self.end_files, item, width + 1 + self.is_coloured)
        heads = kmers_of_rows(ends, self.k)
        places, *colours = ends[:, width:].T
        walks = self.first_walks.take(places.view(np.intp) >> WALK_BITS) + (places.view(np.intp) & (2**WALK_BITS - 1))
        one, other = joined_heads(heads, self.k, colours=colours[0] if colours else None)
        unjoined = np.flatnonzero(all_but(np.concatenate([one, other]), len(heads)))
        yield SettledEnds(walks.take(one), walks.take(other), walks.take(unjoined), heads.take(unjoined))
        yield Progress(1)
