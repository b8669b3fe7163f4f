"""`qc`: how right and how complete an assembly is, judged by its reads, as Merqury does (Rhie and others, 2020)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from obikmer.aliases import PathLike
from obikmer.errors import InputError, UsageError
from obikmer.formats.plots.figures import saved
from obikmer.formats.plots.spectra import plot_copies
from obikmer.formats.spectrum import Spectrum, quiet_fit
from obikmer.formats.streams.sources import InputFile
from obikmer.formats.tables import figure_line
from obikmer.kernels.arrays.grouping import sum_equal_keys
from obikmer.kernels.arrays.idioms import Words
from obikmer.kernels.parameters import MAX_COUNT, require_range
from obikmer.kernels.screening.abundances import Abundances
from obikmer.operations.gathering.samples import Inputs, as_paths
from obikmer.operations.job import Job
from obikmer.operations.maintaining.annotate import only_genome
from obikmer.operations.profiling.abundances import CountedInput, count_input, require_exact
from obikmer.operations.profiling.estimate import spectrum_with_pairs
from obikmer.operations.profiling.qc_doubts import assembly_doubts, read_doubts
from obikmer.operations.profiling.sequence_qualities import (
    KeptQualities,
    SequenceQualities,
    SequenceQuality,
    WrittenQualities,
    error_rate_of,
    qv_of,
    sequence_columns,
)
from obikmer.operations.querying.query import doubt_chance_matches
from obikmer.optional import frame_of_objects
from obikmer.stages.querying.missing import FindMissing
from obikmer.store.snapshot import Snapshot

FIGURES = ("kmer_total", "kmer_missing", "qv", "error_rate", "solid_kmers", "solid_found", "completeness", "qv_solid")
MAX_COPIES = 5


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
        qv_solid: the QV if a window is missing unless it is solid. It sees errors that a few reads have too.
        assemblies: {file: its figures alone}, if `each` was asked for.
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
    qv_solid: float = math.nan
    assemblies: "dict[str, AssemblyQuality] | None" = field(default=None, repr=False)

    def to_frame(self) -> Any:
        """Give the result as a table.

        Returns:
            A pandas DataFrame with a row for each record of the assembly, which ends in its file if there are several.

        Raises:
            ResourceError: the `frames` extra is not installed.
        """
        return frame_of_objects(self.sequences, sequence_columns(len({row.file for row in self.sequences})))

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
    """A line for each figure, or a table with a row for each assembly if they were judged apart."""
    if result.assemblies is None:
        yield from (figure_line([name, getattr(result, name)]) for name in FIGURES)
        return
    yield figure_line(["assembly", *FIGURES])
    for assembly, figures in [*result.assemblies.items(), ("all", result)]:
        yield figure_line([assembly, *(getattr(figures, name) for name in FIGURES)])


def _histogram(counts: Words, kmers: Words) -> dict[int, int]:
    rows = zip(*(column.tolist() for column in sum_equal_keys(counts, kmers)), strict=True)
    return {count: number for count, number in rows if count and number}


def _read_counts(abundances: Abundances) -> Words:
    """The count in the reads, for each pattern."""
    return abundances.patterns.column(0, np.arange(len(abundances.patterns)))


def _by_copies(abundances: Abundances) -> list[dict[int, int]]:
    read_counts = _read_counts(abundances)
    copies = np.minimum(abundances.counts, MAX_COPIES)
    by_row = read_counts.take(abundances.vectors.ids)
    found = (_histogram(by_row[copies == n], abundances.kmers[copies == n]) for n in range(1, MAX_COPIES + 1))
    return [_histogram(read_counts, abundances.sizes - abundances.by_pattern(1)), *found]


def _weak_windows(abundances: Abundances, least: int) -> int:
    """The assembly's windows that the reads have, but fewer than `least` times."""
    read_counts = _read_counts(abundances)
    return int(abundances.by_pattern(abundances.counts)[(read_counts > 0) & (read_counts < least)].sum())


class _Judge:
    """A read set, whose spectrum is fitted and doubted once for any number of assemblies."""

    def __init__(self, job: Job, snapshot: Snapshot, number: int, min_count: int | str, *, is_assembly: bool) -> None:
        if min_count != "auto":
            require_range("--min-count", min_count, 0, MAX_COUNT)  # type: ignore[arg-type]
        self.job = job
        self.is_assembly = is_assembly
        self.snapshot = snapshot
        self.number = number
        self.spectrum = snapshot.spectrum(number)
        if quiet_fit(self.spectrum).read_doubts:  # the pairs may settle them, and are worth a pass only then
            self.spectrum = spectrum_with_pairs(job, snapshot, number)
        genome = snapshot.genomes[number]
        least = (self.spectrum.valley or 1) if min_count == "auto" else int(min_count)
        if not snapshot.parameters.with_counts and least > genome.min_count:
            problem = f"solid k-mers are known by their counts, and {snapshot.root} has presence only"
            raise UsageError(f"{problem}; build it with --with-counts, or give --min-count {genome.min_count}")
        self.least = max(least, genome.min_count)
        for doubt in read_doubts(genome, self.spectrum, is_automatic=min_count == "auto"):
            job.warn(doubt)

    def _quality(self, counted: CountedInput, sequences: SequenceQualities, weak: int) -> AssemblyQuality:
        k = self.snapshot.parameters.stored_size
        is_counted = self.snapshot.parameters.with_counts
        by_copies = _by_copies(counted.abundances)
        solid = [sum(n for count, n in kmers.items() if count >= self.least or not is_counted) for kmers in by_copies]
        rate = error_rate_of(sequences.missing, counted.windows, k)
        return AssemblyQuality(
            kmer_total=counted.windows,
            kmer_missing=sequences.missing,
            qv=qv_of(rate),
            error_rate=rate,
            solid_kmers=sum(solid),
            solid_found=sum(solid[1:]),
            completeness=100 * sum(solid[1:]) / sum(solid) if sum(solid) else math.nan,
            min_count=self.least,
            sequences=sequences.kept,
            by_copies=by_copies,
            spectrum=self.spectrum,
            qv_solid=qv_of(error_rate_of(sequences.missing + weak, counted.windows, k)),
        )

    def judged(self, files: list[InputFile], sequences: SequenceQualities) -> AssemblyQuality:
        parameters = self.snapshot.parameters
        inspector = FindMissing(parameters, np.arange(len(self.snapshot.genomes)) == self.number)
        sequences.start([file.name for file in files])
        paths = [file.path for file in files]
        counted = count_input(self.job, self.snapshot, paths, self.number, inspector, sequences.add)
        names = ", ".join(file.name for file in files)
        if not counted.windows:
            cause = f"no sequence has {parameters.stored_size} usable bases in a row"
            raise InputError(f"{names}: there is no k-mer to check, as {cause}")
        weak = _weak_windows(counted.abundances, self.least) if parameters.with_counts else 0
        for doubt in assembly_doubts(
            names, counted, sequences.missing, weak, self.spectrum, is_assembly=self.is_assembly
        ):
            self.job.warn(doubt)
        return self._quality(counted, sequences, weak)


def check_assembly(
    job: Job,
    snapshot: Snapshot,
    assembly: Inputs,
    label: str | None,
    min_count: int | str,
    sequences: SequenceQualities,
    *,
    each: bool = False,
    is_assembly: bool = False,
) -> AssemblyQuality:
    """`sequences` gets the records of all files. With `each`, every file is read a second time, alone."""
    require_exact(snapshot, "some wrong k-mers would pass for right ones")
    doubt_chance_matches(job, snapshot, "many errors will go unseen, and the QV will be too high")
    number = only_genome(label, snapshot.labels)
    files = job.find_inputs(as_paths(assembly))
    pipes = [file.name for file in files if file.size is None]
    if each and pipes and len(files) > 1:
        raise UsageError(f"--each reads every assembly twice, which {pipes[0]} does not allow; save it as a file")
    judge = _Judge(job, snapshot, number, min_count, is_assembly=is_assembly)
    together = judge.judged(files, sequences)
    if not each:
        return together
    if len(files) == 1:
        return replace(together, assemblies={files[0].name: together})
    k = snapshot.parameters.stored_size
    alone = {
        file.name: judge.judged([file], KeptQualities(k) if sequences.kept else WrittenQualities(k, None, None))
        for file in files
    }
    return replace(together, assemblies=alone)
