"""What a k-mer spectrum says about the sequencing behind it."""

from dataclasses import dataclass, field
from functools import cached_property

from obikmer.errors import UsageError
from obikmer.kernels.spectra.genome_model import PLOIDIES, GenomeModel, fit_genome

OVERFLOW_SHARE = 0.01


def count_width(kmers: dict[int, int]) -> int:
    """The narrowest width, of 2 bits or more, at which under 1% of the counts overflow."""
    allowed = OVERFLOW_SHARE * sum(kmers.values())
    for width in range(2, 32):
        overflowing = sum(number for count, number in kmers.items() if count >= (1 << width) - 1)
        if not overflowing or overflowing < allowed:
            return width
    return 32


def require_ploidy(ploidy: int | str) -> int | str:
    if str(ploidy) not in (names := [str(known) for known in PLOIDIES]):
        raise UsageError(f"--ploidy must be one of {', '.join(names)}, not {ploidy!r}")
    return "auto" if ploidy == "auto" else int(ploidy)


@dataclass(frozen=True)
class Spectrum:
    """`kmers[c]` distinct k-mers were seen c times; `total` counts every occurrence.

    `valley`, `peak`, `coverage` and `genome_size` are those of `fit()`, whose `doubts` say how far to trust them.
    """

    kmers: dict[int, int]
    distinct: int
    total: int
    kmer_size: int | None = field(default=None, compare=False)

    @classmethod
    def of(
        cls, kmers: dict[int, int], distinct: int | None = None, total: int | None = None, kmer_size: int | None = None
    ) -> "Spectrum":
        distinct = sum(kmers.values()) if distinct is None else distinct
        return cls(kmers, distinct, sum(count * n for count, n in kmers.items()) if total is None else total, kmer_size)

    def fit(self, ploidy: int | str = "auto") -> GenomeModel:
        """The genome behind these reads, for a ploidy of 1 or 2. "auto" takes 2 if the spectrum has both peaks."""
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
        return self._model.coverage

    @property
    def genome_size(self) -> int:
        """The length of one haplotype; with no valley, the distinct k-mers."""
        return self._model.genome_size

    def distinct_within(self, low: int, high: int | None = None) -> int:
        """How many k-mers abundance bounds would keep."""
        outside = sum(n for count, n in self.kmers.items() if count < low or (high is not None and count > high))
        return max(0, self.distinct - outside)

    def count_bits(self, low: int = 1) -> int:
        """The width at which under 1% of the counts from `low` up overflow."""
        return count_width({count: kmers for count, kmers in self.kmers.items() if count >= low})
