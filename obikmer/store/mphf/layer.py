"""A layer of the `mphf` layout: unitigs, a minimal perfect hash function of their k-mers, and evidence."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from obikmer.errors import ResourceError, StoreError
from obikmer.kernels.arrays.bbhash import BBHash
from obikmer.kernels.arrays.bitpack import PackedArray
from obikmer.kernels.arrays.bitvector import BitVector
from obikmer.kernels.arrays.idioms import Ints, Words, all_but, cache_blocks
from obikmer.kernels.counting.tables import KmerTable
from obikmer.kernels.kmers.encoding import Strands, canonical
from obikmer.kernels.parameters import Parameters
from obikmer.kernels.patterns.slot_runs import SlotRuns
from obikmer.kernels.patterns.vectors import Vectors
from obikmer.kernels.unitigs.ordering import order_unitigs
from obikmer.kernels.unitigs.stream import DESCRIPTOR_BITS, Unitigs
from obikmer.store.binary.container import Contents, framed
from obikmer.store.layers.layer import Layer, SlotValues
from obikmer.store.mphf.evidence import MAX_CHUNKS, ExactEvidence, FingerprintEvidence, SlotVerifier, encode_evidence
from obikmer.store.mphf.presence import SlotPresence


class MphfLayer(Layer[KmerTable]):
    """Its k-mers are in `unitigs.bin`. The hash function gives each a slot, and the evidence confirms it."""

    table_type = KmerTable
    presence_type = SlotPresence
    stores_unitigs = True

    @classmethod
    def encode(cls, take_table: Callable[[], KmerTable], parameters: Parameters) -> tuple[Contents, SlotRuns]:
        """Return the contents of the unitigs, the hash function and the evidence of a table, and its vectors by slot.

        Each large array is let go of as soon as it has served, as this is the peak of a build's memory.
        """
        table = take_table()
        order = order_unitigs(table.kmers, parameters.stored_size)
        unitigs = Unitigs.of(table.kmers, order, parameters.stored_size)
        if unitigs.chunks > MAX_CHUNKS:
            raise ResourceError("a partition has too many k-mers for one layer; raise -p")
        kmers = table.kmers.canonical()
        places = unitigs.places(order).astype(np.uint32)
        vectors = table.vectors
        del table, order
        mphf, slots = BBHash.build(kmers)
        fields = [unitigs.k, unitigs.kmers, unitigs.chunks]
        contents = {
            "unitigs": ("unitigs.bin", framed(b"UNIT", fields, [unitigs.descriptors.words, unitigs.stream])),
            "mphf": ("mphf.bin", framed(b"BBHA", [len(slots)], [mphf.level_words, mphf.bits.words, mphf.leftovers])),
            **encode_evidence(unitigs, kmers, places, slots, parameters),
        }
        del kmers, places
        by_slot = vectors
        if len(vectors.patterns) > 1:
            by_slot = Vectors(np.empty_like(vectors.ids), vectors.patterns)
            by_slot.ids[slots] = vectors.ids
        return contents, SlotRuns.of(by_slot)

    def encode_evidence(self, parameters: Parameters) -> Contents:
        """Return the files of another kind of evidence for the same k-mers."""
        kmers, slots = self.kmers_and_slots()
        return encode_evidence(self._unitigs, kmers, self._unitigs.places().astype(np.uint32), slots, parameters)

    @cached_property
    def _unitigs(self) -> Unitigs:
        """The content of `unitigs.bin`, mapped."""
        fields, sections = self.open_file("unitigs", b"UNIT")
        k, kmer_count, chunk_count = fields
        descriptors, stream = (section.view("<u8") for section in sections)
        return Unitigs(k, kmer_count, chunk_count, PackedArray(descriptors, DESCRIPTOR_BITS), stream)

    @cached_property
    def _mphf(self) -> BBHash:
        """The hash function of `mphf.bin`, mapped."""
        _, sections = self.open_file("mphf", b"BBHA")
        level_words, bits, leftovers = (section.view("<u8") for section in sections)
        return BBHash(level_words, BitVector(bits), leftovers)

    @cached_property
    def _evidence(self) -> SlotVerifier:
        """The evidence of the kind that the layer's record names."""
        if self.record.evidence == "exact":
            return ExactEvidence(self._unitigs, self.open_file)
        return FingerprintEvidence(self.open_file)

    def kmers(self) -> Words:
        return canonical(self._unitigs.forward_kmers(), self._unitigs.k)

    def unitigs(self) -> Unitigs:
        return self._unitigs

    def unpacked_bytes(self) -> int:
        """Return the memory that the opened vectors take, and a byte a k-mer for ranks and offsets."""
        return self.stored_vectors.nbytes + len(self)

    def find(self, kmers: Words) -> tuple[Ints, Ints]:
        """Return the positions of the canonical k-mers that the evidence accepts, and their slots."""
        slots = self._mphf.slots(kmers)
        confirmed = np.empty(len(kmers), bool)
        for block in cache_blocks(len(kmers)):
            confirmed[block] = self._evidence.confirms(kmers[block], slots[block])
        found = np.flatnonzero(confirmed)
        return found, slots.take(found)

    def kmers_and_slots(self) -> tuple[Words, Ints]:
        """Return the canonical k-mers in the order of the unitigs, and their slots."""
        kmers = self.kmers()
        return kmers, self._mphf.slots(kmers)

    def match(self, table: KmerTable) -> tuple[SlotValues, KmerTable]:
        """Return the slots and the vectors of the table's k-mers that this layer has, and a table of the others."""
        kmers = table.kmers.canonical()
        found, slots = self.find(kmers)
        if self.record.evidence != "exact" and len(found):  # a fingerprint may pass a stranger
            stored, stored_slots = self.kmers_and_slots()
            by_slot = np.empty_like(stored)
            by_slot[stored_slots] = stored
            is_stored = by_slot.take(slots) == kmers.take(found)
            found = found[is_stored]
            slots = slots[is_stored]
        lengths = np.broadcast_to(np.intp(1), len(slots))
        values = SlotValues(slots, lengths, table.vectors.take(found))
        return values, table.where(all_but(found, len(table)))

    def table(self, runs: SlotRuns | None = None) -> KmerTable:
        """Return the k-mers in the order of the unitigs, with their stored vectors or with those of `runs`."""
        kmers = Strands.of(self._unitigs.forward_kmers(), self._unitigs.k)
        if runs is None and self.stored_vectors.uniform:
            return KmerTable(kmers, self.stored_vectors.take(np.arange(len(self))))
        slots = self._mphf.slots(kmers.canonical())
        by_slot = self.stored_vectors if runs is None else runs.by_slot()
        return KmerTable(kmers, by_slot.take(slots))

    def require_own_slots(self) -> None:
        """Raise StoreError unless each stored k-mer has a slot to itself, in which the evidence accepts it."""
        kmers, slots = self.kmers_and_slots()
        if not np.array_equal(np.sort(slots), np.arange(len(self))):
            raise StoreError("mphf.bin does not give each k-mer of unitigs.bin a slot of its own")
        found, _ = self.find(kmers)
        if len(found) != len(kmers):
            raise StoreError("the evidence refuses k-mers that are stored")
