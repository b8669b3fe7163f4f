"""Writing layers. Their bytes depend on the k-mers and vectors alone, not on the order these came in."""

from collections.abc import Callable, Sequence
from typing import Any

import msgspec

from obikmer.kernels.counting.tables import Table
from obikmer.kernels.parameters import Parameters
from obikmer.kernels.patterns.slot_runs import SlotRuns
from obikmer.store.binary.container import Contents
from obikmer.store.binary.files import FileRecord, write_new_file
from obikmer.store.binary.mapped import block_checksums
from obikmer.store.layers.layer import Layer
from obikmer.store.layouts import converted, layer_type
from obikmer.store.mphf.layer import MphfLayer
from obikmer.store.snapshot import EvidenceKind, LayerRecord
from obikmer.store.writing.staging import Attempt


class LayerWriter(msgspec.Struct, frozen=True):
    """Writes layers for one generation, as files of an `Attempt`. `count_bits` is per genome."""

    attempt: Attempt
    generation: int
    parameters: Parameters
    count_bits: Sequence[int]

    def for_new_attempt(self) -> "LayerWriter":
        """Return the same writer with a new attempt. Each task starts so, and two runs of it then share no file."""
        return msgspec.structs.replace(self, attempt=Attempt.new(self.attempt.folder))

    def write(self, take_table: Callable[[], Table[Any]]) -> LayerRecord:
        """Write a new layer, and return its record.

        The table is asked for, not passed, so that it can be freed while the layer is built.
        """
        kmers, contents = self._encoded(take_table)
        return LayerRecord(self.generation, kmers, self._evidence_kind(), self._write(self.generation, contents))

    def with_vectors(self, layer: Layer[Any], runs: SlotRuns) -> LayerRecord:
        """Write other vectors for a layer, and return its record with that file in place of the old one."""
        contents = layer.encode_vectors(runs, self.parameters, self.count_bits)
        files = self._write(layer.record.number, contents)
        return msgspec.structs.replace(layer.record, files=layer.record.files | files)

    def with_evidence(self, layer: Layer[Any]) -> LayerRecord:
        """Write this writer's kind of evidence for a layer, and return its new record.

        Only `mphf` has a choice of evidence, so a layer of tiles is written anew in that layout.
        """
        if isinstance(layer, MphfLayer):
            files = {role: file for role, file in layer.record.files.items() if role not in ("offsets", "evidence")}
            contents = layer.encode_evidence(self.parameters)
        else:
            old = layer.snapshot.parameters
            files = {}
            _, contents = self._encoded(lambda: converted(layer.table(), old, self.parameters))
        files |= self._write(layer.record.number, contents)
        return msgspec.structs.replace(layer.record, evidence=self._evidence_kind(), files=files)

    def _encoded(self, take_table: Callable[[], Table[Any]]) -> tuple[int, Contents]:
        """Return a new layer's number of k-mers, and the contents of all its files."""
        kind = layer_type(self.parameters)
        contents, runs = kind.encode(take_table, self.parameters)
        kmer_count = int(runs.borders[-1])
        return kmer_count, contents | kind.encode_vectors(runs, self.parameters, self.count_bits)

    def _evidence_kind(self) -> EvidenceKind:
        return "fingerprint" if self.parameters.evidence_bits else "exact"

    def _write(self, layer: int, contents: Contents) -> dict[str, FileRecord]:
        """Write files for the layer with this number, and return their records by role.

        A file for an older layer has the generation in its name, as the one it replaces is still in use.
        """
        files = {}
        for role, (name, parts) in contents.items():
            if layer != self.generation:
                name = name.replace(".bin", f".{self.generation}.bin")
            blocks = block_checksums(parts) if role in layer_type(self.parameters).verified_by_block else ""
            record = write_new_file(self.attempt.path(layer, name), parts)
            files[role] = FileRecord(name, record.size, record.checksum, blocks)
        return files
