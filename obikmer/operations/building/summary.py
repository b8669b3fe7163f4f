"""Step 5: the figures of a finished build, and the warnings that they call for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from obikmer.kernels.counting.tally import Tally
from obikmer.kernels.parameters import MAX_COUNT
from obikmer.operations.building.advice import crowding_warnings, twin_warnings
from obikmer.operations.building.options import Options
from obikmer.operations.building.request import BuildRequest
from obikmer.optional import frame_of_objects
from obikmer.stages.reader import InputRead
from obikmer.stages.scatter_short import MAX_SHORT_SIZE
from obikmer.store.snapshot import Snapshot

ENTROPY_WARNING_SHARE = 0.05
BOUNDS_WARNING_SHARE = 0.95


@dataclass(frozen=True)
class GenomeSummary:
    """What was read for one genome.

    Attributes:
        label: its name.
        added: False if the index had this genome already.
        records: the sequences of its inputs.
        bases: their letters.
        kmers_kept: the distinct k-mers that the index has of it.
        dropped_by_entropy: the distinct k-mers that the entropy filter dropped.
        dropped_by_bounds: those that `min_count` and `max_count` dropped.
        max_count: the greatest count seen, before the bounds.
    """

    label: str
    added: bool
    records: int
    bases: int
    kmers_kept: int
    dropped_by_entropy: int
    dropped_by_bounds: int
    max_count: int


@dataclass(frozen=True)
class BuildSummary:
    """What `build` has read and kept.

    Attributes:
        genomes: the figures of each genome that was given.
        warnings: the text of each warning.
        intermediate: the folder of the super-kmer files, if they were kept.
    """

    genomes: list[GenomeSummary]
    warnings: list[str]
    intermediate: str | None = None

    def __repr__(self) -> str:
        sizes = ", ".join(f"{genome.label} with {genome.kmers_kept:,} k-mers" for genome in self.genomes[:3])
        more = f" and {len(self.genomes) - 3:,} more" * (len(self.genomes) > 3)
        return (
            f"<obikmer.BuildSummary: {sizes}{more}{''.join(f'; warning: {warning}' for warning in self.warnings[:3])}>"
        )

    def to_frame(self) -> Any:
        """Give the result as a table.

        Returns:
            A pandas DataFrame with a row for each genome.

        Raises:
            ResourceError: the `frames` extra is not installed.
        """
        return frame_of_objects(self.genomes, list(GenomeSummary.__dataclass_fields__))


def _genome_warnings(genome: GenomeSummary, k: int, options: Options, bounds: str) -> Iterator[str]:
    counted = genome.kmers_kept + genome.dropped_by_bounds
    seen = counted + genome.dropped_by_entropy
    if not seen:
        cause = f"every sequence is shorter than k = {k}, or is broken by letters other than ACGT"
        cause += " or by low qualities" * bool(options.min_quality)
        yield f"{genome.label} is an empty genome: {cause if genome.bases else 'no sequence was read for it'}"
    # Very short k-mers are counted for their composition, in which every word matters.
    is_unasked_loss = not options.z and k <= MAX_SHORT_SIZE and options.theta is None and options.entropy_filter is None
    if genome.dropped_by_entropy > (0 if is_unasked_loss else ENTROPY_WARNING_SHARE * seen):
        share = f"{genome.dropped_by_entropy / seen:.1%} of the k-mers of {genome.label}"
        yield f"the entropy filter dropped {share}; to keep them, lower --theta or use --no-entropy-filter"
    if genome.dropped_by_bounds > BOUNDS_WARNING_SHARE * counted:
        share = f"{genome.dropped_by_bounds / counted:.1%} of the k-mers of {genome.label}"
        yield f"{bounds} dropped {share}; an assembly has most of its k-mers only once"
    if genome.max_count >= MAX_COUNT:
        yield f"a count of {genome.label} saturated at {MAX_COUNT:,}"


def build_warnings(
    request: BuildRequest, snapshot: Snapshot, genomes: list[GenomeSummary], min_counts: Sequence[int]
) -> Iterator[str]:
    """What is odd about the new genomes, and about the index that now has them."""
    for genome, min_count in zip(genomes, min_counts, strict=True):
        bounds = [f"--min-count {min_count}"] if min_count > 1 else []
        bounds += [f"--max-count {request.options.max_count}"] if request.options.max_count else []
        yield from _genome_warnings(genome, request.parameters.stored_size, request.options, " and ".join(bounds))
    yield from twin_warnings(snapshot.genomes, len(request.old_genomes))
    if request.base:
        yield from crowding_warnings(snapshot)


def summarise(request: BuildRequest, inputs: list[InputRead], tally: Tally) -> list[GenomeSummary]:
    records = [0] * len(request.labels)
    bases = [0] * len(request.labels)
    for read in inputs:
        records[read.genome] += read.records
        bases[read.genome] += read.bases
    summaries = []
    for number, label in enumerate(request.labels):
        spectrum = tally.spectrum(number)
        kept = tally.kept(number)
        summary = GenomeSummary(
            label=label,
            added=bool(request.genome_numbers[number] >= 0),
            records=records[number],
            bases=bases[number],
            kmers_kept=kept,
            dropped_by_entropy=tally.low_entropy(number),
            dropped_by_bounds=sum(spectrum.values()) - kept,
            max_count=max(spectrum, default=0),
        )
        summaries.append(summary)
    return summaries
