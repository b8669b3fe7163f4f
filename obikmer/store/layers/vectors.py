"""What the files of a layer's vectors offer, whether they hold presence or counts."""

import abc
from collections.abc import Iterator

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.idioms import Ints, Words, owners, ragged_range, slices_of
from obikmer.kernels.patterns.counts import Patterns
from obikmer.kernels.patterns.slot_runs import SlotRuns
from obikmer.kernels.patterns.vectors import Vectors


class RangeVectors(Struct, frozen=True):
    """Ranges of slots, cut where the vector changes.

    Piece i is `lengths[i]` slots of the range `ranges[i]`, after the first `skipped[i]`, and has vector i.
    """

    ranges: Ints
    skipped: Ints
    lengths: Ints
    vectors: Vectors

    @classmethod
    def uncut(cls, lengths: Ints, vectors: Vectors) -> "RangeVectors":
        """Return one piece for each range, which has one vector throughout."""
        return cls(np.arange(len(lengths)), np.zeros(len(lengths), np.intp), lengths, vectors)


class StoredVectors(abc.ABC):
    """An open file with a vector for each of a layer's `slots`."""

    slots: int
    nbytes = 0  # unpacked on opening
    uniform = False  # known to have one vector for all slots

    @abc.abstractmethod
    def take(self, slots: Ints) -> Vectors:
        """Return the vectors of some slots."""

    def runs(self) -> SlotRuns:
        """Return the vectors of all slots, as runs."""
        return SlotRuns.of(self.take(np.arange(self.slots)))

    def along(self, starts: Ints, lengths: Ints) -> RangeVectors:
        """Return the vectors of ranges of at most 15 slots. Unless a file knows its runs, each slot is a piece."""
        ranges = owners(lengths)
        slots = ragged_range(starts, lengths)
        return RangeVectors(ranges, slots - starts.take(ranges), np.ones_like(slots), self.take(slots))

    def weighted(self, most_slots: int) -> Iterator[tuple[Patterns, Words]]:
        """Yield tables of patterns, with how many slots have each. At most `most_slots` are unpacked at once."""
        for part in slices_of(self.slots, most_slots):
            vectors = self.take(np.arange(part.start, part.stop)).compacted()
            yield vectors.patterns, vectors.weights()
