"""What a k-mer spectrum says about the sequencing behind it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from obikmer.aliases import PathLike
from obikmer.errors import UsageError, warn_caller
from obikmer.formats.outputs.output import chosen_format, open_output
from obikmer.formats.plots.figures import saved
from obikmer.formats.plots.spectra import plot_spectrum
from obikmer.kernels.parameters import MAX_COUNT, fitted_minimizer_size, planned_partition_bits, require_range
from obikmer.kernels.spectra.genome_model import PLOIDIES, GenomeModel, fit_genome
from obikmer.kernels.spectra.widths import count_width
from obikmer.optional import frame

MAX_ROWS = 10_000


def require_ploidy(ploidy: int | str) -> int | str:
    if str(ploidy) not in (names := [str(known) for known in PLOIDIES]):
        raise UsageError(f"--ploidy must be one of {', '.join(names)}, not {ploidy!r}")
    return "auto" if ploidy == "auto" else int(ploidy)


@dataclass(frozen=True)
class Spectrum:
    """How many distinct k-mers were seen once, twice and so on.

    `valley`, `peak`, `coverage` and `genome_size` are those of `fit()`, whose `doubts` say how far to trust them.

    Attributes:
        kmers: {count: the distinct k-mers that were seen that often}.
        distinct: all distinct k-mers.
        total: all their occurrences.
        kmer_size: k, or None if it is not known.
    """

    kmers: dict[int, int]
    distinct: int
    total: int
    kmer_size: int | None = field(default=None, compare=False)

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

    def fit(self, ploidy: int | str = "auto") -> GenomeModel:
        """Fit the genome behind these reads. Each of the model's doubts is also raised as an `ObikmerWarning`.

        Args:
            ploidy: 1, 2, or "auto", which takes 2 if the spectrum has both peaks.

        Returns:
            The model.

        Raises:
            UsageError: the ploidy is not one of those.
        """
        model = quiet_fit(self, ploidy)
        for doubt in model.doubts if self.total else ():
            warn_caller(doubt)
        return model

    def _fit(self, ploidy: int | str) -> GenomeModel:
        ploidy = require_ploidy(ploidy)
        if ploidy == "auto":
            return self._model
        return fit_genome(self.kmers, self.distinct, self.total, self.kmer_size, ploidy)

    @cached_property
    def _model(self) -> GenomeModel:
        return fit_genome(self.kmers, self.distinct, self.total, self.kmer_size, "auto")

    @property
    def valley(self) -> int | None:
        """The least frequent count between the errors and the genome; None for an assembly or low coverage."""
        return self._model.valley

    @property
    def peak(self) -> int | None:
        """The most frequent count past the valley."""
        return self._model.peak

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
    ) -> Any:
        """Draw the spectrum and its model.

        Args:
            path: where to save the figure, as `.png`, `.svg` or `.pdf`; by default it is not saved.
            ax: matplotlib axes to draw on, in place of a new figure.
            ploidy: as for `fit`.
            linear: use a linear axis in place of a logarithmic one.
            title: stands above the picture, before k.

        Returns:
            The matplotlib Figure.

        Raises:
            UsageError: the path has another suffix, or lies inside an index.
            ResourceError: the `plot` extra is not installed.
        """
        title = ", ".join(filter(None, [title, f"k = {self.kmer_size}" if self.kmer_size else ""]))
        # The picture itself says when there is no valley, which is normal for an assembly.
        model = self.fit(ploidy) if self.valley else quiet_fit(self, ploidy)
        return saved(plot_spectrum(self.kmers, model, title, ax, linear=linear), path)


def quiet_fit(spectrum: Spectrum, ploidy: int | str = "auto") -> GenomeModel:
    """`Spectrum.fit`, for a caller that reports the doubts itself."""
    return spectrum._fit(ploidy)


def histogram_lines(spectrum: Spectrum, output_format: str = "tsv", max_count: int = MAX_ROWS) -> Iterator[bytes]:
    require_range("--max-count", max_count, 1, MAX_COUNT)
    line = b"%d\t%d\n" if chosen_format(output_format, None, ("tsv", "jellyfish")) == "tsv" else b"%d %d\n"
    gathered = sum(kmers for count, kmers in spectrum.kmers.items() if count >= max_count)
    counts = range(1, min(max_count, max(spectrum.kmers, default=0)) + 1)
    return (line % (count, gathered if count == max_count else spectrum.kmers.get(count, 0)) for count in counts)
