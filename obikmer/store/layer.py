"""What a layer of either layout offers. Nothing above the store needs to know which layout it has."""

import abc
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

from msgspec import Struct

from obikmer.kernels.arrays.idioms import Bytes, Ints, Words
from obikmer.kernels.counting.tables import Table
from obikmer.kernels.parameters import Parameters
from obikmer.kernels.patterns.slot_runs import SlotRuns
from obikmer.kernels.patterns.vectors import Vectors
from obikmer.kernels.unitigs.stream import Unitigs
from obikmer.store.container import Contents, unframed
from obikmer.store.counts import StoredCounts
from obikmer.store.files import FileRecord, checksum, damaged, map_file
from obikmer.store.snapshot import LayerRecord, Snapshot, layer_folder
from obikmer.store.vectors import StoredVectors

TableType = TypeVar("TableType", bound=Table[Any])


class SlotValues(Struct, frozen=True):
    """New genomes' values for k-mers that a layer has: vector i belongs to `lengths[i]` slots from `starts[i]`."""

    starts: Ints
    lengths: Ints
    vectors: Vectors


class Layer(abc.ABC, Generic[TableType]):
    """Files are mapped, and verified, when first needed: damage never becomes a wrong answer.

    `unverified` says, by path, which blocks are still to verify. Layers that share it verify nothing twice.
    """

    table_type: ClassVar[type[Table[Any]]]
    presence_type: ClassVar[Any]
    stores_unitigs: ClassVar[bool] = False
    verified_by_block: ClassVar[tuple[str, ...]] = ()  # the roles of the files whose records have block checksums

    def __init__(
        self, snapshot: Snapshot, partition: int, record: LayerRecord, unverified: dict[Path, set[int]] | None = None
    ) -> None:
        self.snapshot, self.partition, self.record = snapshot, partition, record
        self.folder = layer_folder(snapshot.root, partition, record.number)
        self.unverified = {} if unverified is None else unverified

    def __len__(self) -> int:
        return self.record.kmers

    @classmethod
    @abc.abstractmethod
    def encode(cls, take_table: Callable[[], TableType], parameters: Parameters) -> tuple[Contents, SlotRuns]:
        """The files that hold a table's k-mers, and its vectors by slot. The table is freed as soon as it can be."""

    @classmethod
    def encode_vectors(cls, runs: SlotRuns, parameters: Parameters, count_bits: Sequence[int]) -> Contents:
        if parameters.with_counts:
            return StoredCounts.encode(runs.by_slot(), count_bits)
        return cls.presence_type.encode(runs)

    @abc.abstractmethod
    def table(self, runs: SlotRuns | None = None) -> TableType:
        """The k-mers, in an order that is fixed, with their stored vectors or with those given."""

    @abc.abstractmethod
    def kmers(self) -> Words:
        """The canonical k-mers, in any order."""

    @abc.abstractmethod
    def unitigs(self) -> Unitigs: ...

    @abc.abstractmethod
    def match(self, table: TableType) -> tuple[SlotValues, TableType]:
        """Split a table, exactly, into the values of the k-mers that this layer has, and the other k-mers."""

    @abc.abstractmethod
    def require_own_slots(self) -> None:
        """Raise StoreError unless a look-up of each stored k-mer would find it, in a slot of its own."""

    @abc.abstractmethod
    def unpacked_bytes(self) -> int:
        """The memory that look-ups take beyond the mapped files."""

    @cached_property
    def first_slot(self) -> int:
        """The number of its slot 0 among the slots of the whole index."""
        layers = self.snapshot.partitions[self.partition]
        below = layers[: layers.index(self.record)]
        return self.snapshot.first_slots[self.partition] + sum(layer.kmers for layer in below)

    @cached_property
    def stored_vectors(self) -> StoredVectors:
        kind = StoredCounts if self.snapshot.parameters.with_counts else self.presence_type
        return kind(self.open_file, len(self.snapshot.genomes))

    def mapped(self, role: str) -> tuple[Bytes, Path, FileRecord]:
        record = self.record.files[role]
        path = self.folder / record.name
        try:
            data = map_file(path)
        except FileNotFoundError:
            raise self.snapshot.missing(path) from None
        if len(data) != record.size:
            raise damaged(path, "its checksum is wrong")
        return data, path, record

    def open_file(self, role: str, kind: bytes) -> tuple[list[int], list[Bytes]]:
        """The fields and sections of a file that is verified whole."""
        data, path, record = self.mapped(role)
        if self.unverified.get(path) != set() and checksum([data.data]) != record.checksum:
            raise damaged(path, "its checksum is wrong")
        self.unverified[path] = set()
        return unframed(data, kind, path)
