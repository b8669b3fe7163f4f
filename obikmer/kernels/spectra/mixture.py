"""A spectrum as a *comb*: peaks at 1, 2, 3 ... times one *unit* of coverage, beside a falling curve of errors.

A k-mer that the genome has j times, over all its haplotypes, lies in peak j. The peaks are negative binomial, as in
GenomeScope (Vurture and others, 2017), but their sizes are free. So one fit serves every ploidy, and only the unit
and the dispersion need a search: for any two, the best sizes are a linear problem.
"""

import math

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from obikmer.kernels.arrays.idioms import Array, Floats
from obikmer.kernels.spectra.landmarks import Landmarks
from obikmer.kernels.spectra.rows import Rows

MAX_PLOIDY = 6
LEAST_PEAKS = 9
REPEAT_DECAY = 2.5  # the k-mers of repeats fall with this power of their copies
MAX_STEPS = 20
NUDGE = 1e-4
LEAST_DISPERSION = 0.01
ERROR_DECAYS = np.array([0.12, 0.3])  # the errors fall by 1/e over these shares of the low point's count
WEIGHT_FLOOR = 0.05
SHORT_READ = 150
HALF_PEAK_SHARE = 0.025  # of the main peak's k-mers: a heterozygosity of 0.04% at k = 31
HALF_PEAK_KMERS = 1000
DIPLOID_CREDIT = 0.002  # at a low depth both fit, and diploids are the commoner
LEAST_GAIN = 0.02
FINER_MISFIT = 0.75
HUMP_SLACK = 0.25
UNRESOLVED_SPREAD = 0.33
HEAVY_REPEATS = 0.5


def log_gamma(values: Array) -> Floats:
    """Stirling's series, three steps further on, where it is good to seven digits.

    >>> round(float(np.exp(log_gamma(np.array(5.0)))), 3)
    24.0
    """
    far = values + 3
    series = (far - 0.5) * np.log(far) - far + 0.5 * math.log(2 * math.pi) + (1 - 1 / (30 * far * far)) / (12 * far)
    return series - np.log(values * (values + 1) * (values + 2))


def peak_shapes(counts: Array, means: Array, dispersion: float) -> Floats:
    """Return the chance of each count (columns) in a peak of each mean (rows), of variance mean * (1 + dispersion)."""
    sizes = means[:, None] / dispersion
    ways = log_gamma(sizes + counts) - log_gamma(sizes) - log_gamma(counts + 1.0)
    return np.exp(ways + counts * math.log(dispersion) - (sizes + counts) * math.log1p(dispersion))


def error_shapes(counts: Array, low: int) -> Floats:
    """Return falling curves (rows) at some counts (columns). Each is 1 at the count `low`."""
    return np.exp((low - counts) / (low * ERROR_DECAYS[:, None]))


def nonnegative_fit(shapes: Floats, observed: Floats) -> Floats:
    """Return the sizes, none under zero, at which the sum of the shapes (rows) is nearest to `observed`.

    Sizes that come out negative are held at zero, and held ones that would help are freed, until neither is left.
    """
    norms = np.linalg.norm(shapes, axis=1) + 1e-12
    scaled = shapes / norms[:, None]
    products = scaled @ scaled.T + 1e-9 * np.eye(len(shapes))
    targets = scaled @ observed
    is_free = np.ones(len(shapes), bool)
    for attempt in range(10 * len(shapes)):
        sizes = np.zeros(len(shapes))
        sizes[is_free] = np.linalg.solve(products[is_free][:, is_free], targets[is_free])
        is_wrong = np.where(is_free, sizes < 0, targets - products @ sizes > 1e-9 * targets.max())
        if not is_wrong.any():
            break
        # Changing all at once is quick, but can go round in a circle. Changing only the last cannot.
        is_free[is_wrong if attempt < 8 else np.flatnonzero(is_wrong)[-1]] ^= True
    return sizes.clip(0) / norms


class Comb(Struct, frozen=True):
    """A fitted spectrum.

    Attributes:
        unit: the mean count of a k-mer that is there once.
        dispersion: each peak's variance is its mean times 1 plus this.
        kmers: the distinct k-mers of each peak, from the first.
        main: the number of the peak that the main hump was taken for.
        late_errors: the occurrences of errors, from the low point on.
        misfit: the share of the occurrences that the curve misses, up to 2.4 times the count of the main hump.
    """

    unit: float
    dispersion: float
    kmers: Floats
    main: int
    late_errors: float
    misfit: float

    def copies(self) -> Floats:
        return np.arange(1.0, len(self.kmers) + 1)

    def bases(self) -> Floats:
        """Return the sequence in each peak, over all haplotypes: its k-mers times their copies."""
        return self.kmers * self.copies()

    def heights(self, counts: Array) -> Floats:
        """Return the k-mers of the genome that are expected at some counts."""
        return self.kmers @ peak_shapes(counts, self.unit * self.copies(), self.dispersion)


def _bin_borders(start: int, stop: float) -> Floats:
    """Return the borders of bins that are half as wide as Poisson's standard deviation, or 1% of their count."""
    borders = [start]
    while borders[-1] < stop:
        borders.append(borders[-1] + max(1, math.isqrt(borders[-1]) // 2, borders[-1] // 100))
    return np.array(borders, float)


def _ties(peaks: int, main: int, *, is_tied: bool) -> Floats:
    """Return a row for each size that is fitted, with the k-mers that it gives to each peak.

    In a tied comb, the main peak is that of the whole ploidy, so only repeats lie beyond it: at its multiples, or in
    a smooth tail. Peaks that overlap cannot then share out the main hump between them.
    """
    if not is_tied:
        return np.eye(peaks)
    copies = np.arange(1.0, peaks + 1)
    is_free = (copies < main) | (copies % main == 0)
    return np.vstack([np.eye(peaks)[is_free], (copies > main) * copies**-REPEAT_DECAY])


class _Target(Struct, frozen=True):
    """The bins that a comb is fitted to. `heights` are k-mers for each count, and `weights` scale their residuals."""

    counts: Floats
    widths: Floats
    heights: Floats
    weights: Floats
    errors: Floats
    ties: Floats

    @classmethod
    def of(cls, rows: Rows, marks: Landmarks, main: int, *, is_tied: bool) -> "_Target":
        peaks = max(LEAST_PEAKS, 3 * main)
        stop = (peaks - 0.5) * marks.main / main
        if rows.ends_abruptly():
            stop = min(stop, rows.counts[-1] - math.sqrt(rows.counts[-1]) / 2)
            peaks = min(peaks, max(main, int(stop * main / marks.main)))  # no row would hold later ones down
        start = max(2, marks.low)
        borders = _bin_borders(start, max(stop, start + 2))
        widths = np.diff(borders)
        counts = borders[:-1] + (widths - 1) / 2
        heights = rows.distinct(borders[:-1], borders[1:]) / widths
        occurrences = counts * heights
        weights = counts * np.sqrt(widths / (occurrences + WEIGHT_FLOOR * occurrences.max() + 1))
        ties = _ties(1 if marks.is_shoulder and main == 1 else peaks, main, is_tied=is_tied)
        return cls(counts, widths, heights, weights, error_shapes(counts, marks.low), ties)

    def solved(self, logs: Floats) -> tuple[Floats, Floats]:
        """Return the sizes of the peaks and the whole curve, for the logarithms of a unit and of 1 + a dispersion."""
        means = math.exp(logs[0]) * np.arange(1, self.ties.shape[1] + 1)
        shapes = np.vstack([self.ties @ peak_shapes(self.counts, means, math.expm1(logs[1])), self.errors])
        sizes = nonnegative_fit(shapes * self.weights, self.heights * self.weights)
        kmers = sizes[: len(self.ties)] @ self.ties
        return np.pad(kmers, (0, max(0, LEAST_PEAKS - len(kmers)))), sizes @ shapes

    def residuals(self, logs: Floats) -> Floats:
        return (self.solved(logs)[1] - self.heights) * self.weights

    def misfit(self, curve: Floats, stop: float) -> float:
        counts = np.where(self.counts <= stop, self.counts * self.widths, 0)
        return float(np.abs(curve - self.heights) @ counts / (self.heights @ counts + 1))


def _descend(target: _Target, logs: Floats, least: Floats, most: Floats) -> Floats:
    """Gauss and Newton's method within bounds. A step is halved until it helps."""
    current = target.residuals(logs)
    for _ in range(MAX_STEPS):
        slopes = np.array([target.residuals(logs + NUDGE * axis) - current for axis in np.eye(2)]) / NUDGE
        downhill = -slopes @ current
        is_stuck = np.where(downhill < 0, logs <= least, logs >= most)
        slopes[is_stuck] = 0
        normal = slopes @ slopes.T
        step = np.linalg.solve(normal + (1e-6 * normal.trace() + 1e-12) * np.eye(2), -slopes @ current)
        step /= max(1, abs(step[0]) / 0.1, abs(step[1]) / 0.7)
        for _ in range(4):
            trial = (logs + step).clip(least, most)
            found = target.residuals(trial)
            if (gain := current @ current - found @ found) > 0:
                break
            step /= 2
        else:
            break
        logs = trial
        current = found
        if gain < 1e-3 * (current @ current):
            break
    return logs


def _dispersion_guess(rows: Rows, marks: Landmarks, main: int) -> float:
    """Return 1 + the dispersion that the main hump would have if it were one peak, but less where peaks merge."""
    reach = marks.main / max(3, 2 * main)
    near = np.abs(rows.counts - marks.main) <= reach
    variance = rows.kmers[near] @ (rows.counts[near] - marks.main) ** 2 / (rows.kmers[near].sum() + 1)
    return max(1.5, float(variance) / marks.main)


def fit_comb(rows: Rows, marks: Landmarks, main: int, *, is_tied: bool, slack: float | None = None) -> Comb:
    """Fit the comb whose peak number `main` is the main hump, give or take a share `slack` of its count."""
    target = _Target.of(rows, marks, main, is_tied=is_tied)
    unit = marks.main / main
    slack = slack or 0.35 / main
    least = np.log([unit * (1 - slack), max(1 + LEAST_DISPERSION, marks.main / 20_000)])
    most = np.log([unit * (1 + slack), 2 + marks.main])
    guess = np.log([unit * (1 - 1 / (marks.main + 5)), _dispersion_guess(rows, marks, main)])
    logs = _descend(target, guess.clip(least, most), least, most)
    kmers, curve = target.solved(logs)
    comb = Comb(math.exp(logs[0]), math.expm1(logs[1]), kmers, main, 0.0, target.misfit(curve, 2.4 * marks.main))
    return replace(comb, late_errors=float((curve - comb.heights(target.counts)) @ (target.counts * target.widths)))


def noise_of(rows: Rows, marks: Landmarks, read_length: int) -> float:
    """Return about the misfit that chance gives. A read brings many k-mers at once, so small genomes are ragged."""
    return math.sqrt(max(read_length / 2, 9 * rows.sampling()) / (float(rows.distinct(marks.low)) + 1))


def _misfit_of(comb: Comb) -> float:
    return comb.misfit


def best_comb(rows: Rows, marks: Landmarks, humps: Floats, *, only_tied: bool = False) -> Comb:
    """Return the simplest comb that fits. A finer one always fits a little better, so it must do so by far."""
    best = fit_comb(rows, marks, 1, is_tied=False)
    if marks.is_shoulder:  # which has too little shape to show more than one peak
        return best
    diploid = fit_comb(rows, marks, 2, is_tied=True)
    half, whole = diploid.kmers[:2]
    has_half_peak = half > HALF_PEAK_SHARE * whole + HALF_PEAK_KMERS
    # Where peaks are too wide to part, a half peak fits any skew. A heavy double one then shows the true unit.
    is_wide = 1 + diploid.dispersion > UNRESOLVED_SPREAD**2 * marks.main
    is_halved = is_wide and diploid.bases()[2:4].sum() > HEAVY_REPEATS * diploid.bases()[1] and not only_tied
    if has_half_peak and not is_halved and diploid.misfit < best.misfit + DIPLOID_CREDIT:
        best = diploid
    least_gain = LEAST_GAIN + noise_of(rows, marks, SHORT_READ)
    accepted = [best]
    for main in range(2, MAX_PLOIDY + 1):
        # Real peaks have longer tails than ours, which a finer comb would fit. So its first peak must be seen.
        firsts = humps[np.abs(humps * main / marks.main - 1) < HUMP_SLACK]
        if not len(firsts):
            continue
        # Many peaks merge into one hump, which need not lie on any of them. The first one stands alone.
        by_first = replace(marks, main=main * float(firsts[len(firsts) // 2] - 0.5))
        starts = [marks, by_first] if main > 3 else [marks]
        for is_tied in (True,) if only_tied else (True, False):
            finer = min((fit_comb(rows, start, main, is_tied=is_tied) for start in starts), key=_misfit_of)
            coarser = min(comb.misfit for comb in accepted if main % comb.main == 0 or comb is best)
            if finer.misfit < min(FINER_MISFIT * coarser, coarser - least_gain):
                accepted.append(finer)
    return min(accepted, key=_misfit_of)
