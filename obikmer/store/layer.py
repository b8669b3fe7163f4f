"""Reading one layer: k-mers in, slots out, and the vector of each slot."""

from functools import cached_property

import numpy as np

from obikmer.kernels.arrays import Bytes, Ints, Words, cache_blocks
from obikmer.kernels.bitpack import PackedArray
from obikmer.kernels.bitvector import BitVector
from obikmer.kernels.chunks import DESCRIPTOR_BITS, Unitigs
from obikmer.kernels.encoding import Strands, canonical
from obikmer.kernels.mphf import BBHash
from obikmer.kernels.vectors import KmerTable, Vectors
from obikmer.store.container import unframed
from obikmer.store.counts import StoredCounts
from obikmer.store.evidence import Evidence, ExactEvidence, FingerprintEvidence
from obikmer.store.files import checksum, damaged, map_file
from obikmer.store.presence import StoredPresence
from obikmer.store.snapshot import LayerRecord, Snapshot, layer_folder


class Layer:
    """Each file is mapped, and its checksum verified, when first needed: damage never becomes a wrong answer."""

    def __init__(self, snapshot: Snapshot, partition: int, record: LayerRecord, verified: set[str] | None = None):
        self.snapshot, self.record = snapshot, record
        self.folder = layer_folder(snapshot.root, partition, record.number)
        self._verified = set() if verified is None else verified

    def __len__(self) -> int:
        return self.record.kmers

    def _opened(self, role: str, kind: bytes) -> tuple[list[int], list[Bytes]]:
        record = self.record.files[role]
        path = self.folder / record.name
        try:
            data = map_file(path)
        except FileNotFoundError:
            raise self.snapshot.missing(path) from None
        if len(data) != record.size or (str(path) not in self._verified and checksum([data.data]) != record.checksum):
            raise damaged(path, "its checksum is wrong")
        self._verified.add(str(path))
        return unframed(data, kind, path)

    @cached_property
    def unitigs(self) -> Unitigs:
        (size, kmers, chunks), (descriptors, stream) = self._opened("unitigs", b"UNIT")
        return Unitigs(size, kmers, chunks, PackedArray(descriptors.view("<u8"), DESCRIPTOR_BITS), stream.view("<u8"))

    @cached_property
    def mphf(self) -> BBHash:
        level_words, bits, leftovers = (section.view("<u8") for section in self._opened("mphf", b"BBHA")[1])
        return BBHash(level_words, BitVector(bits), leftovers)

    @cached_property
    def evidence(self) -> Evidence:
        if self.record.evidence == "exact":
            return ExactEvidence(self.unitigs, self._opened)
        return FingerprintEvidence(self._opened)

    @cached_property
    def stored_vectors(self) -> StoredPresence | StoredCounts:
        kind = StoredCounts if self.snapshot.parameters.with_counts else StoredPresence
        return kind(self._opened, len(self.snapshot.genomes))

    def find(self, kmers: Words) -> tuple[Ints, Ints]:
        """The positions of the canonical k-mers that the evidence accepts, and their slots."""
        slots, confirmed = self.mphf.slots(kmers), np.empty(len(kmers), bool)
        for block in cache_blocks(len(kmers)):
            confirmed[block] = self.evidence.confirms(kmers[block], slots[block])
        found = np.flatnonzero(confirmed)
        return found, slots.take(found)

    def find_exactly(self, kmers: Words) -> tuple[Ints, Ints]:
        """`find` with no false positive, whatever the evidence."""
        found, slots = self.find(kmers)
        if self.record.evidence == "exact" or not len(found):
            return found, slots
        stored, stored_slots = self.canonical_kmers()
        by_slot = np.empty_like(stored)
        by_slot[stored_slots] = stored
        true = by_slot.take(slots) == kmers.take(found)
        return found[true], slots[true]

    def canonical_kmers(self) -> tuple[Words, Ints]:
        """The k-mers in unitig order, and their slots."""
        kmers = canonical(self.unitigs.forward_kmers(), self.unitigs.size)
        return kmers, self.mphf.slots(kmers)

    def vectors(self) -> Vectors:
        """Every vector, in slot order."""
        return self.stored_vectors.take(np.arange(len(self)))

    def table(self, by_slot: Vectors | None = None) -> KmerTable:
        """The k-mers in unitig order, with their stored vectors or with those given."""
        kmers = Strands.of(self.unitigs.forward_kmers(), self.unitigs.size)
        if by_slot is None and self.stored_vectors.uniform:
            return KmerTable(kmers, self.vectors())
        slots = self.mphf.slots(kmers.canonical())
        return KmerTable(kmers, self.stored_vectors.take(slots) if by_slot is None else by_slot.take(slots))


def layers_of(snapshot: Snapshot, partition: int) -> list[Layer]:
    return [Layer(snapshot, partition, record) for record in snapshot.partitions[partition]]
