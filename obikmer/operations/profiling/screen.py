"""`screen`: which genomes of an index are in a sample, and how deep."""

from collections.abc import Iterator
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from obikmer.aliases import PathLike
from obikmer.formats.plots.figures import saved
from obikmer.formats.plots.screens import plot_screen
from obikmer.formats.tables import figure_line, table_line
from obikmer.kernels.screening import depths
from obikmer.kernels.screening.abundances import Abundances
from obikmer.kernels.screening.explaining import WHOLE_SHARE, Explanation
from obikmer.kernels.screening.gather import gather
from obikmer.kernels.screening.mixing import joint_depths
from obikmer.operations.gathering.samples import Inputs
from obikmer.operations.job import Job
from obikmer.operations.profiling.abundances import count_input, require_exact
from obikmer.optional import frame_of_objects
from obikmer.stages.reader import InputRead
from obikmer.store.snapshot import Snapshot

ASSEMBLY_RECORD_BASES = 1000


@dataclass(frozen=True)
class ScreenedGenome:
    """One genome in a sample.

    Attributes:
        genome: its label.
        kmers: its distinct k-mers.
        found: those of them that the sample has.
        containment: `found` over `kmers`.
        identity: Mash's estimate of the share of equal bases.
        median_count: the median count in the sample of the found k-mers, as Mash takes it.
        assigned: the found k-mers that are left to it when each genome in turn, the best first, takes its private.
        depth: the mean count of a k-mer, corrected for those unseen; 0 for a genome that others explain.
        adjusted_identity: sylph's, which is `identity` corrected for low depth.
        abundance: its share of the depths of all genomes.
    """

    genome: str
    kmers: int
    found: int
    containment: float
    identity: float
    median_count: int
    assigned: int
    depth: float
    adjusted_identity: float
    abundance: float


@dataclass(frozen=True)
class Screen:
    """The genomes in a sample, most abundant first.

    Attributes:
        genomes: a row for each genome.
        kmer_total: the windows of the sample that could be in the index.
        kmer_found: those of them that are in any genome of the index.
        kmer_explained: those that are in a genome that has a depth.
    """

    genomes: list[ScreenedGenome]
    kmer_total: int
    kmer_found: int
    kmer_explained: int

    def __repr__(self) -> str:
        names = ", ".join(f"{row.genome} at {row.depth:.3g}" for row in self.genomes[:5]) or "no genome"
        return f"<obikmer.Screen: {names}{', ...' * (len(self.genomes) > 5)}; {self.explained:.1%} explained>"

    @property
    def explained(self) -> float:
        """The share of the sample's windows that the genomes with a depth have."""
        return self.kmer_explained / max(1, self.kmer_total)

    def to_frame(self) -> Any:
        """Give the result as a table.

        Returns:
            A pandas DataFrame with a row for each genome.

        Raises:
            ResourceError: the `frames` extra is not installed.
        """
        return frame_of_objects(self.genomes, list(ScreenedGenome.__dataclass_fields__))

    def plot(self, path: PathLike | None = None, *, ax: Any = None) -> Any:
        """Draw the depth of each genome.

        Args:
            path: where to save the figure, as `.png`, `.svg` or `.pdf`; by default it is not saved.
            ax: matplotlib axes to draw on, in place of a new figure.

        Returns:
            The matplotlib Figure.

        Raises:
            UsageError: the path has another suffix, or lies inside an index.
            ResourceError: the `plot` extra is not installed.
        """
        rows = [row for row in self.genomes if row.depth]
        columns = [row.genome for row in rows], [row.depth for row in rows], [row.adjusted_identity for row in rows]
        return saved(plot_screen(*columns, f"{self.explained:.1%} of the sample's k-mers explained", ax), path)


def screen_lines(result: Screen) -> Iterator[bytes]:
    yield table_line(ScreenedGenome.__dataclass_fields__, "\t")
    yield from (figure_line(astuple(row)) for row in result.genomes)


def _is_assembly(inputs: list[InputRead]) -> bool:
    records = sum(read.records for read in inputs)
    bases = sum(read.bases for read in inputs)
    return not any(read.has_qualities for read in inputs) and bases >= ASSEMBLY_RECORD_BASES * max(1, records)


def _depths(abundances: Abundances, explanation: Explanation, *, sampled: bool) -> dict[int, float]:
    """A k-mer that two chosen genomes have is seen for both, so each depth starts from a genome's own k-mers."""
    chosen = np.flatnonzero(explanation.chosen)
    private = explanation.private_figures()
    histograms = abundances.histograms(chosen, explanation.holders() == 1)
    _, greatest, is_thin = private.shares(sampled=sampled)
    found = np.zeros(len(chosen))
    is_whole = np.zeros(len(chosen), bool)
    for place, genome in enumerate(chosen.tolist()):
        figures = histograms[genome], int(private.found[genome])
        if sampled and (is_thin[genome] or depths.median_count(*figures) > 2):
            found[place] = depths.depth(*figures, int(private.kmers[genome]), float(greatest[genome]))
            is_whole[place] = greatest[genome] >= WHOLE_SHARE
        else:
            found[place] = depths.mean_count(*figures)
    if is_whole.sum() > 1:
        found = joint_depths(abundances, chosen, found, is_whole)
    return dict(zip(chosen.tolist(), found.tolist(), strict=True))


def _rows(
    snapshot: Snapshot, abundances: Abundances, explanation: Explanation, *, sampled: bool, every_hit: bool
) -> Iterator[ScreenedGenome]:
    k = snapshot.parameters.stored_size
    listed = explanation.whole.found > 0 if every_hit else explanation.chosen
    assigned = gather(abundances.patterns, abundances.by_pattern(1), listed)
    histograms = abundances.histograms(np.flatnonzero(listed), np.ones(len(abundances.patterns), bool))
    by_genome = _depths(abundances, explanation, sampled=sampled)
    all_depths = sum(by_genome.values()) or 1.0
    for number in np.flatnonzero(listed).tolist():
        genome = snapshot.genomes[number]
        found = int(explanation.whole.found[number])
        histogram = histograms[number]
        identity = (found / genome.kmers) ** (1 / k)
        depth = by_genome.get(number, 0.0)
        yield ScreenedGenome(
            genome.label,
            genome.kmers,
            found,
            found / genome.kmers,
            identity,
            depths.median_count(histogram, found),
            int(assigned[number]),
            depth,
            depths.adjusted_identity(histogram, found, genome.kmers, k) if sampled else identity,
            depth / all_depths,
        )


def screen(job: Job, snapshot: Snapshot, inputs: Inputs, *, every_hit: bool) -> Screen:
    require_exact(snapshot, "unrelated reads would seem to hold a little of every genome")
    counted = count_input(job, snapshot, inputs)
    abundances = counted.abundances
    sampled = not _is_assembly(counted.inputs)
    if not counted.windows:
        job.warn(f"the input has no k-mer: no sequence has {snapshot.parameters.kmer_size} usable bases in a row")
    elif not sampled:
        job.reporter.info("the input has long records without qualities, so it is taken for an assembly, not for reads")
    with job.phase("explain", None):
        explanation = Explanation(abundances, snapshot.parameters.stored_size, sampled=sampled)
        rows = _rows(snapshot, abundances, explanation, sampled=sampled, every_hit=every_hit)
        genomes = sorted(rows, key=lambda row: (-row.depth, -row.assigned, -row.containment))
    occurrences = abundances.by_pattern(abundances.counts)
    return Screen(genomes, counted.windows, int(occurrences.sum()), int(occurrences[explanation.holders() > 0].sum()))
