"""What `screen` adds to the stages of `slots.py`: a sample of the reads, and a look at neighbouring k-mers."""

from collections.abc import Iterator

import numpy as np
from msgspec import Struct

from obikmer.formats.sequences.records import Records
from obikmer.kernels.arrays.idioms import Ints, Mask, slices_of
from obikmer.kernels.kmers.encoding import blank_kmers
from obikmer.kernels.patterns.hits import Hits
from obikmer.kernels.patterns.vectors import Vectors
from obikmer.kernels.screening.neighbours import neighbour_figures
from obikmer.kernels.screening.read_sample import ReadSample
from obikmer.pipeline.stage import Progress, Stage
from obikmer.stages.querying.batches import OverlappingFragment
from obikmer.stages.querying.slots import Batch, Inspector
from obikmer.store.layouts import layers_of
from obikmer.store.memory import slots_at_once
from obikmer.store.scratch.slot_counter import SlotCounts
from obikmer.store.snapshot import Snapshot

CONTIG_BASES = 100_000  # few reads are longer


class ReadTraits(Struct, frozen=True):
    """A sample of some reads, how many pairs they have, and their bases in records as long as contigs."""

    sample: ReadSample = ReadSample()
    pairs: int = 0
    contig_bases: int = 0

    def __add__(self, other: "ReadTraits") -> "ReadTraits":
        sample = self.sample + other.sample if other.sample.pieces else self.sample
        return ReadTraits(sample, self.pairs + other.pairs, self.contig_bases + other.contig_bases)


class ReadSampler(Inspector):
    """Each worker keeps a sample of its own, to know which reads are no longer worth sending."""

    needs_order = False
    _sample = ReadSample()

    def report(self, track: int, batch: Batch, letters: bytes, hits: Hits) -> ReadTraits:
        if isinstance(batch, OverlappingFragment) and batch.offset:
            return ReadTraits(contig_bases=len(batch.fragment.letters))
        sample = ReadSample.of_batch(letters, hits.sizes, self._sample.limit)
        if sample.pieces:
            self._sample += sample
        pairs = batch.are_pairs.count(1) if isinstance(batch, Records) else 0
        return ReadTraits(sample, pairs, int(hits.sizes[hits.sizes >= CONTIG_BASES].sum()))


class CountNeighbours(Stage):
    """An item is a partition's `SlotCounts`, and some genomes. The output is (genome, its `neighbour_figures`)."""

    def __init__(self, snapshot: Snapshot, chosen: Mask, solid_counts: Ints, asked_count: int) -> None:
        self.snapshot = snapshot
        self.chosen = chosen
        self.solid_counts = solid_counts
        self.asked_count = asked_count

    def process(self, item: tuple[SlotCounts, list[int]]) -> Iterator[tuple[int, Ints] | Progress]:
        found, genomes = item
        first_slot, stop = self.snapshot.first_slots[found.partition : found.partition + 2]
        counts = np.zeros(stop - first_slot, np.uint32)
        counts[found.slots - first_slot] = found.counts
        kmers = blank_kmers(len(counts), self.snapshot.parameters.stored_size)
        parts = []
        for layer in layers_of(self.snapshot, found.partition):
            layer_kmers, slots = layer.kmers_and_slots()
            kmers[slots + (layer.first_slot - first_slot)] = layer_kmers
            for piece in slices_of(len(layer), slots_at_once(self.snapshot, layer.record)):
                vectors = layer.stored_vectors.take(np.arange(piece.start, piece.stop))
                parts.append(vectors.with_patterns(vectors.patterns.presence()).compacted())
        vectors = Vectors.concatenate(parts)
        ids = np.arange(len(vectors.patterns))
        is_private = vectors.patterns.members(self.chosen) == 1
        for genome in genomes:
            slots = np.flatnonzero((vectors.patterns.column(genome, ids) > 0).take(vectors.ids))
            are_found = counts.take(slots) >= self.solid_counts[genome]
            are_asked = are_found & (counts.take(slots) >= self.asked_count)
            are_private = is_private.take(vectors.ids.take(slots))
            k = self.snapshot.parameters.stored_size
            yield genome, neighbour_figures(kmers.take(slots), k, are_found, are_asked, are_private)
        yield Progress(1)
