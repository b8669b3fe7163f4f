"""The signs that a distance measures something else than the genomes: read errors, depth, or chance."""

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.idioms import Floats, Mask
from obikmer.kernels.spectra.rows import Rows

LEAST_PEAK_SHARE = 0.05  # of the occurrences, that the peak of noisy reads has
LEAST_NOISY_GENOME = 10_000  # the copies of one transposon make a hump too, of fewer k-mers
PEAK_RISE = 1.1
DEEP_COUNT = 5
LEAST_DEEP_SHARE = 2 / 3  # of the occurrences of a sample without a peak. The repeats of few assemblies reach it
UNEVEN_TOTALS = 1.8  # totals that differ by this factor put a Bray-Curtis distance at 0.29 or more
LEAST_RELATED_SHARE = 0.01
FURTHEST_MASH = 0.2  # past it, bacteria share little but their rRNA genes and mobile elements
TIMES_CHANCE = 2


def _valley(rows: Rows) -> int:
    """Return the first count at which a spectrum stops falling."""
    goes_on_falling = (np.diff(rows.counts) == 1) & (np.diff(rows.kmers) < 0)
    end = int(np.append(goes_on_falling, False).argmin())
    is_before_gap = rows.distinct(rows.counts[end] + 1, rows.counts[end] + 2) == 0
    return int(rows.counts[end] + is_before_gap)


def _has_peak(rows: Rows, valley: int) -> bool:
    """Return whether a genome's peak lies past the valley. The repeats of an assembly make spikes, or a mere slope."""
    heights = np.where(rows.counts >= valley, rows.kmers, 0)
    height = heights.max()
    floor = rows.distinct(valley, valley + 1)
    if height <= PEAK_RISE * floor + 5 * np.sqrt(floor + 1) or 2 * height > heights.sum():
        return False
    solid = rows.occurrences(valley)
    if 2 * solid >= rows.occurrences():
        return True
    # What little is solid in noisy reads is one smooth hump, unlike the many families of repeats in a bacterium.
    top = rows.counts[heights.argmax()]
    in_hump = rows.occurrences(max(valley, top / 2), 2 * top + 1)
    is_smooth = 2 * min(rows.distinct(top - 1, top), rows.distinct(top + 1, top + 2)) > height
    # Errors are seldom repeated. If much is, a shallow genome lies before this valley, and an organelle past it.
    least = max(LEAST_PEAK_SHARE * rows.occurrences(), 2 / 3 * solid, rows.occurrences(2, valley))
    return bool(is_smooth and in_hump >= least and heights.sum() >= LEAST_NOISY_GENOME)


def least_solid_count(rows: Rows) -> int:
    """Return the count under which the k-mers of reads are mostly errors, or 1 if a spectrum shows no such thing.

    That is the valley before a peak. An uneven community has no peak, and only what it has once is taken for errors.

    >>> reads, assembly = [0, 900, 9, 2, 60, 80, 60], [0, 900, 9, 2, 200]
    >>> [least_solid_count(Rows.of(dict(enumerate(heights)))) for heights in (reads, assembly)]
    [3, 1]
    """
    if not rows.distinct(1, 2) > rows.distinct(2, 3):
        return 1
    if _has_peak(rows, valley := _valley(rows)):
        return valley
    deep = rows.kmers[rows.counts >= DEEP_COUNT]
    is_deep = rows.occurrences(DEEP_COUNT) >= LEAST_DEEP_SHARE * rows.occurrences()
    falls_steeply = rows.distinct(1, 2) >= 2 * rows.distinct(2, 3)
    return 2 if is_deep and falls_steeply and 2 * deep.max() <= deep.sum() else 1


class Pairs(Struct, frozen=True):
    """The overlaps of some genomes, a row for each, with all genomes. `sizes` are those of all."""

    overlaps: Floats
    rows: slice
    sizes: Floats

    @property
    def _row_sizes(self) -> Floats:
        return self.sizes[self.rows, None]

    def size_ratios(self) -> Floats:
        """Return the size of the column's genome over that of the row's, or 0 if either is empty."""
        return np.divide(self.sizes, self._row_sizes, out=np.zeros(self.overlaps.shape), where=self._row_sizes > 0)

    def uneven(self) -> Mask:
        """Return whether the column's genome is much the larger of two related ones."""
        return (self.size_ratios() >= UNEVEN_TOTALS) & (self.overlaps >= LEAST_RELATED_SHARE * self._row_sizes)

    def _counted_once(self) -> Mask:
        """Return whether the column comes after the row, and neither genome is empty."""
        numbers = np.arange(len(self.sizes))
        return (numbers > numbers[self.rows, None]) & (self.sizes > 0) & (self._row_sizes > 0)

    def saturated(self, mash_distances: Floats) -> Mask:
        """Return whether two genomes are too far apart for their Mash distance to count substitutions."""
        return (mash_distances > FURTHEST_MASH) & self._counted_once()

    def by_chance(self, k: int) -> Mask:
        """Return whether random sets of k-mers of these sizes would share much of what two genomes do."""
        expected = self._row_sizes * (self.sizes / (4.0**k / 2))
        return (self.overlaps < TIMES_CHANCE * expected) & (self.overlaps > 0) & self._counted_once()
