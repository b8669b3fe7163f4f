"""Rewriting indexes as one layer a partition: the stages of `merge` and `rebuild`."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from msgspec import Struct
from msgspec.structs import astuple

from obikmer.kernels.arrays.hashing import scramble
from obikmer.kernels.arrays.idioms import Ints, offsets_of
from obikmer.kernels.counting.filters import CountBounds
from obikmer.kernels.counting.quorum import Quorum
from obikmer.kernels.counting.tables import Table
from obikmer.kernels.counting.tally import Tally
from obikmer.kernels.kmers.encoding import folded
from obikmer.kernels.kmers.minimizers import partitions_of_kmers
from obikmer.kernels.parameters import Parameters
from obikmer.kernels.spectra.sketch import Sketch
from obikmer.pipeline.stage import Stage
from obikmer.store.layouts import converted, layers_of, table_type
from obikmer.store.memory import PartitionTables
from obikmer.store.scratch.shards import read_shard, write_shard
from obikmer.store.snapshot import Snapshot
from obikmer.store.writing.built import PartitionBuilt
from obikmer.store.writing.layer_writer import LayerWriter

POOL_FROM_KMERS = 1 << 19
UNION_SAMPLE_BITS = 6


def _routing(parameters: Parameters) -> tuple[int, int]:
    return parameters.minimizer_size, parameters.hash_seed


def estimate_union(sources: Sequence[Snapshot]) -> int:
    """About how many distinct k-mers some indexes hold, from the overlap of their first partitions.

    Indexes that route differently from the first are taken to share nothing with it.
    """
    alike = [source for source in sources if _routing(source.parameters) == _routing(sources[0].parameters)]
    apart = sum(sum(source.partition_sizes()) for source in sources) - sum(sum(s.partition_sizes()) for s in alike)
    finest = max((source.parameters for source in alike), key=lambda parameters: parameters.partition_bits)
    sketch = Sketch.empty()
    for layer in (layer for source in alike for layer in layers_of(source, 0)):
        hashes = scramble(folded(kmers := layer.kmers()))
        sampled = np.flatnonzero((hashes >> (64 - UNION_SAMPLE_BITS)) == 0)
        sampled = sampled[partitions_of_kmers(kmers[sampled], finest) == 0]
        sketch += Sketch.of(hashes[sampled], UNION_SAMPLE_BITS, 0)
    return apart + sum(sketch.histogram().values()) * finest.partitions


class Origin(Struct, frozen=True):
    """An index to copy from. Its genome g becomes `numbers[g]` of `genome_count`, or is dropped if that is -1."""

    snapshot: Snapshot
    numbers: Ints
    genome_count: int
    bounds: CountBounds | None = None
    quorum: Quorum | None = None

    def tables(self, partition: int, *, with_counts: bool) -> Iterator[Table[Any]]:
        """What each layer of a partition passes on."""
        for layer in layers_of(self.snapshot, partition):
            table = layer.table()
            for rule in (self.bounds, self.quorum):
                table = rule.applied(table) if rule else table
            patterns = table.vectors.patterns if with_counts else table.vectors.patterns.presence()
            yield table.with_patterns(patterns.renumbered(self.numbers, self.genome_count)).without_empty()

    def recipe(self) -> list[object]:
        """Everything that decides what it passes on."""
        values = (value for rule in (self.bounds, self.quorum) if rule for value in astuple(rule))
        rules = [np.asarray(value).tolist() for value in values if value is not None]
        return [self.snapshot.identity, self.numbers.tolist(), rules]

    def nests_in(self, parameters: Parameters) -> bool:
        """Whether each of its partitions lies within one of the new index."""
        finer = self.snapshot.parameters.partition_bits >= parameters.partition_bits
        return not parameters.partition_bits or (finer and _routing(self.snapshot.parameters) == _routing(parameters))

    def partitions_within(self, partition: int, partition_bits: int) -> range:
        shift = self.snapshot.parameters.partition_bits - partition_bits
        return range(partition << shift, (partition + 1) << shift)


class Shard(Struct, frozen=True):
    path: Path
    partitions: list[int]


class Reroute(Stage):
    """An item is (origin, partition) of an origin that does not nest; each layer becomes a shard file."""

    parcel_pages = 2

    def __init__(self, origins: Sequence[Origin], parameters: Parameters, folder: Path) -> None:
        self.origins = origins
        self.parameters = parameters
        self.folder = folder

    def process(self, item: tuple[int, int]) -> Iterable[list[Shard]]:
        shards = []
        for table in filter(len, self.origins[item[0]].tables(item[1], with_counts=self.parameters.with_counts)):
            table = table.kmer_table()
            partitions = partitions_of_kmers(table.kmers.forward, self.parameters)
            sizes = np.bincount(partitions, minlength=self.parameters.partitions)
            table = table.take(np.argsort(partitions, kind="stable")).compacted()
            shards.append(Shard(write_shard(self.folder, table, offsets_of(sizes)), np.flatnonzero(sizes).tolist()))
        return (shards,)


def pool(tables: Iterable[Table[Any]], held: PartitionTables, *, overlapping: bool) -> None:
    """Fill `held`. Tables that may share k-mers are merged each time they double, so the work stays linear."""
    distinct = 0
    for table in filter(len, tables):
        held.add(table)
        del table
        if overlapping and held.kmers >= max(2 * distinct, POOL_FROM_KMERS):
            held.add(held.take().distinct())
            distinct = held.kmers
    if overlapping and held.kmers > distinct:
        held.add(held.take().distinct())


class Assemble(Stage):
    """An item is (partition, its shard files); it is written as one layer."""

    parcel_pages = 2

    def __init__(self, origins: Sequence[Origin], writer: LayerWriter, memory_bytes: int) -> None:
        self.origins = origins
        self.writer = writer
        self.memory_bytes = memory_bytes

    def _tables(self, partition: int, shards: list[Path]) -> Iterator[Table[Any]]:
        parameters = self.writer.parameters
        for origin in self.origins:
            if origin.nests_in(parameters):
                for theirs in origin.partitions_within(partition, parameters.partition_bits):
                    for table in origin.tables(theirs, with_counts=parameters.with_counts):
                        yield converted(table, origin.snapshot.parameters, parameters)
        for path in shards:
            yield table_type(parameters).of_kmers(read_shard(path, partition, parameters.stored_size), parameters)

    def process(self, item: tuple[int, list[Path]]) -> Iterable[PartitionBuilt]:
        partition = item[0]
        parameters = self.writer.parameters
        held = PartitionTables(partition, self.memory_bytes, "raise -p")
        pool(self._tables(*item), held, overlapping=len(self.origins) > 1)
        layers = []
        tally = Tally.zero()
        writer = self.writer.for_new_attempt()
        if held.kmers:
            tally = Tally.of_stored(held.whole())
            layers = [writer.write(held.take)]
        return (PartitionBuilt(partition, parameters.partition_bits, layers, tally, writer.attempt),)


class Reindex(Stage):
    """An item is a partition; its layers get the writer's kind of evidence."""

    parcel_pages = 1

    def __init__(self, snapshot: Snapshot, writer: LayerWriter) -> None:
        self.snapshot = snapshot
        self.writer = writer

    def process(self, item: int) -> Iterable[PartitionBuilt]:
        writer = self.writer.for_new_attempt()
        layers = [writer.with_evidence(layer) for layer in layers_of(self.snapshot, item)]
        return (PartitionBuilt(item, self.writer.parameters.partition_bits, layers, Tally.zero(), writer.attempt),)
