"""GenomeScope's model of a diploid spectrum (Vurture and others, 2017), fitted by least squares.

A k-mer that covers a heterozygous site is in one haplotype only, so it is seen half as often as the others. With
sequence that is in the genome twice, the spectrum has four peaks: at 1, 2, 3 and 4 times the coverage of a haplotype.
"""

from collections.abc import Callable

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.idioms import Floats

MAX_STEPS = 60
NUDGE = 1e-5
# The slope of a parameter that nears zero is mostly rounding. Undamped, it makes the fit differ between processors.
LEAST_DAMPING = 0.1
PARAMETER_LIMIT = 30.0  # keeps `exp` finite


class Mixture(Struct, frozen=True):
    """Each peak is a negative binomial distribution.

    Attributes:
        positions: the k-mers of one haplotype, with a repeated one counted once.
        coverage: the mean count of a k-mer that is in one copy.
        dispersion: each peak's variance is its mean times 1 plus this.
        heterozygous, repeated: the shares of the positions whose k-mer differs between the haplotypes, or occurs twice.
    """

    positions: float
    coverage: float
    dispersion: float
    heterozygous: float
    repeated: float

    @classmethod
    def of_unbounded(cls, values: Floats) -> "Mixture":
        """From the logarithms of the first three, and the log odds of the shares."""
        positions, coverage, dispersion, *odds = np.exp(values).tolist()
        return cls(positions, coverage, dispersion + 1e-3, odds[0] / (1 + odds[0]), odds[1] / (1 + odds[1]))

    def peak_kmers(self) -> Floats:
        t = self.heterozygous
        s = 1 - self.heterozygous
        d = self.repeated
        return self.positions * np.array([2 * t, (1 - d) * s + d * t * t, 2 * d * s * t, d * s * s])

    def heights(self, last: int) -> Floats:
        """The expected k-mers at each count from 0 to `last`."""
        sizes = np.arange(1, 5)[:, None] * (self.coverage / self.dispersion)
        counts = np.arange(1, last + 1)
        steps = np.log((sizes + (counts - 1)) / counts * (self.dispersion / (1 + self.dispersion)))
        logs = np.cumsum(np.hstack([-sizes * np.log1p(self.dispersion), steps]), axis=1)
        return self.peak_kmers() @ np.exp(logs)


def _least_squares(residuals: Callable[[Floats], Floats], values: Floats) -> Floats:
    """Levenberg and Marquardt's method. SciPy has it, but would be the largest of our dependencies."""
    current = residuals(values)
    damping = 1e-2
    identity = np.eye(len(values))
    for _ in range(MAX_STEPS):
        slopes = np.array([residuals(values + NUDGE * unit) - current for unit in identity]) / NUDGE
        normal = slopes @ slopes.T + LEAST_DAMPING * identity
        for _ in range(12):
            step = np.linalg.solve(normal + damping * (np.diag(normal.diagonal()) + identity), slopes @ current)
            trial = (values - step.clip(-1, 1)).clip(-PARAMETER_LIMIT, PARAMETER_LIMIT)
            found = residuals(trial)
            if (gain := current @ current - found @ found) > 0:
                break
            damping *= 4
        else:
            break
        values = trial
        current = found
        damping = damping / 4
        if gain < 1e-5 * (current @ current):
            break
    return values


def fit_mixture(heights: Floats, first: int, coverage: float, heterozygous: float) -> Mixture:
    """Fit the rows from `first` on, starting from a guess. On square roots, a small peak counts beside a large one."""
    observed = np.sqrt(heights[first:])

    def residuals(values: Floats) -> Floats:
        return np.sqrt(Mixture.of_unbounded(values).heights(len(heights) - 1)[first:]) - observed

    guess = [heights[first:].sum() / (1 + heterozygous), coverage, 0.3, heterozygous / (1 - heterozygous), 0.05]
    return Mixture.of_unbounded(_least_squares(residuals, np.log(guess)))
