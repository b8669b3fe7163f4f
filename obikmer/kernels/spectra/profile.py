"""From a spectrum and its landmarks to the genome's ploidy, size and heterozygosity, and the reasons to doubt them."""

import math
from collections.abc import Iterator

import numpy as np
from msgspec import structs

from obikmer.kernels.arrays.idioms import Floats
from obikmer.kernels.spectra import doubts
from obikmer.kernels.spectra.clouds import Clouds
from obikmer.kernels.spectra.genome_model import USUAL_KMER_SIZE, Evidence, GenomeModel, Known
from obikmer.kernels.spectra.landmarks import Landmarks, Outline, valley_and_peak
from obikmer.kernels.spectra.low_counts import error_rate_of_share, hides_genome
from obikmer.kernels.spectra.mixture import Comb, best_comb, fit_comb
from obikmer.kernels.spectra.ploidy import Reading, by_pairs, by_spectrum, other_readings, ploidy_at, with_ploidy
from obikmer.kernels.spectra.rows import Rows

HIGH_COPY_TIMES = 10
LEAST_SOLID_SHARE = 0.2  # of all occurrences, past a valley. The repeats of an assembly make smaller humps
SKETCH_ERROR = 0.015  # of the total that a sketch's rows add up to
LEAST_ERROR_SHARE = 1e-5
TIED_SLACK = 0.03  # by which the last fit may move the coverage
MOST_CURVE_POINTS = 2000


class Profile:
    """The fit of a spectrum that has a hump. `rows` are all of it, and the outline lacks a row that has gathered."""

    def __init__(
        self, evidence: Evidence, known: Known, rows: Rows, outline: Outline, humps: Floats, marks: Landmarks
    ) -> None:
        self.evidence = evidence
        self.known = known
        self.rows = rows
        self.outline = outline
        self.humps = humps
        self.marks = marks
        self.free_comb = best_comb(outline.rows, marks, humps, only_tied=known.coverage is not None)
        self.reading = self._read()
        self.comb = self._tied_comb()
        self.coverage = self.comb.unit * self.reading.ploidy
        self.errors = self._errors()
        is_limited = known.max_count < rows.counts[-1]
        self.counted = float(rows.occurrences(0, known.max_count + 1)) if is_limited else evidence.total
        self.genomic = max(1.0, self.counted - self.errors)
        self.size = max(round(self.genomic / self.coverage), self._least_size())

    def _read(self) -> Reading:
        comb = self.free_comb
        pairs = self.evidence.pairs
        clouds = Clouds.of(pairs, self.marks.low) if pairs else None
        if self.known.coverage is not None:
            coverage = comb.main * comb.unit
            if self.known.ploidy:
                return Reading(self.known.ploidy, coverage, "given")
            return ploidy_at(comb, comb.main, clouds) if clouds else Reading(comb.main, coverage)
        found = by_pairs(comb, clouds, self.evidence.k) if clouds and self.evidence.k else by_spectrum(comb)
        return with_ploidy(comb, found, self.known.ploidy) if self.known.ploidy else found

    def _tied_comb(self) -> Comb:
        """Return the comb of the reading, with a peak for each haplotype."""
        if self.reading.coverage == self.reading.ploidy * self.free_comb.unit:
            return self.free_comb
        marks = structs.replace(self.marks, main=self.reading.coverage)
        return fit_comb(self.outline.rows, marks, self.reading.ploidy, is_tied=True, slack=TIED_SLACK)

    def _errors(self) -> float:
        """Return the occurrences of wrong k-mers: at the low counts, all that the genome's peaks leave."""
        low = self.rows.below(max(2, self.marks.low))
        comb = self.free_comb
        errors = float((low.kmers - comb.heights(low.counts)).clip(0) @ low.counts) + comb.late_errors
        return min(max(0.0, errors), self.evidence.total - 1)

    def _least_size(self) -> int:
        """A haploid has at least its distinct k-mers, also where fewer reads lie, as at the ends of a virus."""
        is_haploid = self.reading.ploidy == self.free_comb.main == 1 and self.reading.source != "given"
        start = max(self.marks.low, self.coverage / 8)
        is_clear = start > 2 * self.marks.low or self.comb.late_errors < 1e-4 * self.genomic
        return int(self.rows.distinct(start, self.known.max_count + 1)) if is_haploid and is_clear else 0

    def _repeat_fraction(self) -> float:
        """Return the share of the occurrences that lie past the top peak, and that it does not explain."""
        first = int(self.coverage) + 1
        step = 1 + first // MOST_CURVE_POINTS
        later = np.arange(first, 3 * first + 10, step)
        single_copy = structs.replace(self.comb, kmers=self.comb.kmers[: self.reading.ploidy])
        explained = self.rows.occurrences(0, first) - self.errors + step * (single_copy.heights(later) @ later)
        return min(1.0, max(0.0, 1 - float(explained) / self.genomic))

    def _high_copy_bases(self) -> int:
        """A sketch samples the few k-mers of high counts badly, so a large gap to the exact total is theirs."""
        counted = self.rows.below(self.known.max_count + 1)
        gap = self.counted - float(counted.occurrences())
        high = float(counted.occurrences(int(HIGH_COPY_TIMES * self.coverage) + 1))
        high += gap if abs(gap) > SKETCH_ERROR * self.counted else 0
        return min(self.size, round(max(0.0, high) / self.coverage))

    def _heterozygosity(self) -> float | None:
        """The top peak has the k-mers in which no haplotype differs."""
        bases = self.comb.bases()[: self.reading.ploidy]
        if self.reading.ploidy == 1 or not bases.any():
            return 0.0
        return error_rate_of_share(float(1 - bases[-1] / bases.sum()), self.evidence.k) if self.evidence.k else None

    def _error_rate(self) -> float | None:
        lacks_rarest = self.rows.counts[0] > 1 and self.errors > LEAST_ERROR_SHARE * self.evidence.total
        if lacks_rarest or not self.evidence.k:
            return None
        return error_rate_of_share(self.errors / self.evidence.total, self.evidence.k)

    def _size_of(self, other: Reading) -> int:
        return round(self.size * self.reading.coverage / other.coverage)

    def _read_doubts(self) -> Iterator[str]:
        """Those that bear on the valley too."""
        evidence = self.evidence
        rows = self.outline.rows
        uneven = list(doubts.unevenness(rows, self.marks, self.free_comb, self.coverage))
        yield from doubts.shallowness(self.coverage, self.free_comb)
        noisy = list(doubts.frequent_errors(self.errors / evidence.total, self.size, evidence.total, evidence.k))
        yield from noisy or uneven  # errors that depend on the sequence widen a peak too
        if noisy or uneven:  # the other signs take clear peaks for granted
            return
        if hides_genome(self.outline, self.humps, self.marks, evidence.k or USUAL_KMER_SIZE, evidence.pairs):
            yield doubts.hidden_genome(rows, self.marks.low, has_pairs=evidence.pairs is not None)
        top = round(self.reading.coverage / self.free_comb.unit)
        if self.reading.lacks_pairs:
            yield doubts.unpaired_peak(self.free_comb, top)
        elif self.reading.source == "pairs" and top < 3:  # only the last comb has the peaks of this ploidy
            yield from doubts.missing_peaks(self.comb, self.reading.ploidy)
        else:
            yield from doubts.missing_peaks(self.free_comb, top)

    def _size_doubts(self) -> Iterator[str]:
        max_count = self.known.max_count
        if self.evidence.k:
            is_paired = self.reading.source == "pairs" and self.reading.ploidy > 1
            paired_rate = (self._heterozygosity() or 0) if is_paired else None
            yield from doubts.small_kmer_size(self.size, self.evidence.total, self.evidence.k, paired_rate)
        if rival := self.reading.rival:
            yield doubts.other_ploidy(self.reading, rival, self._size_of(rival))
        yield from doubts.far_peak(self.outline, self.humps, self.coverage, self.genomic, max_count)
        artefacts = self.evidence.artefacts or {}
        yield from doubts.artefacts(self.rows, artefacts, self.coverage, self.genomic, max_count)
        if max_count < self.coverage + 2 * math.sqrt(self.coverage * (1 + self.comb.dispersion)):
            yield f"--max-count cuts into the genome's peak at {self.coverage:.0f}, so the size is too low; raise it"

    def _valley_and_peak(self) -> tuple[int, int] | tuple[None, None]:
        if self.rows.occurrences(self.marks.low) < LEAST_SOLID_SHARE * self.evidence.total:
            return None, None
        # The rarest count may lie past a small peak of heterozygous k-mers, which are no errors.
        first_peak = min(self.marks.first, max(self.marks.low + 1, round(self.comb.unit)))
        return valley_and_peak(self.outline, first_peak, self.marks.main) or (None, None)

    def model(self) -> GenomeModel:
        valley, peak = self._valley_and_peak()
        last = round(4 * self.coverage) + 10
        counts = np.arange(1, last, 1 + last // MOST_CURVE_POINTS)
        has_pairs = self.evidence.pairs is not None and self.reading.source != "spectrum"
        is_open = self.known.coverage is None and not has_pairs
        others = other_readings(self.free_comb, self.reading) if is_open else []
        read_doubts = tuple(self._read_doubts())
        return GenomeModel(
            ploidy=self.reading.ploidy,
            genome_size=self.size,
            coverage=self.coverage,
            heterozygosity=self._heterozygosity(),
            valley=valley,
            peak=peak,
            doubts=(*read_doubts, *self._size_doubts()),
            curve=dict(zip(counts.tolist(), self.comb.heights(counts).tolist(), strict=True)),
            ploidy_from=self.reading.source,
            error_rate=self._error_rate(),
            repeat_fraction=self._repeat_fraction(),
            high_copy_bases=self._high_copy_bases(),
            alternatives={other.ploidy: self._size_of(other) for other in others},
            read_doubts=read_doubts,
        )
