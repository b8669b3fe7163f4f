"""Choosing the genomes that are really in a sample, among relatives that share most of their k-mers.

A genome is judged by its *private* k-mers: those that no other chosen genome has. They may be found for four reasons:

    reason                                      share of them that is there    their counts
    the genome is in the sample                 all                            its depth
    a chosen relative's reads have errors       all, seemingly                 far below the relative's depth
    the sample has a strain that is not stored  some, scattered                the depth of that strain
    the sample has a plasmid or a gene of it    some, side by side             the depth of that part

Counts cannot tell the last two apart, so such a genome is chosen here, and `neighbours.py` then decides.
"""

import numpy as np

from obikmer.kernels.arrays.bits import and_not
from obikmer.kernels.arrays.idioms import Floats, Ints, Mask
from obikmer.kernels.screening.abundances import Abundances
from obikmer.kernels.screening.figures import KmerFigures, Sampling, figures_by_pattern

MIN_IDENTITY = 0.9
MIN_FOUND = 25
NEIGHBOURS_PER_SHARED_KMER = 5  # a relative's k-mers that are one error away, at most
PRESENT_SHARE = 0.75
WHOLE_SHARE = 0.95
RELATED_SHARE = 0.2  # of a genome's found k-mers, those that its chosen relatives explain
NEW_STRAIN_SHARE = 0.1  # of a genome, what it must add to relatives that are there whole
SHARED_EXCESS = 1.15  # repeats are mostly shared, so shared k-mers are a little deeper anyway
LEAST_EXTENT = 0.4  # of a genome; with less of it there, it is a part
SMALLEST_PART_SHARE = 0.01
SMALLEST_PART_KMERS = 200


class Explanation:
    """Some genomes that together explain the k-mers found.

    Attributes:
        chosen: the genomes that are there, that stand for a strain that is, or of which a part is.
        parts: those of them of which only a part is there.
        whole: the figures of all k-mers of each genome.
    """

    def __init__(self, abundances: Abundances, k: int, sampling: Sampling) -> None:
        self._abundances = abundances
        self._k = k
        self.sampling = sampling
        self._patterns = abundances.patterns
        levels = int(sampling.solid_levels(abundances.mean_counts()).max(initial=0))
        self._by_pattern = figures_by_pattern(abundances, levels)
        self._found_by_pattern = abundances.by_pattern(1)
        self.whole = self._figures(np.ones(len(self._patterns), bool))
        self.chosen, self.parts, self._stands_in, self._barred = np.zeros((4, self._patterns.genome_count), bool)
        self._choose()

    @property
    def present(self) -> Mask:
        return and_not(self.chosen, self.parts)

    def _sums(self, patterns: Mask) -> Floats:
        private = self._patterns.take(ids := np.flatnonzero(patterns))
        return np.array([private.column_sums(values.take(ids), counted=False) for values in self._by_pattern], float)

    def _figures(self, patterns: Mask) -> KmerFigures:
        return KmerFigures.of(self._sums(patterns), self.sampling)

    def _found_in(self, patterns: Mask) -> Floats:
        return self._abundances.by_genome(self._found_by_pattern, np.flatnonzero(patterns)).astype(float)

    def holders(self) -> Ints:
        """How many chosen genomes each pattern has."""
        return self._patterns.members(self.chosen)

    def private_figures(self) -> KmerFigures:
        """Those of the chosen genomes."""
        return self._figures(self.holders() == 1)

    def are_related(self, private: KmerFigures) -> Mask:
        """Whether other chosen genomes explain much of what was found of each genome."""
        return self.whole.found - private.found >= RELATED_SHARE * self.whole.found

    def _exceeds_errors(self, private: KmerFigures, is_thin: Mask) -> Mask:
        shared = self.whole.kmers - private.kmers
        shared_occurrences = self.whole.occurrences - private.occurrences
        reach = np.minimum(private.kmers / np.maximum(shared, 1), NEIGHBOURS_PER_SHARED_KMER)
        noise = self.sampling.error_share * shared_occurrences * reach * self.sampling.is_reads
        limit = noise + 3 * np.sqrt(self._k * noise) + 2 * self._k * (noise > 0)
        signal = np.where(is_thin, private.once + 2 * private.twice, private.occurrences)
        are_beyond_reach = private.found > NEIGHBOURS_PER_SHARED_KMER * shared + 2 * self._k
        return ((signal > limit) | are_beyond_reach) & (private.found >= np.minimum(MIN_FOUND, private.kmers / 2))

    def _passes(self, private: KmerFigures, by_stand_ins: Floats) -> Mask:
        """`by_stand_ins` counts each genome's found k-mers that other genomes have which stand in for a strain."""
        least, most, is_thin = private.shares()
        min_share = MIN_IDENTITY**self._k
        added = least * private.kmers / np.maximum(self.whole.kmers, 1)
        is_present = (most >= PRESENT_SHARE) & (least >= min_share)
        is_new_species = and_not(added >= min_share, self.are_related(private))
        is_new_strain = (added >= max(min_share, NEW_STRAIN_SHARE)) & (by_stand_ins < RELATED_SHARE * self.whole.found)
        return self._exceeds_errors(private, is_thin) & (is_present | is_new_species | is_new_strain)

    def _has(self, genome: int) -> Mask:
        return self._patterns.column(genome, np.arange(len(self._patterns))) > 0

    def _add_while_any_passes(self) -> None:
        explained = self.holders() > 0
        stood_in_for = self._patterns.members(self._stands_in) > 0
        left = self._sums(~explained)
        by_stand_ins = self._found_in(stood_in_for)
        while True:
            private = KmerFigures.of(left, self.sampling)
            if not (passing := and_not(self._passes(private, by_stand_ins), self._barred)).any():
                return
            solid_shares = passing * private.solid / np.maximum(private.kmers, 1)
            genome = int(np.lexsort((-private.found, -solid_shares))[0])
            has = self._has(genome)
            self.chosen[genome] = True
            if private.shares()[1][genome] < WHOLE_SHARE:
                self._stands_in[genome] = True
                by_stand_ins += self._found_in(and_not(has, stood_in_for))
                stood_in_for |= has
            left -= self._sums(and_not(has, explained))
            explained |= has

    def _fall_short(self, private: KmerFigures) -> Mask:
        """Whether a genome and its chosen relatives, were they there whole, would give too few of their shared k-mers.

        At low depth, a strain that is not stored has a few private k-mers of each relative, just as a mixture of them
        would. But in a mixture, the depths of the private k-mers add up to that of the shared ones.
        """
        judged = self.chosen & self.are_related(private) & self.whole.shares()[2]
        if not judged.any():
            return judged
        events = np.maximum(1, private.found / self.sampling.kmers_per_event)
        highest_depths = self.chosen * private.occurrences / np.maximum(private.kmers, 1) * (1 + 2 / np.sqrt(events))
        by_pattern = self._abundances.expected_counts(highest_depths) * self._abundances.sizes
        expected = self._abundances.by_genome(by_pattern.astype(np.uint64), np.flatnonzero(self.holders() > 1))
        return judged & (self.whole.occurrences - private.occurrences > SHARED_EXCESS * expected)

    def _choose(self) -> None:
        """A genome that was chosen early may be explained by later ones. Then it goes, and frees its k-mers."""
        while True:
            self._add_while_any_passes()
            private = self.private_figures()
            stand_ins = self._patterns.members(self._stands_in)
            by_others = np.where(self._stands_in, self._found_in(stand_ins > 1), self._found_in(stand_ins > 0))
            passing = and_not(self._passes(private, by_others), self._fall_short(private))
            if not len(failing := np.flatnonzero(and_not(self.chosen, passing))):
                return
            weakest = failing[(private.found / np.maximum(private.kmers, 1))[failing].argmin()]
            self.chosen[weakest] = False
            self._stands_in[weakest] = False
            self._barred[weakest] = True

    def add_small_parts(self) -> None:
        """Choose, as parts, the genomes of which too little is there to stand for a strain, but enough to be told."""
        explained = self.holders() > 0
        left = self._sums(~explained)
        smallest = np.maximum(SMALLEST_PART_KMERS, SMALLEST_PART_SHARE * self.whole.kmers)
        while True:
            private = KmerFigures.of(left, self.sampling)
            _, most, is_thin = private.shares()
            is_large = private.found >= np.maximum(smallest, self.whole.found / 2)
            if not (are_parts := is_large & (most < LEAST_EXTENT) & self._exceeds_errors(private, is_thin)).any():
                return
            genome = int((private.found * are_parts).argmax())
            self.chosen[genome] = self.parts[genome] = True
            has = self._has(genome)
            left -= self._sums(and_not(has, explained))
            explained |= has
