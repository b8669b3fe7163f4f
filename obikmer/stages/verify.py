"""The stage of `check`."""

from collections.abc import Iterable

import numpy as np

from obikmer.errors import StoreError
from obikmer.kernels.counting import Tally
from obikmer.kernels.minimizers import partitions_of_kmers
from obikmer.pipeline.stage import Stage
from obikmer.store.files import file_problem
from obikmer.store.layer import Layer, layers_of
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
        tally = Tally.zero(len(self.snapshot.genomes))
        layers = [] if problems else layers_of(self.snapshot, item)
        for depth, layer in enumerate(layers):
            try:
                tally += self._verified(item, layer, layers[:depth])
            except NONSENSE as error:
                problems.append(f"{layer.folder}: {error}")
        return ((problems, tally),)

    def _verified(self, partition: int, layer: Layer, below: list[Layer]) -> Tally:
        kmers, slots = layer.canonical_kmers()
        if not np.array_equal(np.sort(slots), np.arange(len(layer))):
            raise StoreError("mphf.bin does not give each k-mer of unitigs.bin a slot of its own")
        if len(layer.find(kmers)[0]) != len(kmers):
            raise StoreError("the evidence refuses k-mers that are stored")
        if (partitions_of_kmers(kmers, self.snapshot.parameters) != partition).any():
            raise StoreError("unitigs.bin holds k-mers of another partition")
        if any(len(other.find_exactly(kmers)[0]) for other in below):
            raise StoreError("it holds k-mers that are in an earlier layer too")
        return Tally.of_stored(kmers, layer.stored_vectors.take(slots))
