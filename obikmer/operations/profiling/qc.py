"""`qc`: how right and how complete an assembly is, judged by its reads, as Merqury does (Rhie and others, 2020)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from obikmer.aliases import PathLike
from obikmer.errors import InputError, UsageError
from obikmer.formats.plots.figures import saved
from obikmer.formats.plots.spectra import plot_copies
from obikmer.formats.spectrum import Spectrum, quiet_fit
from obikmer.formats.tables import figure_line
from obikmer.kernels.arrays.grouping import sum_equal_keys
from obikmer.kernels.arrays.idioms import Words
from obikmer.kernels.parameters import MAX_COUNT, require_range
from obikmer.kernels.screening.abundances import Abundances
from obikmer.operations.gathering.samples import Inputs
from obikmer.operations.job import Job
from obikmer.operations.maintaining.annotate import only_genome
from obikmer.operations.profiling.abundances import count_input, require_exact
from obikmer.operations.profiling.sequence_qualities import (
    SEQUENCE_FIGURES,
    SequenceQualities,
    SequenceQuality,
    error_rate_of,
    qv_of,
)
from obikmer.optional import frame_of_objects
from obikmer.stages.querying.missing import FindMissing
from obikmer.store.snapshot import Snapshot

FIGURES = ("kmer_total", "kmer_missing", "qv", "error_rate", "solid_kmers", "solid_found", "completeness")
MAX_COPIES = 5
FOREIGN_SHARE = 0.5
ENOUGH_COVERAGE = 15  # at which Poisson's law leaves 3 k-mers in 10 million unseen, worth a QV of 80


@dataclass(frozen=True)
class AssemblyQuality:
    """An assembly beside its reads.

    Attributes:
        kmer_total: its windows that could be in the index.
        kmer_missing: those of them that the reads lack.
        qv: -10 log10 of `error_rate`. It is infinite if no window is missing.
        error_rate: the share of wrong bases that would explain the missing windows.
        solid_kmers: the distinct k-mers that the reads have `min_count` times or more.
        solid_found: those of them that the assembly has.
        completeness: `solid_found` as a percentage of `solid_kmers`.
        min_count: the least count of a solid k-mer.
        sequences: the figures of each record.
        by_copies: {count in the reads: k-mers}, for those that the assembly has 0, 1, 2, 3, 4, and 5 or more times.
        spectrum: that of the reads.
    """

    kmer_total: int
    kmer_missing: int
    qv: float
    error_rate: float
    solid_kmers: int
    solid_found: int
    completeness: float
    min_count: int
    sequences: list[SequenceQuality] = field(repr=False)
    by_copies: list[dict[int, int]] = field(repr=False)
    spectrum: Spectrum = field(repr=False)

    def to_frame(self) -> Any:
        """Give the result as a table.

        Returns:
            A pandas DataFrame with a row for each record of the assembly.

        Raises:
            ResourceError: the `frames` extra is not installed.
        """
        return frame_of_objects(self.sequences, SEQUENCE_FIGURES)

    def plot(self, path: PathLike | None = None, *, ax: Any = None) -> Any:
        """Draw the reads' spectrum, split by the copies in the assembly, as Merqury's spectra-cn does.

        Args:
            path: where to save the figure, as `.png`, `.svg` or `.pdf`; by default it is not saved.
            ax: matplotlib axes to draw on, in place of a new figure.

        Returns:
            The matplotlib Figure.

        Raises:
            UsageError: the path has another suffix, or lies inside an index.
            ResourceError: the `plot` extra is not installed.
        """
        title = f"QV {self.qv:.1f}, completeness {self.completeness:.2f}%"
        return saved(plot_copies(self.by_copies, self.kmer_missing, quiet_fit(self.spectrum), title, ax), path)


def quality_lines(result: AssemblyQuality) -> Iterator[bytes]:
    return (figure_line([name, getattr(result, name)]) for name in FIGURES)


def _histogram(counts: Words, kmers: Words) -> dict[int, int]:
    rows = zip(*(column.tolist() for column in sum_equal_keys(counts, kmers)), strict=True)
    return {count: number for count, number in rows if count and number}


def _by_copies(abundances: Abundances) -> list[dict[int, int]]:
    read_counts = abundances.patterns.column(0, np.arange(len(abundances.patterns)))
    copies = np.minimum(abundances.counts, MAX_COPIES)
    by_row = read_counts.take(abundances.vectors.ids)
    found = (_histogram(by_row[copies == n], abundances.kmers[copies == n]) for n in range(1, MAX_COPIES + 1))
    return [_histogram(read_counts, abundances.sizes - abundances.by_pattern(1)), *found]


def _solid_count(job: Job, snapshot: Snapshot, number: int, spectrum: Spectrum, min_count: int | str) -> int:
    """The least count of a solid k-mer. It also warns of whatever in the reads makes the figures doubtful."""
    genome = snapshot.genomes[number]
    if min_count != "auto":
        require_range("--min-count", min_count, 0, MAX_COUNT)  # type: ignore[arg-type]
    least = (spectrum.valley or 1) if min_count == "auto" else int(min_count)
    if not snapshot.parameters.with_counts and least > genome.min_count:
        way_out = f"build it with --with-counts, or give --min-count {genome.min_count}"
        raise UsageError(f"solid k-mers are known by their counts, and {snapshot.root} has presence only; {way_out}")
    # Imported counts may have lost their rare k-mers before: then the spectrum starts on the slope of the errors.
    rarest = min(spectrum.kmers, default=1)
    is_falling = spectrum.kmers.get(rarest, 0) > 2 * spectrum.kmers.get(rarest + 1, 0) + snapshot.parameters.stored_size
    starts_late = spectrum.valley and is_falling and any(count % rarest for count in spectrum.kmers)
    if (lowest := max(genome.min_count, rarest if starts_late else 1)) > 1 or genome.max_count < MAX_COUNT:
        bounds = f"under {lowest}" if lowest > 1 else f"over {genome.max_count}"
        problem = f"the k-mers of {genome.label} with a count {bounds} were dropped, so the QV may be too low"
        job.warn(f"{problem}; index the reads themselves, without --min-count and --max-count")
    if not spectrum.valley and min_count == "auto":
        job.warn(f"{genome.label} has no valley in its spectrum (an assembly, or low depth), so every k-mer is solid")
    elif spectrum.valley and (coverage := quiet_fit(spectrum).coverage) < ENOUGH_COVERAGE:
        job.warn(f"the k-mer coverage of {genome.label} is only {coverage:.1f}, so the QV may be too low")
    return max(least, genome.min_count)


def check_assembly(
    job: Job,
    snapshot: Snapshot,
    assembly: Inputs,
    label: str | None,
    min_count: int | str,
    sequences: SequenceQualities,
) -> AssemblyQuality:
    require_exact(snapshot, "some wrong k-mers would pass for right ones")
    number = only_genome(label, snapshot.labels)
    k = snapshot.parameters.stored_size
    spectrum = snapshot.spectrum(number)
    least = _solid_count(job, snapshot, number, spectrum, min_count)
    inspector = FindMissing(snapshot.parameters, np.arange(len(snapshot.genomes)) == number)
    counted = count_input(job, snapshot, assembly, number, inspector, sequences.add)
    names = ", ".join(read.name for read in counted.inputs)
    missing = sequences.missing
    if not counted.windows:
        raise InputError(f"{names}: there is no k-mer to check, as no sequence has {k} usable bases in a row")
    if any(read.has_qualities for read in counted.inputs):
        job.warn(f"{names} has qualities, as reads do; the index should hold the reads, and the file the assembly")
    if missing > FOREIGN_SHARE * counted.windows:
        job.warn(f"the reads lack {missing / counted.windows:.0%} of the k-mers of {names}; are they of this sample?")
    by_copies = _by_copies(counted.abundances)
    rate = error_rate_of(missing, counted.windows, k)
    is_counted = snapshot.parameters.with_counts
    solid = [sum(n for count, n in kmers.items() if count >= least or not is_counted) for kmers in by_copies]
    completeness = 100 * sum(solid[1:]) / sum(solid) if sum(solid) else math.nan
    figures = counted.windows, missing, qv_of(rate), rate, sum(solid), sum(solid[1:]), completeness
    return AssemblyQuality(*figures, least, sequences.kept, by_copies, spectrum)
