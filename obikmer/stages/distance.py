"""The stage of `distance`."""

from collections.abc import Iterator

import numpy as np

from obikmer.kernels.arrays import Floats
from obikmer.kernels.distances import add_overlaps
from obikmer.pipeline.stage import Stage
from obikmer.stages.memory import counts_per_kmer
from obikmer.stages.reader import Progress
from obikmer.store.layer import layers_of
from obikmer.store.snapshot import Snapshot

SLICE_VALUES = 1 << 20


class Overlaps(Stage):
    """An item is a list of partitions. Each worker sums into one matrix, and reads only the vector files."""

    def __init__(self, snapshot: Snapshot, counted: bool) -> None:
        self.snapshot, self.counted = snapshot, counted
        self.overlaps: Floats | None = None

    def process(self, item: list[int]) -> Iterator[Progress]:
        if self.overlaps is None:
            self.overlaps = np.zeros((len(self.snapshot.genomes),) * 2)
        for partition in item:
            for layer in layers_of(self.snapshot, partition):
                step = SLICE_VALUES // max(1, counts_per_kmer(self.snapshot, layer.record))
                for start in range(0, len(layer), step):
                    slots = np.arange(start, min(len(layer), start + step))
                    add_overlaps(self.overlaps, layer.stored_vectors.take(slots), self.counted)
            yield Progress(1)

    def finish(self) -> list[Floats]:
        return [] if self.overlaps is None else [self.overlaps]
