"""The figures of records that add up over their fragments."""

from collections.abc import Iterator
from typing import Self

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.idioms import Ints
from obikmer.kernels.patterns.hits import Hits, Matches

NO_MATCHES = Matches(np.zeros(2, np.intp), np.zeros(0, np.intp), np.zeros(0, np.intp))


class RecordSums(Struct, frozen=True):
    """For each record: its bases, its windows that could be in the index, those found, and those in each genome.

    Attributes:
        simple: for `deplete`, those found that are of low complexity.
    """

    sizes: Ints
    totals: Ints
    found: Ints
    matches: Matches = NO_MATCHES
    simple: Ints | int = 0

    @classmethod
    def of(cls, hits: Hits) -> Self:
        return cls(hits.sizes, hits.totals, hits.found(), hits.matches())

    def __len__(self) -> int:
        return len(self.sizes)

    def cells(self) -> Iterator[tuple[int, int, int]]:
        """(record, genome, windows) for each match."""
        matches = self.matches
        return zip(matches.records().tolist(), matches.genome_numbers.tolist(), matches.counts.tolist(), strict=True)

    def followed_by(self, fragment: "RecordSums", offset: int) -> "RecordSums":
        """The sums of one record so far, with those of its next fragment, which starts at `offset`, added."""
        both = np.concatenate([self.matches.genome_numbers, fragment.matches.genome_numbers])
        genome_numbers, places = np.unique(both, return_inverse=True)
        counts = np.zeros(len(genome_numbers), np.intp)
        np.add.at(counts, places, np.concatenate([self.matches.counts, fragment.matches.counts]))
        matches = Matches(np.array([0, len(counts)]), genome_numbers, counts)
        totals = self.totals + fragment.totals
        found = self.found + fragment.found
        return RecordSums(fragment.sizes + offset, totals, found, matches, self.simple + fragment.simple)
