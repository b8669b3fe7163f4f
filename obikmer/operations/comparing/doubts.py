"""The doubts of `distance`."""

from collections.abc import Iterator

import numpy as np

from obikmer.kernels.arrays.idioms import Floats, Mask
from obikmer.kernels.comparing.signs import FURTHEST_MASH, Pairs, least_solid_count
from obikmer.kernels.spectra.rows import Rows
from obikmer.store.snapshot import Snapshot

LEAST_MEAN_COUNT = 1.02  # too little is repeated under it to make a peak, which spares most assemblies a closer look
SWAMPING_SHARE = 0.2  # errors that make this share of a genome put it that far from an exact copy of itself


def _error_share(snapshot: Snapshot, number: int, *, counted: bool) -> float:
    """The share of a genome's stored k-mers, or of its counts, that its spectrum shows to be read errors."""
    genome = snapshot.genomes[number]
    spectrum = snapshot.spectrum(number)
    if spectrum.total < LEAST_MEAN_COUNT * spectrum.distinct:
        return 0
    rows = Rows.of(spectrum.kmers)
    least = genome.min_count
    stop = genome.max_count + 1
    if (solid := min(least_solid_count(rows), stop)) <= least:
        return 0
    removed = rows.distinct(least, stop) - genome.kmers  # by set options, which may have taken the errors first
    errors = rows.distinct(least, solid)
    if errors <= removed:
        return 0
    if not counted:
        return float((errors - removed) / genome.kmers)
    return float(rows.occurrences(least, solid) * (1 - removed / errors) / rows.occurrences(least, stop))


def error_doubts(snapshot: Snapshot, *, counted: bool) -> Iterator[str]:
    shares = np.array([_error_share(snapshot, number, counted=counted) for number in range(len(snapshot.genomes))])
    swamped = np.count_nonzero(shares >= SWAMPING_SHARE)
    if not swamped or len(shares) < 2:
        return
    worst = int(shares.argmax())
    problem = f"{shares[worst]:.0%} of the {'counts' if counted else 'k-mers'} of {snapshot.labels[worst]}"
    others = f", as do {SWAMPING_SHARE:.0%} or more in {swamped - 1:,} other genome(s)" if swamped > 1 else ""
    advice = "index reads with --min-count auto, or with --min-count 2 if they are of a community"
    yield f"{problem} look like read errors{others}, which makes distances too large; {advice}"


class _Suspects:
    """Counts the pairs that show a sign, and keeps the first of those that show it most."""

    def __init__(self) -> None:
        self.count = 0
        self.figure = -np.inf
        self._pair = (0, 0)

    def add(self, shows_sign: Mask, figures: Floats, rows: slice) -> None:
        if not (count := int(np.count_nonzero(shows_sign))):
            return
        self.count += count
        row, column = divmod(int(np.where(shows_sign, figures, -np.inf).argmax()), figures.shape[1])
        if figures[row, column] > self.figure:
            self.figure = float(figures[row, column])
            self._pair = (rows.start + row, column)

    def labels(self, snapshot: Snapshot) -> list[str]:
        return [snapshot.genomes[number].label for number in self._pair]


class PairDoubts:
    """Is shown every band of rows once, and then says what is doubtful about its pairs."""

    def __init__(self, snapshot: Snapshot, metric: str) -> None:
        self._snapshot = snapshot
        self._metric = metric
        self._uneven = _Suspects()
        self._saturated = _Suspects()
        self._by_chance = _Suspects()

    def add(self, pairs: Pairs, distances: Floats) -> None:
        if self._metric == "bray-curtis":  # relative counts all have one total, so they never show this sign
            self._uneven.add(pairs.uneven(), pairs.size_ratios(), pairs.rows)
        elif self._metric == "mash":
            is_saturated = pairs.saturated(distances)
            self._saturated.add(is_saturated, distances, pairs.rows)
            by_chance = pairs.by_chance(self._snapshot.parameters.stored_size)
            self._by_chance.add(by_chance & ~is_saturated, distances, pairs.rows)

    def doubts(self) -> Iterator[str]:
        snapshot = self._snapshot
        if self._uneven.count:
            smaller, larger = self._uneven.labels(snapshot)
            problem = f"the counts of {larger} add up to {self._uneven.figure:,.1f} times those of {smaller}"
            yield f"{problem}, so Bray-Curtis follows the depth of sequencing; give --relative to compare shares"
        if count := self._saturated.count:
            pairs = f"{count:,} pair(s), such as {' and '.join(self._saturated.labels(snapshot))},"
            effect = f"their Mash distances are over {FURTHEST_MASH}, and cannot place them in a tree"
            advice = "compare each group of relatives alone, after `obikmer rebuild --keep`"
            yield f"{pairs} share too few k-mers to measure: {effect}; {advice}"
        if count := self._by_chance.count:
            pairs = f"{count:,} pair(s), such as {' and '.join(self._by_chance.labels(snapshot))},"
            cause = f"share hardly more {snapshot.parameters.stored_size}-mers than chance would give them"
            yield f"{pairs} {cause}, so their Mash distances are too small; index them with a larger k"
