"""Choosing the genomes that are really in a sample, among relatives that share most of their k-mers.

A genome is judged by its *own* k-mers: those that no other chosen genome has. They may be found for three reasons:

    reason                                      share of them that is there    their counts
    the genome is in the sample                 all                            its depth
    a chosen relative's reads have errors       all, seemingly                 a thousandth of the relative's depth
    the sample has a strain that is not stored  some                           the depth of that strain

At low depth most k-mers that are there go unseen. How many is known from those seen once and twice, as in sylph.
"""

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.idioms import Floats, Ints, Mask
from obikmer.kernels.screening.abundances import Abundances

MIN_IDENTITY = 0.9
MIN_FOUND = 25
KMERS_PER_EVENT = 50  # two reads that overlap give about this many k-mers a count of 2, so their noise is that large
ERROR_SHARE = 0.002  # of the reads over a base, those that show one particular wrong base
NEIGHBOURS_PER_SHARED_KMER = 5  # a relative's k-mers that are one error away, at most
PRESENT_SHARE = 0.75
WHOLE_SHARE = 0.95
IMPOSSIBLE_SHARE = 1.5
RELATED_SHARE = 0.2  # of a genome's found k-mers, those that its chosen relatives explain
NEW_STRAIN_SHARE = 0.1  # of a genome, what it must add to relatives that are there whole


class KmerFigures(Struct, frozen=True):
    """For each genome, some of its k-mers: how many they are, how many were found, once and twice, and how often."""

    kmers: Floats
    found: Floats
    once: Floats
    twice: Floats
    occurrences: Floats

    def _share_at(self, depths: Floats) -> Floats:
        return self.found / np.maximum(self.kmers * -np.expm1(-depths), 1e-9)

    def shares(self, *, sampled: bool) -> tuple[Floats, Floats, Mask]:
        """The least and the greatest share of the k-mers that may be there, and whether most counts are 1 or 2."""
        margin = 2 * np.sqrt(KMERS_PER_EVENT * (self.twice + KMERS_PER_EVENT / 2))
        high, low = (2 * (self.twice + sign * margin).clip(0) / np.maximum(self.once, 1) for sign in (1, -1))
        is_deep = 2 * (self.once + self.twice) <= self.found
        # If more would be there than the genome has, these are no random reads, and nothing goes unseen.
        is_thin = ~is_deep & (self._share_at(high) <= IMPOSSIBLE_SHARE) & sampled
        otherwise = np.where(is_deep & sampled, self.occurrences / np.maximum(self.found, 1), np.inf)
        least, most = (self._share_at(np.where(is_thin, depths, otherwise)) for depths in (high, low))
        return least, most, is_thin


class Explanation:
    """`sampled` says that the input is reads, and not an assembly, in which every k-mer that is there is seen.

    Attributes:
        chosen: the genomes that are there, or that stand for a strain that is.
    """

    def __init__(self, abundances: Abundances, k: int, *, sampled: bool) -> None:
        self._abundances = abundances
        self._k = k
        self._sampled = sampled
        counts = abundances.counts
        self._patterns = abundances.patterns
        self._by_pattern = [abundances.sizes, *map(abundances.by_pattern, (1, counts == 1, counts == 2, counts))]
        self.whole = KmerFigures(*self._sums(np.ones(len(self._patterns), bool)))
        self.chosen, self._stands_in, self._barred = np.zeros((3, self._patterns.genome_count), bool)
        self._choose()

    def _sums(self, patterns: Mask) -> Floats:
        private = self._patterns.take(ids := np.flatnonzero(patterns))
        return np.array([private.column_sums(values.take(ids), counted=False) for values in self._by_pattern], float)

    def _found_in(self, patterns: Mask) -> Floats:
        return self._abundances.by_genome(self._by_pattern[1], np.flatnonzero(patterns)).astype(float)

    def holders(self) -> Ints:
        """How many chosen genomes each pattern has."""
        return self._patterns.members(self.chosen)

    def private_figures(self) -> KmerFigures:
        """That of the chosen genomes."""
        return KmerFigures(*self._sums(self.holders() == 1))

    def _exceeds_errors(self, private: KmerFigures, is_thin: Mask) -> Mask:
        shared = self.whole.kmers - private.kmers
        shared_occurrences = self.whole.occurrences - private.occurrences
        reach = np.minimum(private.kmers / np.maximum(shared, 1), NEIGHBOURS_PER_SHARED_KMER)
        noise = ERROR_SHARE * shared_occurrences * reach * self._sampled
        limit = noise + 3 * np.sqrt(self._k * noise) + 2 * self._k * (noise > 0)
        signal = np.where(is_thin, private.once + 2 * private.twice, private.occurrences)
        return (signal > limit) & (private.found >= np.minimum(MIN_FOUND, private.kmers / 2))

    def _passes(self, private: KmerFigures, by_stand_ins: Floats) -> Mask:
        """`by_stand_ins` counts each genome's found k-mers that other genomes have which stand in for a strain."""
        least, most, is_thin = private.shares(sampled=self._sampled)
        min_share = MIN_IDENTITY**self._k
        related = RELATED_SHARE * self.whole.found
        added = least * private.kmers / np.maximum(self.whole.kmers, 1)
        is_present = (most >= PRESENT_SHARE) & (least >= min_share)
        is_new_species = (added >= min_share) & (self.whole.found - private.found < related)
        is_new_strain = (added >= max(min_share, NEW_STRAIN_SHARE)) & (by_stand_ins < related)
        return self._exceeds_errors(private, is_thin) & (is_present | is_new_species | is_new_strain)

    def _add_while_any_passes(self) -> None:
        explained = self.holders() > 0
        stood_in_for = self._patterns.members(self._stands_in) > 0
        left = self._sums(~explained)
        by_stand_ins = self._found_in(stood_in_for)
        while (passing := self._passes(private := KmerFigures(*left), by_stand_ins) & ~self._barred).any():
            genome = int(np.lexsort((-private.found, -(private.found * passing) / np.maximum(private.kmers, 1)))[0])
            has = self._patterns.column(genome, np.arange(len(explained))) > 0
            self.chosen[genome] = True
            if private.shares(sampled=self._sampled)[1][genome] < WHOLE_SHARE:
                self._stands_in[genome] = True
                by_stand_ins += self._found_in(has > stood_in_for)
                stood_in_for |= has
            left -= self._sums(has > explained)
            explained |= has

    def _choose(self) -> None:
        """A genome that was chosen early may be explained by later ones. Then it goes, and frees its k-mers."""
        while True:
            self._add_while_any_passes()
            private = self.private_figures()
            stand_ins = self._patterns.members(self._stands_in)
            by_others = np.where(self._stands_in, self._found_in(stand_ins > 1), self._found_in(stand_ins > 0))
            if not len(failing := np.flatnonzero(self.chosen > self._passes(private, by_others))):
                return
            weakest = failing[(private.found / np.maximum(private.kmers, 1))[failing].argmin()]
            self.chosen[weakest] = False
            self._stands_in[weakest] = False
            self._barred[weakest] = True
