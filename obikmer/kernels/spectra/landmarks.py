"""The humps of a spectrum, and the low point where its errors end.

They are sought among the occurrences, which are each row times its count. There a genome makes a hump even at a depth
at which its k-mers are only a shoulder of the errors.
"""

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.idioms import Floats
from obikmer.kernels.spectra.rows import Rows

GRID_STEP = 1.02
MIN_RISE = 1.05
MIN_PEAK_RISE = 1.1
HUMP_WIDTH = 1.3  # a hump is weighed from its count over this, to its count times this
SHOULDER_SHARE = 0.8
SHOULDER_COUNT = 0.75  # of the count at which the weighed shoulder is highest
MOST_COPIES = 7  # a genome's first peak lies no further than this factor under its main one


class Outline(Struct, frozen=True):
    """A spectrum at every low count and then at steps of 2%, averaged over about a standard deviation.

    Attributes:
        density: the occurrences for each count.
        noise: the standard error of that.
    """

    rows: Rows
    counts: Floats
    density: Floats
    noise: Floats

    @classmethod
    def of(cls, rows: Rows) -> "Outline":
        first = rows.counts[0]
        steps = np.arange(np.log(rows.counts[-1] / first) / np.log(GRID_STEP) + 2)
        counts = np.unique(np.round(first * GRID_STEP**steps))
        reach = np.where(counts > 8, np.maximum(np.sqrt(counts) // 2, counts // 30), 0)
        starts = np.maximum(first, counts - reach)
        stops = counts + reach + 1
        density = rows.occurrences(starts, stops) / (stops - starts)
        sampled = rows.distinct(starts, stops) / rows.sampling()
        return cls(rows, counts, density, density / np.sqrt(np.maximum(1, sampled)))

    def humps(self) -> Floats:
        """Return the counts at which the density is the highest nearby, and has risen from a lower point."""
        near_starts = np.searchsorted(self.counts, self.counts / 1.12 - 1)
        near_stops = np.searchsorted(self.counts, self.counts * 1.12 + 1, "right")
        far_starts = np.searchsorted(self.counts, self.counts / 4 - 1)
        padded = np.concatenate([[np.inf], self.density, [0]])
        tops = np.flatnonzero((self.density > padded[:-2]) & (self.density >= padded[2:]))
        found = [
            top
            for top in tops.tolist()
            if self.density[top] == self.density[near_starts[top] : near_stops[top]].max()
            and self.density[top] > MIN_RISE * self.density[far_starts[top] : top].min() + 3 * self.noise[top]
        ]
        return self.counts[found]

    def weights(self, humps: Floats) -> Floats:
        """Return the occurrences around each of some humps."""
        return self.rows.occurrences(humps / HUMP_WIDTH, humps * HUMP_WIDTH + 1)

    def heaviest(self, humps: Floats) -> float:
        """Return the hump with most occurrences around it. A ripple beside a peak has as many, so the peak is taken."""
        middle = humps[self.weights(humps).argmax()]
        near = humps[(humps >= middle / HUMP_WIDTH) & (humps <= middle * HUMP_WIDTH)]
        return float(near[self.density[np.searchsorted(self.counts, near)].argmax()])

    def lowest_before(self, count: float) -> int:
        return int(self.counts[self.density[self.counts <= max(count, self.counts[0])].argmin()])

    def commonest(self, start: float, stop: float) -> int:
        """Return the count, from `start` to `stop`, that most k-mers have."""
        is_inside = (self.counts >= start) & (self.counts <= stop)
        return int(self.counts[is_inside][(self.density / self.counts)[is_inside].argmax()])


class Landmarks(Struct, frozen=True):
    """`main` is the genome's heaviest hump, `first` its lowest one, and `low` the lowest point before that."""

    low: int
    first: float
    main: float
    is_shoulder: bool = False

    @classmethod
    def around(cls, main: float, outline: Outline, humps: Floats) -> "Landmarks":
        first = min([main, *humps[humps >= main / MOST_COPIES].tolist()])
        return cls(outline.lowest_before(first), first, main)


def shoulder_landmarks(outline: Outline) -> Landmarks | None:
    """Return the landmarks of a genome that makes no hump beside its errors, as in noisy reads, but only a shoulder.

    Weighed once more by its count, a shoulder is a hump. It must end soon after, which the repeats of an assembly and
    the k-mers of an uneven sample do not.
    """
    weighed = Outline(outline.rows, outline.counts, outline.density * outline.counts, outline.noise * outline.counts)
    humps = weighed.humps()
    if not len(humps):
        return None
    hump = outline.heaviest(humps)
    low = weighed.lowest_before(hump)
    if outline.rows.occurrences(low, 3 * hump) < SHOULDER_SHARE * outline.rows.occurrences(low, 30 * hump):
        return None
    main = max(low + 1.0, SHOULDER_COUNT * hump)
    return Landmarks(low, main, main, is_shoulder=True)


def valley_and_peak(outline: Outline, first_peak: float, main: float) -> tuple[int, int] | None:
    """Return the rarest count before the genome's first peak and the commonest after it, if k-mers do rise again."""
    rows = outline.rows
    counts = np.arange(rows.counts[0], max(rows.counts[0], min(first_peak, 1e6)) + 1)
    heights = rows.distinct(counts, counts + 1)
    valley = int(counts[heights.argmin()])
    if valley >= main:
        return None
    peak = outline.commonest(valley, main)
    reach = peak // 30
    height = rows.distinct(peak - reach, peak + reach + 1) / (2 * reach + 1)
    return (valley, peak) if height > MIN_PEAK_RISE * heights.min() + 3 * np.sqrt(heights.min()) else None
