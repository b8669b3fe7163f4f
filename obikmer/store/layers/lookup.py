"""Looking k-mers up across the partitions and layers of an index: what the look-ups of both layouts share."""

import abc
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

from obikmer.kernels.arrays.idioms import Words
from obikmer.kernels.patterns.hits import Hits, Needs
from obikmer.kernels.patterns.vectors import Vectors
from obikmer.store.layers.layer import Layer
from obikmer.store.snapshot import Snapshot

MAX_OPEN_LAYERS = 8000  # up to five maps each; Linux allows about 65,000

LayerType = TypeVar("LayerType", bound=Layer[Any])


class Lookup(abc.ABC, Generic[LayerType]):
    """Keeps partitions open, within a number of bytes.

    Attributes:
        bytes_per_letter: the memory that a batch takes at its peak, without the counts of many genomes.
        letters_per_layer: a batch should have this many for each layer, or calls into numpy will dominate.
        found_slots: if this is a list, `hits` adds to it the slots that it finds, as `packed_ranges`. The index must
            be exact.
    """

    layer_type: type[LayerType]
    bytes_per_letter: ClassVar[int]
    letters_per_layer: ClassVar[int]

    def __init__(self, snapshot: Snapshot, cache_bytes: int) -> None:
        self.snapshot = snapshot
        self.cache_bytes = cache_bytes
        self._open: dict[int, tuple[list[LayerType], int]] = {}  # by partition: its layers, and their bytes
        self.found_slots: list[Words] | None = None
        self._open_bytes = self._open_layers = 0
        self._unverified: dict[Path, set[int]] = {}

    @abc.abstractmethod
    def hits(self, letters: bytes, needs: Needs) -> Hits:
        """Return the hits of records that each end in a line feed."""

    @abc.abstractmethod
    def loose(self, kmers: Words) -> Vectors:
        """Return the vectors of canonical stored k-mers in any order. Pattern 0, alone, is empty."""

    def _make_room(self, size: int) -> None:
        """Close partitions until `size` more bytes fit, or none is open.

        Batches sweep the partitions in order, so the one opened last is needed last, and is closed first.
        """
        while self._open and (self._open_bytes + size > self.cache_bytes or self._open_layers > MAX_OPEN_LAYERS):
            _, (closed, closed_size) = self._open.popitem()
            self._open_bytes -= closed_size
            self._open_layers -= len(closed)

    def layers_in(self, partition: int) -> list[LayerType]:
        """Return the layers of a partition, from the bottom up. They stay open for later calls while there is room."""
        if partition not in self._open:
            records = self.snapshot.partitions[partition]
            layers = [self.layer_type(self.snapshot, partition, record, self._unverified) for record in records]
            size = sum(layer.record.size + layer.unpacked_bytes() for layer in layers)
            self._make_room(size)
            self._open[partition] = (layers, size)
            self._open_bytes += size
            self._open_layers += len(layers)
        layers, _ = self._open[partition]
        return layers
