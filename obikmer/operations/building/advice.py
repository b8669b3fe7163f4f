"""Warnings about an index that has just been written, whichever command wrote it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from obikmer.kernels.parameters import Parameters, max_planned_bits, planned_partition_bits
from obikmer.store.snapshot import Genome, Snapshot

TWINS_SHOWN = 3
CROWDED_BITS = 2  # partitions are then over twice their planned size


def twin_warnings(genomes: Sequence[Genome], first_new: int = 0) -> Iterator[str]:
    """Genomes with the same k-mers, of which one at least is new: such as the GCA and GCF copies of one assembly."""
    groups: defaultdict[tuple[int, str], list[int]] = defaultdict(list)
    for number, genome in enumerate(genomes):
        groups[genome.kmers, genome.digest].append(number)
    twins = [group for (kmers, _), group in groups.items() if kmers and len(group) > 1 and group[-1] >= first_new]
    if not twins:
        return
    examples = "; ".join(f"{genomes[group[0]].label} and {genomes[group[-1]].label}" for group in twins[:TWINS_SHOWN])
    if more := sum(len(group) - 1 for group in twins) - len(twins[:TWINS_SHOWN]):
        examples += f"; {more:,} more copies"
    advice = "keep one of each with `obikmer rebuild --drop`, or classify --by a value that they share"
    yield f"some genomes have identical k-mers ({examples}), so `classify` will find their reads ambiguous; {advice}"


def crowding_warnings(snapshot: Snapshot) -> Iterator[str]:
    parameters = snapshot.parameters
    kmers = sum(snapshot.partition_sizes())
    wanted = planned_partition_bits(kmers, parameters.minimizer_size, snapshot.stored_counts)
    if wanted >= parameters.partition_bits + CROWDED_BITS:
        problem = f"the index has outgrown p = {parameters.partition_bits}, which makes it slower and hungrier"
        yield f"{problem}; run `obikmer rebuild -p {wanted} {snapshot.root}`"


def unevenness_warnings(parameters: Parameters) -> Iterator[str]:
    m = parameters.minimizer_size
    p = parameters.partition_bits
    if p > (most := max_planned_bits(m)):
        problem = f"minimizers of {m} bases are too few to fill 2^{p} partitions evenly, so some will be large"
        yield f"{problem}; lower -p to {most}, or raise -m"
