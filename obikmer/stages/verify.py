"""The stage of `check`."""

from collections.abc import Iterable
from typing import Any

from obikmer.errors import StoreError
from obikmer.kernels.counting.tally import Tally
from obikmer.kernels.kmers.minimizers import partitions_of_kmers
from obikmer.pipeline.stage import Stage
from obikmer.store.binary.files import file_problem
from obikmer.store.layers.layer import Layer
from obikmer.store.layouts import layers_of
from obikmer.store.snapshot import Snapshot, layer_files

# What decoding a file can raise if it is nonsense in spite of its checksum.
NONSENSE = (StoreError, ValueError, IndexError, KeyError)


class Verify(Stage):
    """An item is a partition; the output is its problems, and the figures of its genomes."""

    parcel_pages = 2

    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot

    def process(self, item: int) -> Iterable[tuple[list[str], Tally]]:
        files = layer_files(self.snapshot.root, item, self.snapshot.partitions[item])
        problems = [f"{path}: {problem}" for path, record in files if (problem := file_problem(path, record))]
        tally = Tally.zero()
        layers = [] if problems else layers_of(self.snapshot, item)
        for depth, layer in enumerate(layers):
            try:
                tally += self._verified(item, layer, layers[:depth])
            except NONSENSE as error:
                problems.append(f"{layer.folder}: {error}")
        return ((problems, tally),)

    def _verified(self, partition: int, layer: Layer[Any], below: list[Layer[Any]]) -> Tally:
        layer.require_own_slots()
        table = layer.table()
        if (partitions_of_kmers(table.kmer_table().kmers.forward, self.snapshot.parameters) != partition).any():
            raise StoreError("it holds k-mers of another partition")
        if any(len(other.match(table)[0].starts) for other in below):
            raise StoreError("it holds k-mers that are in an earlier layer too")
        return Tally.of_stored(table)
