"""Writing layers. Their bytes depend on the k-mers and vectors alone, not on the order these came in."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import msgspec
import numpy as np

from obikmer.errors import ResourceError
from obikmer.kernels.arrays import Array, Words
from obikmer.kernels.chunks import Unitigs
from obikmer.kernels.mphf import BBHash
from obikmer.kernels.parameters import Parameters
from obikmer.kernels.unitigs import order_unitigs
from obikmer.kernels.vectors import KmerTable, Vectors
from obikmer.store.container import framed
from obikmer.store.counts import StoredCounts
from obikmer.store.evidence import MAX_CHUNKS, Contents, encode_evidence
from obikmer.store.files import FileRecord, write_file
from obikmer.store.layer import Layer
from obikmer.store.presence import StoredPresence
from obikmer.store.snapshot import EvidenceKind, LayerRecord, layer_folder


@dataclass(frozen=True)
class Arranged:
    """A table's unitigs, and its canonical k-mers with their places there. The table can then be freed."""

    unitigs: Unitigs
    kmers: Words
    places: Array
    vectors: Vectors

    @classmethod
    def of(cls, table: KmerTable, size: int) -> "Arranged":
        layout = order_unitigs(table.kmers, size)
        unitigs = Unitigs.of(table.kmers, layout, size)
        return cls(unitigs, table.kmers.canonical(), unitigs.places(layout).astype(np.uint32), table.vectors)


@dataclass(frozen=True)
class LayerWriter:
    """Writes for one generation, under names that no committed state uses. `count_bits` is per genome."""

    root: Path
    generation: int
    parameters: Parameters
    count_bits: Sequence[int]

    def write(self, partition: int, arranged: Arranged) -> LayerRecord:
        unitigs = arranged.unitigs
        if unitigs.chunks > MAX_CHUNKS:
            raise ResourceError(f"partition {partition} has too many k-mers for one layer; raise -p")
        folder = layer_folder(self.root, partition, self.generation)
        folder.parent.mkdir(exist_ok=True)
        folder.mkdir(exist_ok=True)
        mphf, slots = BBHash.build(arranged.kmers)
        fields = [unitigs.size, unitigs.kmers, unitigs.chunks]
        contents = {
            "unitigs": ("unitigs.bin", framed(b"UNIT", fields, [unitigs.descriptors.words, unitigs.stream])),
            "mphf": ("mphf.bin", framed(b"BBHA", [len(slots)], [mphf.level_words, mphf.bits.words, mphf.leftovers])),
            **encode_evidence(unitigs, arranged.kmers, arranged.places, slots, self.parameters),
        }
        by_slot = arranged.vectors
        if len(by_slot.rows) > 1:
            by_slot = Vectors(np.empty_like(by_slot.ids), by_slot.rows)
            by_slot.ids[slots] = arranged.vectors.ids
        files = self._write(folder, contents | self._encode_vectors(by_slot), "")
        return LayerRecord(self.generation, unitigs.kmers, self._evidence_kind(), files)

    def with_vectors(self, layer: Layer, by_slot: Vectors) -> LayerRecord:
        """The same layer with other vectors."""
        files = self._write(layer.folder, self._encode_vectors(by_slot), f".{self.generation}")
        return msgspec.structs.replace(layer.record, files=layer.record.files | files)

    def with_evidence(self, layer: Layer) -> LayerRecord:
        """The same layer with this writer's kind of evidence."""
        kmers, slots = layer.canonical_kmers()
        contents = encode_evidence(
            layer.unitigs, kmers, layer.unitigs.places().astype(np.uint32), slots, self.parameters
        )
        files = {role: file for role, file in layer.record.files.items() if role not in ("offsets", "evidence")}
        files |= self._write(layer.folder, contents, f".{self.generation}")
        return msgspec.structs.replace(layer.record, evidence=self._evidence_kind(), files=files)

    def _evidence_kind(self) -> EvidenceKind:
        return "fingerprint" if self.parameters.evidence_bits else "exact"

    def _encode_vectors(self, by_slot: Vectors) -> Contents:
        if self.parameters.with_counts:
            return StoredCounts.encode(by_slot, self.count_bits)
        return StoredPresence.encode(by_slot)

    @staticmethod
    def _write(folder: Path, contents: Contents, tag: str) -> dict[str, FileRecord]:
        return {
            role: write_file(folder / name.replace(".bin", f"{tag}.bin"), parts)
            for role, (name, parts) in contents.items()
        }
