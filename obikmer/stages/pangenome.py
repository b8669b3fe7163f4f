"""The stage of `pangenome`."""

from collections.abc import Iterator

from obikmer.kernels.arrays.idioms import Mask, Words, sum_by
from obikmer.pipeline.stage import Progress, Stage
from obikmer.store.layouts import layers_of
from obikmer.store.memory import slots_at_once
from obikmer.store.snapshot import Snapshot


class CountSharing(Stage):
    """For a partition, how many k-mers are in 0, 1, 2 and more genomes of a group. It reads only the vector files."""

    def __init__(self, snapshot: Snapshot, group: Mask) -> None:
        self.snapshot = snapshot
        self.group = group

    def process(self, item: int) -> Iterator[Words | Progress]:
        for layer in layers_of(self.snapshot, item):
            for patterns, weights in layer.stored_vectors.weighted(slots_at_once(self.snapshot, layer.record)):
                yield sum_by(patterns.members(self.group), weights, int(self.group.sum()) + 1)
        yield Progress(1)
