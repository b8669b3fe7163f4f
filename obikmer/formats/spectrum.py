"""What a k-mer spectrum says about the sequencing behind it."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from obikmer.aliases import PathLike
from obikmer.errors import UsageError, warn_caller
from obikmer.formats.outputs.output import chosen_format, open_output
from obikmer.formats.plots.figures import saved
from obikmer.formats.plots.spectra import plot_spectrum
from obikmer.kernels.parameters import MAX_COUNT, fitted_minimizer_size, planned_partition_bits, require_range
from obikmer.kernels.spectra.doubts import NO_VALLEY
from obikmer.kernels.spectra.fitting import fit_genome
from obikmer.kernels.spectra.genome_model import PLOIDIES, Evidence, GenomeModel, Known
from obikmer.kernels.spectra.pairs import KmerPairs
from obikmer.kernels.spectra.widths import count_width
from obikmer.optional import frame

MAX_ROWS = 10_000


def what_is_known(ploidy: int | str = "auto", coverage: float | None = None, max_count: int | None = None) -> Known:
    """The options of a fit, once they are checked."""
    if str(ploidy) not in (names := [str(known) for known in PLOIDIES]):
        raise UsageError(f"--ploidy must be one of {', '.join(names)}, not {ploidy!r}")
    if coverage is not None and not 1 <= coverage <= MAX_COUNT:
        raise UsageError(f"--coverage must be from 1 to {MAX_COUNT:,}, not {coverage}")
    if max_count is not None:
        require_range("--max-count", max_count, 1, MAX_COUNT)
    return Known(None if ploidy == "auto" else int(ploidy), coverage, max_count or math.inf)


@dataclass(frozen=True)
class Spectrum:
    """How many distinct k-mers were seen once, twice and so on.

    `valley`, `peak`, `coverage` and `genome_size` are those of `fit()`, whose `doubts` say how far to trust them.

    Attributes:
        kmers: {count: the distinct k-mers that were seen that often}.
        distinct: all distinct k-mers.
        total: all their occurrences.
        kmer_size: k, or None if it is not known.
        pairs: a sample of the k-mers that differ in one base, which show the ploidy; None for a histogram alone.
        artefacts: {kind: about how many occurrences} of adapters and poly-G tails; None unless reads were sketched.
    """

    kmers: dict[int, int]
    distinct: int
    total: int
    kmer_size: int | None = field(default=None, compare=False)
    pairs: KmerPairs | None = field(default=None, compare=False)
    artefacts: dict[str, int] | None = field(default=None, compare=False)

    @classmethod
    def of(
        cls, kmers: dict[int, int], distinct: int | None = None, total: int | None = None, kmer_size: int | None = None
    ) -> "Spectrum":
        """Make a spectrum from its rows.

        Args:
            kmers: {count: the distinct k-mers that were seen that often}.
            distinct: all distinct k-mers; by default, the sum of the rows.
            total: all occurrences; by default, those of the rows.
            kmer_size: k, if it is known.

        Returns:
            The spectrum.
        """
        distinct = sum(kmers.values()) if distinct is None else distinct
        return cls(kmers, distinct, sum(count * n for count, n in kmers.items()) if total is None else total, kmer_size)

    def __repr__(self) -> str:
        shape = f"valley at {self.valley}, peak at {self.peak}" if self.valley else "no valley"
        return f"<obikmer.Spectrum: {self.distinct:,} distinct k-mers of {self.total:,}; {shape}>"

    def fit(
        self, ploidy: int | str = "auto", *, coverage: float | None = None, max_count: int | None = None
    ) -> GenomeModel:
        """Fit the genome behind these reads. Each of the model's doubts is also raised as an `ObikmerWarning`.

        Args:
            ploidy: 1 to 6, or "auto", which goes by the pairs if there are any, and else by the peaks.
            coverage: about the count of a k-mer that every haplotype has once, if you know which peak that is.
            max_count: higher counts, such as an organelle's, are left out of the size.

        Returns:
            The model.

        Raises:
            UsageError: an argument is out of range, or the spectrum has no k-mers near `coverage`.
        """
        model = quiet_fit(self, what_is_known(ploidy, coverage, max_count))
        for doubt in model.doubts if self.total else ():
            warn_caller(doubt)
        return model

    def _fit(self, known: Known) -> GenomeModel:
        if known.coverage and not any(known.coverage / 2 <= count <= 2 * known.coverage for count in self.kmers):
            raise UsageError(f"no k-mer has a count near --coverage {known.coverage:g}; see --plot for the peaks")
        if known not in self._models:
            evidence = Evidence(self.kmers, self.distinct, self.total, self.kmer_size, self.pairs, self.artefacts)
            self._models[known] = fit_genome(evidence, known)
        return self._models[known]

    @cached_property
    def _models(self) -> dict[Known, GenomeModel]:
        return {}

    @property
    def valley(self) -> int | None:
        """The least frequent count between the errors and the genome; None for an assembly or low coverage."""
        return quiet_fit(self).valley

    @property
    def peak(self) -> int | None:
        """The most frequent count past the valley."""
        return quiet_fit(self).peak

    @property
    def coverage(self) -> float:
        """The mean count of a k-mer that every haplotype has once; with no peak, of all k-mers."""
        return self.fit().coverage

    @property
    def genome_size(self) -> int:
        """The length of one haplotype; with no valley, the distinct k-mers."""
        return self.fit().genome_size

    def distinct_within(self, low: int, high: int | None = None) -> int:
        """Say how many k-mers abundance bounds would keep.

        Args:
            low: the least count that is kept.
            high: the greatest count that is kept; by default there is none.

        Returns:
            The number of distinct k-mers.
        """
        outside = sum(n for count, n in self.kmers.items() if count < low or (high is not None and count > high))
        return max(0, self.distinct - outside)

    def count_bits(self, low: int = 1) -> int:
        """Suggest a width for the stored counts.

        Args:
            low: the least count that is kept.

        Returns:
            The bits at which under 1% of the counts overflow.
        """
        return count_width({count: kmers for count, kmers in self.kmers.items() if count >= low})

    def partition_bits(self, low: int = 1) -> int:
        """Suggest a number of partitions.

        Args:
            low: the least count that is kept.

        Returns:
            The p that `index` would choose.
        """
        return planned_partition_bits(self.distinct_within(low), fitted_minimizer_size(self.kmer_size or 31))

    def to_frame(self) -> Any:
        """Give the result as a table.

        Returns:
            A pandas DataFrame with the columns `count` and `kmers`.

        Raises:
            ResourceError: the `frames` extra is not installed.
        """
        return frame(sorted(self.kmers.items()), ["count", "kmers"])

    def write(self, path: PathLike, format: str = "tsv", *, max_count: int = MAX_ROWS) -> None:
        """Write a row for every count from 1.

        Args:
            path: the file to write, or `-` for standard output. A name such as `.gz` compresses it.
            format: "tsv", or "jellyfish", which has spaces.
            max_count: higher counts gather in the row of this one.

        Raises:
            UsageError: an argument is out of range, or conflicts with another or with the index.
            OSError: the output cannot be written.
        """
        lines = histogram_lines(self, format, max_count)
        with open_output(path) as output:
            output.writelines(lines)

    def plot(
        self,
        path: PathLike | None = None,
        *,
        ax: Any = None,
        ploidy: int | str = "auto",
        linear: bool = False,
        title: str = "",
        coverage: float | None = None,
        max_count: int | None = None,
    ) -> Any:
        """Draw the spectrum and its model. A new figure has the pairs of k-mers beside them, if there are any.

        Args:
            path: where to save the figure, as `.png`, `.svg` or `.pdf`; by default it is not saved.
            ax: matplotlib axes to draw on, in place of a new figure.
            ploidy: as for `fit`.
            linear: use a linear axis in place of a logarithmic one.
            title: stands above the picture, before k.
            coverage: as for `fit`.
            max_count: as for `fit`.

        Returns:
            The matplotlib Figure.

        Raises:
            UsageError: the path has another suffix, or lies inside an index.
            ResourceError: the `plot` extra is not installed.
        """
        title = ", ".join(filter(None, [title, f"k = {self.kmer_size}" if self.kmer_size else ""]))
        model = quiet_fit(self, what_is_known(ploidy, coverage, max_count))
        for doubt in telling_doubts(model.doubts):  # the picture itself says when there is no valley
            warn_caller(doubt)
        return saved(plot_spectrum(self.kmers, model, title, ax, linear=linear, pairs=self.pairs), path)


def quiet_fit(spectrum: Spectrum, known: Known | None = None) -> GenomeModel:
    """`Spectrum.fit`, for a caller that reports the doubts itself."""
    return spectrum._fit(known or Known())


def telling_doubts(doubts: Iterable[str]) -> list[str]:
    """All but that of a spectrum without a valley, which is normal for an assembly."""
    return [doubt for doubt in doubts if not doubt.startswith(NO_VALLEY)]


def histogram_lines(spectrum: Spectrum, output_format: str = "tsv", max_count: int = MAX_ROWS) -> Iterator[bytes]:
    require_range("--max-count", max_count, 1, MAX_COUNT)
    line = b"%d\t%d\n" if chosen_format(output_format, None, ("tsv", "jellyfish")) == "tsv" else b"%d %d\n"
    gathered = sum(kmers for count, kmers in spectrum.kmers.items() if count >= max_count)
    counts = range(1, min(max_count, max(spectrum.kmers, default=0)) + 1)
    return (line % (count, gathered if count == max_count else spectrum.kmers.get(count, 0)) for count in counts)
