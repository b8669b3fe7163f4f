"""Pairs of k-mers that differ only in their middle base. Smudgeplot (Ranallo-Benavidez and others, 2020) has the idea.

Such a pair is two alleles of one site, two copies of a repeat, or a k-mer and a misreading of it.
"""

from dataclasses import dataclass, field

import numpy as np

from obikmer.kernels.arrays.idioms import Ints, owners, run_borders
from obikmer.kernels.spectra.sketch import Sketch, middle_shift

THIRD_IS_ERROR = 3  # a third k-mer is passed over if it is this many times rarer than the second
MISREADING_IS_RARER = 5


@dataclass(frozen=True)
class KmerPairs:
    """A sample of the pairs of k-mers that differ in their middle base alone, and were each seen more than once.

    Attributes:
        counts: {(the lesser count, the greater count): the sampled pairs that have them}.
        misread: {count: the sampled k-mers that have it, and a partner that is at least 5 times as common}.
        scale: how many of the whole input each sampled pair or k-mer stands for.
    """

    counts: dict[tuple[int, int], int] = field(repr=False)
    misread: dict[int, int] = field(repr=False)
    scale: int


def pair_columns(pairs: KmerPairs) -> tuple[Ints, Ints, Ints]:
    """Return the lesser counts, the greater counts, and the sampled pairs that have each two."""
    rows = [(*counts, number) for counts, number in pairs.counts.items()]
    lesser, greater, numbers = np.array(rows, np.intp).reshape(-1, 3).T
    return lesser, greater, numbers


def _counts_by_middle_base(sketch: Sketch, k: int) -> Ints:
    """Return a row of four counts for each set of two or more repeated k-mers that differ only in their middle base."""
    repeated = np.flatnonzero(sketch.counts > 1)
    shift = middle_shift(k)
    flanks = sketch.keys.take(repeated) & ~np.uint64(3 << shift)
    order = np.argsort(flanks, stable=True)
    sizes = np.diff(run_borders(flanks.take(order)))
    members = repeated.take(order.compress(np.repeat(sizes > 1, sizes)))
    middles = (sketch.keys.take(members) >> shift) & 3
    by_base = np.zeros((np.count_nonzero(sizes > 1), 4), np.intp)
    by_base[owners(sizes.compress(sizes > 1)), middles] = sketch.counts.take(members)
    return by_base


def pairs_of(sketch: Sketch, k: int) -> KmerPairs:
    """Return the pairs of a sketch. Three or four k-mers with the same flanks make none, unless the rest are errors."""
    by_base = np.sort(_counts_by_middle_base(sketch, k), axis=1)
    is_pair = THIRD_IS_ERROR * by_base[:, 1] <= by_base[:, 2]
    rows, numbers = np.unique(by_base[is_pair, 2:], axis=0, return_counts=True)
    counts = {(lesser, greater): n for (lesser, greater), n in zip(rows.tolist(), numbers.tolist(), strict=True)}
    is_misread = (by_base > 0) & (MISREADING_IS_RARER * by_base <= by_base[:, 3:])
    misread, numbers = np.unique(by_base[is_misread], return_counts=True)
    return KmerPairs(counts, dict(zip(misread.tolist(), numbers.tolist(), strict=True)), 1 << sketch.level)
