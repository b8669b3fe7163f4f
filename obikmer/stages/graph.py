"""The three stages of `graph`. Each takes partitions as its items, and starts when the one before has ended.

1. `AnnounceNodes` tells each partition which of its nodes the k-mers of other partitions touch.
2. `CompactLocally` joins a partition's k-mers at the other nodes, and sends each end to the partition of its node.
3. `SettleEnds` sees all the ends at each of a partition's nodes, and so can say which of them join.
"""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.idioms import Array, Ints, Words, all_but, sum_by, sum_runs
from obikmer.kernels.counting.quorum import Quorum
from obikmer.kernels.counting.tables import KmerTable
from obikmer.kernels.kmers.encoding import read_kmers, reverse_complement
from obikmer.kernels.unitigs.nodes import first_node_partitions, foreign_nodes, joined_heads
from obikmer.kernels.unitigs.ordering import order_unitigs
from obikmer.kernels.unitigs.stream import Unitigs
from obikmer.pipeline.stage import Progress, Stage
from obikmer.stages.export import selected_tables
from obikmer.store.binary.container import framed, unframed
from obikmer.store.binary.files import map_file, write_new_file
from obikmer.store.scratch.exchange import ExchangeWriter, received
from obikmer.store.snapshot import Snapshot

WALK_BITS = 40  # an end is its first k-mer, and then: its partition << 40 | its walk there


class LocalUnitigs(Struct, frozen=True):
    """The unitigs of one partition. `lengths` counts their k-mers, and the rest waits in a file."""

    partition: int
    lengths: Array
    path: Path

    def read(self) -> tuple[Words, Ints, Words]:
        """Their stream, their borders in it, and the values of each one's k-mers, added up."""
        stream, borders, counts = unframed(map_file(self.path), b"LOCU", self.path)[1]
        return stream.view(np.uint64), borders.view(np.intp), counts.view(np.uint64)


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
            yield from self.exchange.send(nodes[:, None], partitions)
            yield from self.exchange.send(nodes[:, None], np.full_like(partitions, item))  # nor may we join there
            yield len(table)
        yield Progress(1)


class CompactLocally(_Sender):
    def __init__(self, snapshot: Snapshot, quorum: Quorum | None, folder: Path, node_files: Sequence[Path]) -> None:
        super().__init__(snapshot, quorum, folder)
        self.node_files = node_files

    def _compacted(self, partition: int, table: KmerTable) -> tuple[Unitigs, Words]:
        k = self.snapshot.parameters.stored_size
        ingroup = self.quorum.ingroup if self.quorum else None
        order = order_unitigs(table.kmers, k, received(self.node_files, partition, 1).ravel())
        values = table.vectors.patterns.totals(ingroup).take(table.vectors.ids)
        counts = sum_by(order.unitigs, sum_runs(values, order.borders), len(order.lengths))
        return Unitigs.of(table.kmers, order, k), counts

    def process(self, item: int) -> Iterator[Path | LocalUnitigs | Progress]:
        yield Progress(1)
        if not (tables := list(selected_tables(self.snapshot, item, self.quorum))):
            return
        tables = [KmerTable.concatenate(tables)]
        unitigs, counts = self._compacted(item, tables.pop())
        k = unitigs.k
        borders = unitigs.borders()
        path = self.folder / f"unitigs_{item}.shard"
        write_new_file(path, framed(b"LOCU", [], [unitigs.stream, borders, counts]))
        ends = np.empty((2 * len(counts), 2), np.uint64)
        ends[0::2, 0] = read_kmers(borders[:-1], unitigs.stream, k)
        ends[1::2, 0] = reverse_complement(read_kmers(borders[1:] - k, unitigs.stream, k), k)
        ends[:, 1] = (item << WALK_BITS) | np.arange(len(ends))
        yield from self.exchange.send(ends, first_node_partitions(ends[:, 0].copy(), self.snapshot.parameters))
        yield LocalUnitigs(item, (np.diff(borders) - (k - 1)).astype(np.uint32), path)


class SettleEnds(Stage):
    """Walks are numbered through all partitions: those of partition i start at `first_walks[i]`."""

    parcel_pages = 32

    def __init__(self, k: int, end_files: Sequence[Path], first_walks: Ints) -> None:
        self.k = k
        self.end_files = end_files
        self.first_walks = first_walks

    def process(self, item: int) -> Iterator[SettledEnds | Progress]:
        heads, places = received(self.end_files, item, 2).T
        walks = self.first_walks.take(places.view(np.intp) >> WALK_BITS) + (places.view(np.intp) & (2**WALK_BITS - 1))
        one, other = joined_heads(heads, self.k)
        unjoined = np.flatnonzero(all_but(np.concatenate([one, other]), len(heads)))
        yield SettledEnds(walks.take(one), walks.take(other), walks.take(unjoined), heads.take(unjoined))
        yield Progress(1)
