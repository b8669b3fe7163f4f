"""The vectors of a layer's slots, as runs of neighbouring slots that have the same one."""

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.grouping import stable_order
from obikmer.kernels.arrays.idioms import Ints, Words, run_borders, sum_by
from obikmer.kernels.patterns.vectors import Vectors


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
        borders = np.array([0, len(by_slot)]) if len(by_slot.patterns) == 1 else run_borders(by_slot.ids)
        return cls(borders, by_slot.take(borders[:-1]))

    def by_slot(self) -> Vectors:
        return self.vectors.repeated(np.diff(self.borders))

    def weights(self) -> Words:
        """How many slots have each pattern of the vectors."""
        return sum_by(self.vectors.ids, np.diff(self.borders), len(self.vectors.patterns))

    def longest(self) -> "SlotRuns":
        """The same vectors, with each used pattern once and no two neighbouring runs alike."""
        vectors = self.vectors.compacted()
        firsts = run_borders(vectors.ids)
        return SlotRuns(self.borders.take(firsts), vectors.take(firsts[:-1]))

    def cut_at(self, cuts: Ints) -> tuple[Ints, Ints, Ints]:
        """Cut the runs at more borders, which ascend from 0 to the last.

        Returns all borders, and for each piece: the stretch between two `cuts` and the run that it lies in.
        """
        events = np.zeros(self.borders[-1] + 1, np.uint8)
        events[self.borders] = 1
        events[cuts] |= 2
        borders = np.flatnonzero(events != 0)
        events = events.take(borders[:-1])
        return borders, np.cumsum(events >> 1, dtype=np.intp) - 1, np.cumsum(events & 1, dtype=np.intp) - 1

    def overlaid(self, starts: Ints, lengths: Ints, added: Vectors) -> "SlotRuns":
        """With the values of more genomes in some ranges of slots, which do not overlap. No `added` vector is empty."""
        order = stable_order(starts)
        cuts = np.empty(2 * len(order) + 2, np.intp)
        cuts[0], cuts[1:-1:2], cuts[2::2], cuts[-1] = (
            0,
            starts.take(order),
            (starts + lengths).take(order),
            self.borders[-1],
        )
        # Every other stretch between the cuts is a gap, which may be empty.
        filled = np.flatnonzero(np.diff(cuts) != 0)
        borders, stretches, runs = self.cut_at(np.append(cuts.take(filled), cuts[-1]))
        by_stretch = added.compacted().take(order).spread(np.arange(1, len(cuts) - 1, 2), len(cuts) - 1).take(filled)
        old = self.vectors.compacted()
        old = old.with_patterns(old.patterns.widened(added.patterns.genome_count))
        return SlotRuns(borders, old.take(runs).extended(by_stretch.take(stretches)))
