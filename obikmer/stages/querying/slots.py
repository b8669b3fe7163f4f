"""The stages under `screen` and `qc`: they find the slots that an input hits, and then what those slots hold."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from msgspec import Struct

from obikmer.formats.sequences.parsing import Detail
from obikmer.formats.sequences.records import Records
from obikmer.kernels.arrays.idioms import Words, join
from obikmer.kernels.patterns.counts import Patterns
from obikmer.kernels.patterns.hits import Hits, Needs
from obikmer.kernels.screening.abundances import Abundances
from obikmer.pipeline.stage import Progress, Stage
from obikmer.stages.querying.batches import OverlappingFragment
from obikmer.store.layers.lookup import Lookup
from obikmer.store.layouts import layers_of
from obikmer.store.memory import slots_at_once
from obikmer.store.scratch.slot_counter import SlotCounts
from obikmer.store.snapshot import Snapshot

Batch = Records | OverlappingFragment


class FoundSlots(Struct, frozen=True):
    """What one batch hit, as `packed_ranges`; how many of its windows could have hit; and an inspector's report."""

    ranges: Words
    windows: int
    report: Any


class Inspector:
    """Looks at each batch beside the counting. This one needs nothing, and reports nothing.

    Attributes:
        needs_order: its reports must come in the order of the input.
    """

    needs_order = True
    detail = Detail.LETTERS
    needs = Needs.TOTALS
    needs_ids = False

    def report(self, track: int, batch: Batch, letters: bytes, hits: Hits) -> Any:
        return None


class FindSlots(Stage):
    """Its items and outputs are in tracks, as those of `Query` are."""

    parcel_pages = 80

    def __init__(self, lookup: Lookup[Any], inspector: Inspector) -> None:
        self.lookup = lookup
        self.inspector = inspector

    def process(self, item: tuple[int, Batch | None]) -> Iterable[tuple[int, Any]]:
        track, batch = item
        if batch is None:
            return (item,)
        self.lookup.found_slots = ranges = [np.zeros(0, np.uint64)]
        hits = self.lookup.hits(letters := batch.letters, self.inspector.needs)
        report = self.inspector.report(track, batch, letters, hits)
        return ((track, FoundSlots(join(ranges), int(hits.totals.sum()), report)),)


class MeetVectors(Stage):
    """Turns a partition's `SlotCounts` into `Abundances`: of the presence of all genomes, or of one genome's values."""

    parcel_pages = 32

    def __init__(self, snapshot: Snapshot, genome: int | None) -> None:
        self.snapshot = snapshot
        self.numbers = None if genome is None else (np.arange(len(snapshot.genomes)) == genome) - 1

    def _narrowed(self, patterns: Patterns) -> Patterns:
        return patterns.presence() if self.numbers is None else patterns.renumbered(self.numbers, 1)

    def _parts(self, item: SlotCounts) -> Iterator[Abundances]:
        for layer in layers_of(self.snapshot, item.partition):
            step = slots_at_once(self.snapshot, layer.record)
            for patterns, weights in layer.stored_vectors.weighted(step):
                yield Abundances.of_stored(self._narrowed(patterns), weights)
            first, stop = np.searchsorted(item.slots, [layer.first_slot, layer.first_slot + len(layer)]).tolist()
            for part in (slice(start, min(stop, start + step)) for start in range(first, stop, step)):
                vectors = layer.stored_vectors.take(item.slots[part] - layer.first_slot)
                yield Abundances.of_found(vectors.with_patterns(self._narrowed(vectors.patterns)), item.counts[part])

    def process(self, item: SlotCounts) -> Iterator[Abundances | Progress]:
        yield Abundances.total([Abundances.total([part]) for part in self._parts(item)])
        yield Progress(1)
