"""The figures of a finished build, and the warnings that they call for."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from obikmer.kernels.parameters import MAX_COUNT, planned_partition_bits
from obikmer.store.snapshot import Genome, Snapshot

ENTROPY_WARNING_SHARE = 0.05
BOUNDS_WARNING_SHARE = 0.95
TWINS_SHOWN = 3
CROWDED_BITS = 2  # partitions are then over twice their planned size


@dataclass(frozen=True)
class GenomeSummary:
    """What was read for one genome. The k-mer figures count distinct k-mers.

    Attributes:
        added: False if the index had this genome already.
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
    """`intermediate` is the folder of the super-kmer files, if they were kept."""

    genomes: list[GenomeSummary]
    warnings: list[str]
    intermediate: str | None = None


def genome_warnings(genome: GenomeSummary, size: int, bounds: str) -> Iterator[str]:
    counted = genome.kmers_kept + genome.dropped_by_bounds
    seen = counted + genome.dropped_by_entropy
    if not seen:
        cause = f"every sequence is shorter than k = {size}, or is broken by letters other than ACGT"
        yield f"{genome.label} is an empty genome: {cause if genome.bases else 'its input holds no sequence'}"
    if genome.dropped_by_entropy > ENTROPY_WARNING_SHARE * seen:
        share = f"{genome.dropped_by_entropy / seen:.1%} of the k-mers of {genome.label}"
        yield f"the entropy filter dropped {share}; to keep them, lower --theta or use --no-entropy-filter"
    if genome.dropped_by_bounds > BOUNDS_WARNING_SHARE * counted:
        share = f"{genome.dropped_by_bounds / counted:.1%} of the k-mers of {genome.label}"
        yield f"{bounds} dropped {share}; an assembly has most of its k-mers only once"
    if genome.max_count >= MAX_COUNT:
        yield f"a count of {genome.label} saturated at {MAX_COUNT:,}"


def twin_warnings(genomes: Sequence[Genome], first_new: int = 0) -> Iterator[str]:
    """Genomes with the same k-mers, of which one at least is new: such as the GCA and GCF copies of one assembly."""
    groups: defaultdict[tuple[int, str], list[int]] = defaultdict(list)
    for number, genome in enumerate(genomes):
        groups[genome.kmers, genome.digest].append(number)
    twins = [group for (kmers, _), group in groups.items() if kmers and len(group) > 1 and group[-1] >= first_new]
    if not twins:
        return
    shown = "; ".join(f"{genomes[group[0]].label} and {genomes[group[-1]].label}" for group in twins[:TWINS_SHOWN])
    if more := sum(len(group) - 1 for group in twins) - len(twins[:TWINS_SHOWN]):
        shown += f"; {more:,} more copies"
    advice = "keep one of each with `obikmer rebuild --drop`, or classify --by a value that they share"
    yield f"some genomes have identical k-mers ({shown}), so `classify` will find their reads ambiguous; {advice}"


def crowding_warnings(snapshot: Snapshot) -> Iterator[str]:
    parameters, kmers = snapshot.parameters, sum(snapshot.partition_sizes())
    wanted = planned_partition_bits(kmers, parameters.minimizer_size, snapshot.stored_counts)
    if wanted >= parameters.partition_bits + CROWDED_BITS:
        problem = f"the index has outgrown p = {parameters.partition_bits}, which makes it slower and hungrier"
        yield f"{problem}; run `obikmer rebuild -p {wanted} {snapshot.root}`"
