"""The MPHF gives any k-mer a slot; evidence says whether the k-mer is the one that lives there."""

from typing import Protocol

import numpy as np

from obikmer.kernels.arrays.bitpack import PackedArray
from obikmer.kernels.arrays.bits import low_bits
from obikmer.kernels.arrays.hashing import fingerprints
from obikmer.kernels.arrays.idioms import Array, Ints, Mask, Words
from obikmer.kernels.kmers.encoding import canonical, read_kmers
from obikmer.kernels.parameters import Parameters
from obikmer.kernels.unitigs.stream import Unitigs, chunk_spans
from obikmer.store.binary.container import Contents, Opener, framed

MAX_CHUNKS = 1 << 25
MAX_WALKED_BLOCK_BITS = 4


class SlotVerifier(Protocol):
    """A layer's evidence of either kind, opened."""

    def confirms(self, kmers: Words, slots: Ints) -> Mask:
        """Return whether each canonical k-mer passes as the one that is stored in its slot."""


class ExactEvidence:
    """A slot holds the place of its k-mer in the unitigs, `(chunk << rank_bits) | rank`, where that can be read.

    A chunk's *offset* is its first base in the stream. It is stored for the first chunk of each block of 2**block_bits.
    """

    def __init__(self, unitigs: Unitigs, opened: Opener) -> None:
        self.unitigs = unitigs
        fields, [places] = opened("evidence", b"EVID")
        _, place_width, self.rank_bits = fields
        self.places = PackedArray(places.view("<u8"), place_width)
        fields, [offsets] = opened("offsets", b"UIDX")
        block_count, offset_width, self.block_bits = fields
        # Unpacked once, the offsets cost one gather a k-mer. Blocks too long to walk are decoded in full.
        self.offsets = PackedArray(offsets.view("<u8"), offset_width).head(block_count).astype(np.uint32)
        if self.block_bits > MAX_WALKED_BLOCK_BITS:
            self.offsets = unitigs.chunk_ranges[0].astype(np.uint32)
            self.block_bits = 0

    @staticmethod
    def encode(unitigs: Unitigs, kmer_places: Array, slots: Ints, block_bits: int) -> Contents:
        """Return the contents of `unitigs.bin.idx` and `evidence.bin`, from the place and the slot of each k-mer."""
        by_slot = np.empty(len(slots), np.uint32)
        by_slot[slots] = kmer_places
        rank_bits = unitigs.rank_bits
        chunk_bits = (unitigs.chunks - 1).bit_length()
        places = PackedArray.of(by_slot, chunk_bits + rank_bits)
        chunk_offsets, _ = unitigs.chunk_ranges
        block_offsets = chunk_offsets[:: 2**block_bits]
        offsets = PackedArray.of(block_offsets)
        offset_fields = [len(block_offsets), offsets.width, block_bits]
        return {
            "offsets": ("unitigs.bin.idx", framed(b"UIDX", offset_fields, [offsets.words])),
            "evidence": ("evidence.bin", framed(b"EVID", [len(slots), places.width, rank_bits], [places.words])),
        }

    def _chunk_offsets(self, chunks: Ints) -> Array:
        """Return the offset of each chunk: that of its block, plus the bases of the chunks before it in the block."""
        if not self.block_bits:
            return self.offsets.take(chunks)
        offsets = self.offsets.take(chunks >> self.block_bits).astype(np.intp)
        places_in_block = chunks & low_bits(self.block_bits)
        for back in range(1, 2**self.block_bits):
            far_enough = np.flatnonzero(places_in_block >= back)
            descriptors = self.unitigs.descriptors.take(chunks[far_enough] - back)
            offsets[far_enough] += chunk_spans(descriptors, self.unitigs.k)
        return offsets

    def confirms(self, kmers: Words, slots: Ints) -> Mask:
        """Return whether each canonical k-mer is the one that the unitigs have at the place that its slot holds."""
        places = self.places.take(slots)
        offsets = self._chunk_offsets(places >> self.rank_bits)
        positions = np.bitwise_and(places, low_bits(self.rank_bits), out=places)
        positions += offsets
        stored = read_kmers(positions, self.unitigs.stream, self.unitigs.k)
        return canonical(stored, self.unitigs.k) == kmers


class FingerprintEvidence:
    """A slot holds b bits of a hash of its k-mer, so a stranger passes once in 2**b times."""

    def __init__(self, opened: Opener) -> None:
        fields, [words] = opened("evidence", b"FING")
        _, width = fields
        self.fingerprints = PackedArray(words.view("<u8"), width)

    @staticmethod
    def encode(kmers: Words, slots: Ints, bits: int) -> Contents:
        """Return the content of `fingerprint.bin`, from the canonical k-mers and the slot of each."""
        by_slot = np.empty(len(slots), np.uint32)
        by_slot[slots] = fingerprints(kmers, bits).astype(np.uint32)
        words = PackedArray.of(by_slot, bits).words
        return {"evidence": ("fingerprint.bin", framed(b"FING", [len(slots), bits], [words]))}

    def confirms(self, kmers: Words, slots: Ints) -> Mask:
        """Return whether each canonical k-mer has the fingerprint that its slot holds."""
        return self.fingerprints.take(slots).view(np.uint64) == fingerprints(kmers, self.fingerprints.width)


def encode_evidence(unitigs: Unitigs, kmers: Words, places: Array, slots: Ints, parameters: Parameters) -> Contents:
    """Return the files of the evidence that `parameters` ask for, from canonical k-mers with their places and slots."""
    if parameters.evidence_bits:
        return FingerprintEvidence.encode(kmers, slots, parameters.evidence_bits)
    return ExactEvidence.encode(unitigs, places, slots, parameters.block_bits)
