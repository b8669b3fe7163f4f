"""What a fit is given, and what it gives."""

import math
from dataclasses import dataclass, field

from msgspec import Struct

from obikmer.kernels.spectra.mixture import MAX_PLOIDY
from obikmer.kernels.spectra.pairs import KmerPairs

PLOIDIES = (*range(1, MAX_PLOIDY + 1), "auto")
USUAL_KMER_SIZE = 21  # for the signs that need a k, where none is known


@dataclass(frozen=True)
class GenomeModel:
    """What a spectrum says about the genome, as `Spectrum.fit` gives it.

    Attributes:
        ploidy: the number of haplotypes.
        genome_size: the length of one haplotype.
        coverage: the mean count of a k-mer that every haplotype has once.
        heterozygosity: the share of the bases at which not all haplotypes agree; None if k is not known.
        valley: the count that parts errors from genome; None if there is none.
        peak: the commonest count past the valley; None if there is none.
        doubts: a sentence for each thing that is odd. If there is any, read it before you use the figures.
        curve: the k-mers that the model expects at each count; empty if nothing was fitted.
        ploidy_from: "pairs", "spectrum" or "given".
        error_rate: the share of wrong bases in the reads; None without a fit, without k, or without the rare k-mers.
        repeat_fraction: the share of the size that a haplotype has more than once; None without a fit.
        high_copy_bases: the part of the size from counts past 10 times the coverage.
        alternatives: {ploidy: genome size} of the other genomes that would give this spectrum, where no pairs decide.
        read_doubts: those of the doubts that bear on the valley too, and not only on the ploidy or the size.
    """

    ploidy: int
    genome_size: int
    coverage: float
    heterozygosity: float | None = 0.0
    valley: int | None = None
    peak: int | None = None
    doubts: tuple[str, ...] = ()
    curve: dict[int, float] = field(default_factory=dict, repr=False)
    ploidy_from: str = "spectrum"
    error_rate: float | None = None
    repeat_fraction: float | None = None
    high_copy_bases: int = 0
    alternatives: dict[int, int] = field(default_factory=dict, repr=False)
    read_doubts: tuple[str, ...] = field(default=(), repr=False)

    def __setstate__(self, state: dict[str, object]) -> None:
        """A pickle of an earlier release lacks the later fields."""
        vars(self).update({"alternatives": {}} | state)


class Evidence(Struct, frozen=True):
    """What was measured, as in a `Spectrum`. `total` may be more than the rows hold."""

    kmers: dict[int, int]
    distinct: int
    total: int
    k: int | None
    pairs: KmerPairs | None
    artefacts: dict[str, int] | None


class Known(Struct, frozen=True):
    """What the user has said."""

    ploidy: int | None = None
    coverage: float | None = None
    max_count: float = math.inf
