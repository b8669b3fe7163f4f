"""How often an input hits each slot of an index.

Hits come as ranges of slots. A range adds 1 where it starts and takes 1 away where it stops, and a running sum then
gives the counts:

    ranges    [-------]
                 [-------]
    steps     +1 +1  0 -1 -1
    counts     1  2  2  1  0
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from msgspec import Struct

from obikmer.errors import ResourceError
from obikmer.kernels.arrays.bits import low_bits
from obikmer.kernels.arrays.idioms import Array, Ints, Words
from obikmer.store.scratch.exchange import ExchangeWriter, received_by_file
from obikmer.store.snapshot import Snapshot

LENGTH_BITS = 4
BYTES_PER_SLOT = 4


def packed_ranges(starts: Ints, lengths: Ints | int) -> Words:
    """Return a word for each range of at most 15 slots, numbered through the whole index: `(start << 4) | length`."""
    return ((starts << LENGTH_BITS) | lengths).view(np.uint64)


def _starts_of(ranges: Words) -> Ints:
    return ranges.view(np.intp) >> LENGTH_BITS


def _lengths_of(ranges: Words) -> Ints:
    return ranges.view(np.intp) & low_bits(LENGTH_BITS)


def _add_steps(steps: Array, ranges: Words, first_slot: int = 0) -> None:
    """Add the steps of packed ranges to uint32 `steps`, which begin at `first_slot`. A step down may wrap around."""
    starts = _starts_of(ranges) - first_slot
    np.add.at(steps, starts, np.uint32(1))
    np.subtract.at(steps, starts + _lengths_of(ranges), np.uint32(1))


class SlotCounts(Struct, frozen=True):
    """The `slots` of one partition that were hit, numbered through the whole index, and how often each was."""

    partition: int
    slots: Ints
    counts: Array


class SlotCounter:
    """Holds a step for each slot. If it is given a `folder`, the ranges wait in files there instead."""

    def __init__(self, snapshot: Snapshot, folder: Path | None) -> None:
        self._snapshot = snapshot
        self._borders = np.array(snapshot.first_slots)
        self._hits = 0  # added but not yet reported; any that are left at the end show that a count has wrapped
        self._exchange = ExchangeWriter(folder, snapshot.parameters.partitions) if folder else None
        self._steps = np.zeros(0 if folder else self._borders[-1] + 1, np.uint32)
        self._files: list[Path] = []

    def add(self, ranges: Words) -> None:
        """Count one hit in each slot of some `packed_ranges`."""
        self._hits += int(_lengths_of(ranges).sum())
        if not self._exchange:
            _add_steps(self._steps, ranges)
            return
        partitions = np.searchsorted(self._borders, _starts_of(ranges), "right") - 1
        self._files += self._exchange.send(ranges[:, None], partitions.astype(np.uint16))

    def _counts_by_slot(self, partition: int) -> Array:
        """Return the count of every slot of a partition, as uint32."""
        start, stop = self._borders[partition : partition + 2]
        if not self._exchange:
            return self._steps[start:stop]
        steps = np.zeros(stop - start + 1, np.uint32)
        for ranges in received_by_file(self._files, partition, 1):
            _add_steps(steps, ranges.ravel(), start)
        return np.cumsum(steps[:-1], dtype=np.uint32)

    def discard(self) -> None:
        """Free the memory and the files."""
        self._steps = np.zeros(0, np.uint32)
        while self._files:
            self._files.pop().unlink()

    def counts_in(self, partition: int) -> SlotCounts:
        """Return the slots of one partition that were hit, and their counts. `counts` must have been called."""
        counts = self._counts_by_slot(partition)
        slots = np.flatnonzero(counts != 0)
        return SlotCounts(partition, slots + self._borders[partition], counts.take(slots))

    def counts(self) -> Iterator[SlotCounts]:
        """Yield the slots that were hit and their counts, by partition. Call this once, after the last `add`."""
        if self._exchange:
            self._files += self._exchange.flush()
        np.cumsum(self._steps, dtype=np.uint32, out=self._steps)  # from here on they are the counts
        for found in map(self.counts_in, self._snapshot.filled_partitions()):
            self._hits -= int(found.counts.sum(dtype=np.uint64))
            yield found
        if self._hits:
            raise ResourceError("a k-mer occurs in the input 2^32 times or more, the limit; give a part of the input")
