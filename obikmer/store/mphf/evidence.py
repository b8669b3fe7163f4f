"""The MPHF gives any k-mer a slot; evidence says whether the k-mer is the one that lives there."""

from typing import Protocol

import numpy as np

from obikmer.kernels.arrays.bitpack import PackedArray
from obikmer.kernels.arrays.hashing import fingerprints
from obikmer.kernels.arrays.idioms import Array, Ints, Mask, Words
from obikmer.kernels.kmers.encoding import canonical, read_kmers
from obikmer.kernels.parameters import Parameters
from obikmer.kernels.unitigs.stream import Unitigs, chunk_spans
from obikmer.store.container import Contents, Opener, framed

MAX_CHUNKS = 1 << 25
MAX_WALKED_BLOCK_BITS = 4


class SlotVerifier(Protocol):
    """A layer's evidence of either kind, opened."""

    def confirms(self, kmers: Words, slots: Ints) -> Mask:
        """Return whether each canonical k-mer passes as the one that is stored in its slot."""


class ExactEvidence:
    """A slot holds chunk << rank bits | rank: the place of its k-mer in the unitigs."""

    def __init__(self, unitigs: Unitigs, opened: Opener) -> None:
        self.unitigs = unitigs
        (_, width, self.rank_bits), (places,) = opened("evidence", b"EVID")
        (samples, offset_width, self.block_bits), (offsets,) = opened("offsets", b"UIDX")
        self.places = PackedArray(places.view("<u8"), width)
        # Unpacked once, the offsets cost one gather a k-mer. Blocks too long to walk are decoded in full.
        self.offsets = PackedArray(offsets.view("<u8"), offset_width).head(samples).astype(np.uint32)
        if self.block_bits > MAX_WALKED_BLOCK_BITS:
            self.offsets, self.block_bits = unitigs.chunk_ranges[0].astype(np.uint32), 0

    @staticmethod
    def encode(unitigs: Unitigs, kmer_places: Array, slots: Ints, block_bits: int) -> Contents:
        offsets, rank_bits = unitigs.chunk_ranges[0], unitigs.rank_bits
        by_slot = np.empty(len(slots), np.uint32)
        by_slot[slots] = kmer_places
        places = PackedArray.of(by_slot, (unitigs.chunks - 1).bit_length() + rank_bits)
        samples = offsets[:: 1 << block_bits]
        sampled = PackedArray.of(samples)
        return {
            "offsets": ("unitigs.bin.idx", framed(b"UIDX", [len(samples), sampled.width, block_bits], [sampled.words])),
            "evidence": ("evidence.bin", framed(b"EVID", [len(slots), places.width, rank_bits], [places.words])),
        }

    def _chunk_offsets(self, chunks: Ints) -> Array:
        if not self.block_bits:
            return self.offsets.take(chunks)
        offsets = self.offsets.take(chunks >> self.block_bits).astype(np.intp)
        within = chunks & (1 << self.block_bits) - 1
        for back in range(1, 1 << self.block_bits):
            further = np.flatnonzero(within >= back)
            offsets[further] += chunk_spans(self.unitigs.descriptors.take(chunks[further] - back), self.unitigs.k)
        return offsets

    def confirms(self, kmers: Words, slots: Ints) -> Mask:
        places = self.places.take(slots)
        offsets = self._chunk_offsets(places >> self.rank_bits)
        places &= (1 << self.rank_bits) - 1
        places += offsets
        stored = read_kmers(places, self.unitigs.stream, self.unitigs.k)
        return canonical(stored, self.unitigs.k) == kmers


class FingerprintEvidence:
    """A slot holds b bits of a hash of its k-mer, so a stranger passes once in 2**b times."""

    def __init__(self, opened: Opener) -> None:
        (_, width), (words,) = opened("evidence", b"FING")
        self.fingerprints = PackedArray(words.view("<u8"), width)

    @staticmethod
    def encode(kmers: Words, slots: Ints, bits: int) -> Contents:
        by_slot = np.empty(len(slots), np.uint32)
        by_slot[slots] = fingerprints(kmers, bits).astype(np.uint32)
        words = PackedArray.of(by_slot, bits).words
        return {"evidence": ("fingerprint.bin", framed(b"FING", [len(slots), bits], [words]))}

    def confirms(self, kmers: Words, slots: Ints) -> Mask:
        return self.fingerprints.take(slots).view(np.uint64) == fingerprints(kmers, self.fingerprints.width)


def encode_evidence(unitigs: Unitigs, kmers: Words, places: Array, slots: Ints, parameters: Parameters) -> Contents:
    """From the canonical k-mers, and the place and the slot of each."""
    if parameters.evidence_bits:
        return FingerprintEvidence.encode(kmers, slots, parameters.evidence_bits)
    return ExactEvidence.encode(unitigs, places, slots, parameters.block_bits)
