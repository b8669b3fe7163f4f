"""The vectors of a layer's slots, as runs of neighbouring slots that have the same one."""

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.grouping import stable_order
from obikmer.kernels.arrays.idioms import Ints, Words, run_borders, sum_by
from obikmer.kernels.patterns.vectors import Vectors

RUN_STARTS = 0b01
STRETCH_STARTS = 0b10


class SlotRuns(Struct, frozen=True):
    """The slots from `borders[i]` up to `borders[i + 1]` have vector i.

    >>> from obikmer.kernels.patterns.counts import CountPatterns
    >>> runs = SlotRuns.of(Vectors(np.array([0, 0, 0, 1, 0]), CountPatterns.single(np.arange(2), np.array([7, 3]), 2)))
    >>> runs.borders.tolist(), runs.vectors.dense().tolist()
    ([0, 3, 4, 5], [[7, 0], [0, 3], [7, 0]])
    """

    borders: Ints
    vectors: Vectors

    @classmethod
    def of(cls, by_slot: Vectors) -> "SlotRuns":
        """Return the runs of slots that have the same pattern number, from a vector for each slot."""
        borders = np.array([0, len(by_slot)]) if len(by_slot.patterns) == 1 else run_borders(by_slot.ids)
        return cls(borders, by_slot.take(borders[:-1]))

    def by_slot(self) -> Vectors:
        """Return a vector for each slot."""
        return self.vectors.repeated(np.diff(self.borders))

    def weights(self) -> Words:
        """Return how many slots have each pattern of the vectors."""
        return sum_by(self.vectors.ids, np.diff(self.borders), len(self.vectors.patterns))

    def longest(self) -> "SlotRuns":
        """Return the same vectors, with each used pattern once and no two neighbouring runs alike."""
        vectors = self.vectors.compacted()
        alike_borders = run_borders(vectors.ids)
        return SlotRuns(self.borders.take(alike_borders), vectors.take(alike_borders[:-1]))

    def cut_at(self, cuts: Ints) -> tuple[Ints, Ints, Ints]:
        """Return the borders of the pieces into which `cuts` split the runs, and each piece's stretch and run.

        The cuts are borders too, and rise strictly from 0 to the number of slots. A *stretch* lies between two of them.

            runs        [-- 0 --][---- 1 ----]
            stretches   [---- 0 ----][-- 1 --]
            pieces      [-------][--][-------]
        """
        events = np.zeros(self.borders[-1] + 1, np.uint8)
        events[self.borders] = RUN_STARTS
        events[cuts] |= STRETCH_STARTS
        borders = np.flatnonzero(events != 0)
        events = events.take(borders[:-1])
        stretches = np.cumsum(events >= STRETCH_STARTS, dtype=np.intp) - 1
        runs = np.cumsum(events & RUN_STARTS, dtype=np.intp) - 1
        return borders, stretches, runs

    def overlaid(self, starts: Ints, lengths: Ints, added: Vectors) -> "SlotRuns":
        """Return these runs with more genomes, which have vector i of `added` in `lengths[i]` slots from `starts[i]`.

        Those ranges must not overlap, and no added vector may be empty. Elsewhere the new genomes are absent.
        """
        order = stable_order(starts)
        # The stretches between these cuts are a gap, a range, a gap, and so on. A gap may be empty.
        cuts = np.empty(2 * len(order) + 2, np.intp)
        cuts[0] = 0
        cuts[1:-1:2] = starts.take(order)
        cuts[2::2] = (starts + lengths).take(order)
        cuts[-1] = self.borders[-1]
        stretch_count = len(cuts) - 1
        filled = np.flatnonzero(np.diff(cuts) != 0)
        borders, stretches, runs = self.cut_at(np.append(cuts.take(filled), cuts[-1]))
        by_range = added.compacted().take(order)
        by_stretch = by_range.spread(np.arange(1, stretch_count, 2), stretch_count).take(filled)
        old = self.vectors.compacted()
        old = old.with_patterns(old.patterns.widened(added.patterns.genome_count))
        return SlotRuns(borders, old.take(runs).extended(by_stretch.take(stretches)))
