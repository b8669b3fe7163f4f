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
from obikmer.formats.spectrum import Spectrum
from obikmer.formats.tables import figure_line, table_line
from obikmer.formats.titles import record_ids
from obikmer.kernels.arrays.grouping import sum_equal_keys
from obikmer.kernels.arrays.idioms import Ints, Words
from obikmer.kernels.parameters import MAX_COUNT, require_range
from obikmer.kernels.screening.abundances import Abundances
from obikmer.operations.abundances import count_input, require_exact
from obikmer.operations.annotate import only_genome
from obikmer.operations.job import Job
from obikmer.operations.samples import Inputs
from obikmer.optional import frame_of_objects
from obikmer.stages.querying.missing import FindMissing, MissingWindows, joined_stretches
from obikmer.store.snapshot import Snapshot

FIGURES = ("kmer_total", "kmer_missing", "qv", "error_rate", "solid_kmers", "solid_found", "completeness")
SEQUENCE_FIGURES = ("id", "length", *FIGURES[:4])
MAX_COPIES = 5
FOREIGN_SHARE = 0.5
ENOUGH_COVERAGE = 15  # at which Poisson's law leaves 3 k-mers in 10 million unseen, worth a QV of 80


def _error_rate(missing: int, total: int, k: int) -> float:
    if missing == total:
        return 1.0 if total else math.nan
    return -math.expm1(math.log1p(-missing / total) / k) + 0.0


def _qv(error_rate: float) -> float:
    return -10 * math.log10(error_rate) + 0.0 if error_rate else math.inf


@dataclass(frozen=True)
class SequenceQuality:
    """One record of an assembly, with the figures of `AssemblyQuality`. With no window, it has NaN for a QV.

    Attributes:
        errors: a row (start, end), as in BED, for each maximal stretch that its missing windows cover.
    """

    id: str
    length: int
    kmer_total: int
    kmer_missing: int
    qv: float
    error_rate: float
    errors: Ints = field(repr=False, compare=False)


@dataclass(frozen=True)
class AssemblyQuality:
    """An assembly beside its reads.

    Attributes:
        kmer_total, kmer_missing: the assembly's windows that could be in the index, and those that the reads lack.
        qv, error_rate: the share of wrong bases that would explain those, and -10 log10 of it.
        solid_kmers, solid_found: the distinct k-mers that the reads have `min_count` times or more, and those of them
            that the assembly has.
        completeness: the second as a percentage of the first.
        by_copies: {count in the reads: k-mers}, for those that the assembly has 0, 1, 2, 3, 4, and 5 or more times.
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
        """A pandas DataFrame with a row for each sequence."""
        return frame_of_objects(self.sequences, SEQUENCE_FIGURES)

    def plot(self, path: PathLike | None = None, *, ax: Any = None) -> Any:
        """The Figure of Merqury's spectra-cn, drawn on `ax` if that is given. It is also written to `path`."""
        title = f"QV {self.qv:.1f}, completeness {self.completeness:.2f}%"
        return saved(plot_copies(self.by_copies, self.kmer_missing, self.spectrum.fit(), title, ax), path)


def quality_lines(result: AssemblyQuality) -> Iterator[bytes]:
    return (figure_line([name, getattr(result, name)]) for name in FIGURES)


def sequence_lines(result: AssemblyQuality) -> Iterator[bytes]:
    yield table_line(SEQUENCE_FIGURES, "\t")
    yield from (figure_line(getattr(own, name) for name in SEQUENCE_FIGURES) for own in result.sequences)


def error_lines(result: AssemblyQuality) -> Iterator[bytes]:
    for sequence in result.sequences:
        line = table_line([sequence.id], "\t").rstrip(b"\n").replace(b"%", b"%%") + b"\t%d\t%d\n"
        yield line * len(sequence.errors) % tuple(sequence.errors.ravel().tolist())


class _Sequences:
    """Gathers the reports of the batches, and joins those on the fragments of one record."""

    def __init__(self, k: int) -> None:
        self._k, self._fragments = k, list[MissingWindows]()
        self.done: list[SequenceQuality] = []

    def add(self, report: MissingWindows) -> None:
        self._fragments.append(report)
        if not report.titles:
            return
        figures, stretches = (
            report.figures,
            joined_stretches(np.concatenate([own.stretches for own in self._fragments])),
        )
        for earlier in self._fragments[:-1]:
            figures = figures + earlier.figures * np.array([0, 1, 1])
        self._fragments = []
        errors = np.split(stretches[:, 1:], np.searchsorted(stretches[:, 0], np.arange(1, len(figures))))
        for name, (length, total, missing), own in zip(
            record_ids(report.titles), figures.tolist(), errors, strict=True
        ):
            rate = _error_rate(missing, total, self._k)
            self.done.append(SequenceQuality(name.decode(), length, total, missing, _qv(rate), rate, own))


def _histogram(counts: Words, kmers: Words) -> dict[int, int]:
    rows = zip(*(column.tolist() for column in sum_equal_keys(counts, kmers)), strict=True)
    return {count: number for count, number in rows if count and number}


def _by_copies(abundances: Abundances) -> list[dict[int, int]]:
    read_counts = abundances.patterns.column(0, np.arange(len(abundances.patterns)))
    copies, by_row = np.minimum(abundances.counts, MAX_COPIES), read_counts.take(abundances.vectors.ids)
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
    elif spectrum.valley and spectrum.coverage < ENOUGH_COVERAGE:
        job.warn(f"the k-mer coverage of {genome.label} is only {spectrum.coverage:.1f}, so the QV may be too low")
    return max(least, genome.min_count)


def check_assembly(
    job: Job, snapshot: Snapshot, assembly: Inputs, label: str | None, min_count: int | str
) -> AssemblyQuality:
    require_exact(snapshot, "some wrong k-mers would pass for right ones")
    number, k = only_genome(label, snapshot.labels), snapshot.parameters.stored_size
    spectrum, sequences = snapshot.spectrum(number), _Sequences(k)
    least = _solid_count(job, snapshot, number, spectrum, min_count)
    inspector = FindMissing(snapshot.parameters, np.arange(len(snapshot.genomes)) == number)
    counted = count_input(job, snapshot, assembly, number, inspector, sequences.add)
    names, missing = ", ".join(read.name for read in counted.inputs), sum(own.kmer_missing for own in sequences.done)
    if not counted.windows:
        raise InputError(f"{names}: there is no k-mer to check, as no sequence has {k} usable bases in a row")
    if any(read.has_qualities for read in counted.inputs):
        job.warn(f"{names} has qualities, as reads do; the index should hold the reads, and the file the assembly")
    if missing > FOREIGN_SHARE * counted.windows:
        job.warn(f"the reads lack {missing / counted.windows:.0%} of the k-mers of {names}; are they of this sample?")
    by_copies, rate = _by_copies(counted.abundances), _error_rate(missing, counted.windows, k)
    is_counted = snapshot.parameters.with_counts
    solid = [sum(n for count, n in kmers.items() if count >= least or not is_counted) for kmers in by_copies]
    completeness = 100 * sum(solid[1:]) / sum(solid) if sum(solid) else math.nan
    figures = counted.windows, missing, _qv(rate), rate, sum(solid), sum(solid[1:]), completeness
    return AssemblyQuality(*figures, least, sequences.done, by_copies, spectrum)
