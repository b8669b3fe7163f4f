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
from obikmer.store.binary.container import Contents, unframed
from obikmer.store.binary.files import FileRecord, checksum, damaged, map_file
from obikmer.store.layers.counts import StoredCounts
from obikmer.store.layers.vectors import StoredVectors
from obikmer.store.snapshot import LayerRecord, Snapshot, layer_folder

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
        self.snapshot = snapshot
        self.partition = partition
        self.record = record
        self.folder = layer_folder(snapshot.root, partition, record.number)
        self.unverified = {} if unverified is None else unverified

    def __len__(self) -> int:
        return self.record.kmers

    @classmethod
    @abc.abstractmethod
    def encode(cls, take_table: Callable[[], TableType], parameters: Parameters) -> tuple[Contents, SlotRuns]:
        """Return the files that hold a table's k-mers, and its vectors by slot.

        The table is asked for, not passed, so that it is freed as soon as it can be.
        """

    @classmethod
    def encode_vectors(cls, runs: SlotRuns, parameters: Parameters, count_bits: Sequence[int]) -> Contents:
        """Return the file of a layer's vectors: of counts or of presence. `count_bits` has a width, or 0, by genome."""
        if parameters.with_counts:
            return StoredCounts.encode(runs.by_slot(), count_bits)
        return cls.presence_type.encode(runs)

    @abc.abstractmethod
    def table(self, runs: SlotRuns | None = None) -> TableType:
        """Return the k-mers, in an order that is fixed, with their stored vectors or with those of `runs`."""

    @abc.abstractmethod
    def kmers(self) -> Words:
        """Return the canonical k-mers, in any order."""

    @abc.abstractmethod
    def kmers_and_slots(self) -> tuple[Words, Ints]:
        """Return `kmers`, and the slot of each."""

    @abc.abstractmethod
    def unitigs(self) -> Unitigs:
        """Return the unitigs of the layer's k-mers."""

    @abc.abstractmethod
    def match(self, table: TableType) -> tuple[SlotValues, TableType]:
        """Return the slots and vectors of exactly those k-mers that this layer has, and a table of the rest."""

    @abc.abstractmethod
    def require_own_slots(self) -> None:
        """Raise StoreError unless a look-up of each stored k-mer would find it, in a slot of its own."""

    @abc.abstractmethod
    def unpacked_bytes(self) -> int:
        """Return the memory that look-ups take beyond the mapped files."""

    @cached_property
    def first_slot(self) -> int:
        """The number of its slot 0 among the slots of the whole index."""
        layers = self.snapshot.partitions[self.partition]
        below = layers[: layers.index(self.record)]
        return self.snapshot.first_slots[self.partition] + sum(layer.kmers for layer in below)

    @cached_property
    def stored_vectors(self) -> StoredVectors:
        """The layer's file of counts or of presence, opened for all genomes that the index now has."""
        kind = StoredCounts if self.snapshot.parameters.with_counts else self.presence_type
        return kind(self.open_file, len(self.snapshot.genomes))

    def mapped(self, role: str) -> tuple[Bytes, Path, FileRecord]:
        """Return the bytes, the path and the record of the file that has a role. Only its size is verified."""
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
        """Return the fields and the sections of the file that has a role. It is verified whole, once."""
        data, path, record = self.mapped(role)
        is_verified = self.unverified.get(path) == set()
        if not is_verified and checksum([data.data]) != record.checksum:
            raise damaged(path, "its checksum is wrong")
        self.unverified[path] = set()
        return unframed(data, kind, path)
