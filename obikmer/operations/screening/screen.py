"""The steps of `screen` for one sample: count its k-mers, choose genomes, set parts aside, and find the depths."""

from collections.abc import Iterator, Mapping

import numpy as np
from msgspec import Struct

from obikmer.formats.sequences.pairs import OutOfStep
from obikmer.kernels.arrays.idioms import Floats, Mask
from obikmer.kernels.patterns.hits import Needs
from obikmer.kernels.screening import depths, neighbours
from obikmer.kernels.screening.abundances import Abundances
from obikmer.kernels.screening.explaining import WHOLE_SHARE, Explanation
from obikmer.kernels.screening.figures import Sampling
from obikmer.kernels.screening.gather import gather
from obikmer.kernels.screening.mixing import joint_depths
from obikmer.kernels.screening.nesting import nested_genomes
from obikmer.kernels.screening.read_sample import ReadSample, SampledHits
from obikmer.operations.job import Job
from obikmer.operations.profiling.abundances import CountedInput, count_items, require_exact
from obikmer.operations.querying.query import doubt_chance_matches
from obikmer.operations.screening import sampling as input_kind
from obikmer.operations.screening.inputs import SampleFiles
from obikmer.operations.screening.results import Screen, ScreenedGenome, ScreenedPart, Screens
from obikmer.operations.selection import meta_values
from obikmer.stages.querying.classify import LONG_READ_BASES
from obikmer.stages.querying.screening import CountNeighbours, ReadSampler, ReadTraits
from obikmer.store.layouts import open_lookup
from obikmer.store.snapshot import Snapshot

NEGLIGIBLE_KMERS = 1000
EXAMINED_KMERS = 30_000  # found private k-mers of a genome, whose neighbours are looked at
NEIGHBOUR_BYTES_PER_KMER = 120


class ScreenOptions(Struct, frozen=True):
    """`is_assembly` is None if that is to be guessed. `key` is a metadata key that each row is to show."""

    every_hit: bool = False
    is_assembly: bool | None = None
    key: str | None = None


def _count(job: Job, snapshot: Snapshot, files: SampleFiles) -> tuple[CountedInput, ReadTraits]:
    traits = ReadTraits()

    def add(report: ReadTraits) -> None:
        nonlocal traits
        traits += report

    try:
        counted = count_items(job, snapshot, files.items, files.mates, None, ReadSampler(), add)
    except OutOfStep as error:
        if not files.guess:
            raise
        job.warn(f"{error}; so they are read as single reads, and mates that overlap may hide a rare genome")
    else:
        if files.guess:
            job.reporter.info(f"read as pairs, since the names show that {files.guess}")
        return counted, traits
    return _count(job, snapshot, files.unpaired())


def _is_assembly(job: Job, counted: CountedInput, traits: ReadTraits, stated: bool | None) -> bool:  # noqa: FBT001
    if stated is not None or not input_kind.has_long_fasta_records(counted):
        return bool(stated)
    if input_kind.looks_assembled(counted, traits):
        job.reporter.info("the input's long records hardly overlap, so it is taken for an assembly; else give --reads")
        return True
    job.reporter.info("the input's long records overlap, so they are taken for reads; else give --assembly")
    return False


def _find_parts(job: Job, snapshot: Snapshot, counted: CountedInput, explanation: Explanation) -> Mask:
    """A partition is a random sample of the k-mers, so a genome is looked at in only as many as it needs."""
    private = explanation.private_figures()
    doubtful = np.flatnonzero(neighbours.may_be_parts(explanation, private))
    partitions = snapshot.filled_partitions()
    needed = np.ceil(len(partitions) * EXAMINED_KMERS / np.maximum(private.found.take(doubtful), 1))
    partitions = partitions[: int(needed.max(initial=0))]
    figures = np.zeros((neighbours.NEIGHBOUR_FIGURES, len(snapshot.genomes)))
    if partitions:
        wanted = (doubtful.compress(needed > number).tolist() for number in range(len(partitions)))
        items = zip(map(counted.counter.counts_in, partitions), wanted, strict=True)
        asked_count = 2 if explanation.sampling.is_reads else 1
        stage = CountNeighbours(snapshot, explanation.chosen, 2**explanation.whole.solid_levels, asked_count)
        each_needs = NEIGHBOUR_BYTES_PER_KMER * max(snapshot.partition_sizes())
        workers = min(counted.workers, job.workers(each_needs, len(partitions)))
        with job.phase("look at neighbours", len(partitions)) as phase:
            for genome, partition_figures in job.run(items, [stage], workers, phase.notice):
                figures[:, genome] += partition_figures
    return neighbours.are_parts(explanation, private, figures, snapshot.parameters.stored_size)


def _depths(abundances: Abundances, explanation: Explanation, genomes: Mask) -> Floats:
    """Each genome's depth, or 0 if it is not among `genomes`.

    A k-mer that two chosen genomes have is seen for both, so each depth starts from a genome's private k-mers.
    """
    sampling = explanation.sampling
    private = explanation.private_figures()
    are_private = explanation.holders() == 1
    _, greatest, is_thin = private.shares()
    found = np.zeros(len(genomes))
    are_plain = np.zeros(len(genomes), bool)  # there whole, and covered by independent random reads
    for genome in np.flatnonzero(genomes & (private.found > 0)).tolist():
        histogram = abundances.histogram(genome, are_private)
        kmers_found = int(private.found[genome])
        if sampling.is_reads and (is_thin[genome] or depths.median_count(histogram, kmers_found) > 2):
            traits = int(private.kmers[genome]), float(greatest[genome]), float(sampling.multiplicities[genome])
            found[genome], is_even = depths.depth(histogram, *traits)
            are_plain[genome] = is_even and greatest[genome] >= WHOLE_SHARE
        else:
            found[genome] = depths.mean_count(histogram, kmers_found)
    if are_plain.sum() > 1:
        chosen = np.flatnonzero(explanation.chosen)
        found[chosen] = joint_depths(abundances, chosen, found[chosen], are_plain[chosen], sampling.kmers_per_event)
    return found


def _depths_with_nested(abundances: Abundances, explanation: Explanation) -> Floats:
    """The depths of the present genomes. A nested genome joins the chosen ones, so that its host's depth is clean."""
    present = explanation.present
    found = _depths(abundances, explanation, present)
    if not explanation.sampling.is_reads:
        return found
    if not (nested := nested_genomes(abundances, found, explanation.chosen, explanation.sampling.kmers_per_event)):
        return found
    explanation.chosen[nested] = True
    without_nested = _depths(abundances, explanation, present)
    found = np.where(without_nested > 0, without_nested, found)
    for genome in nested:
        has = abundances.patterns.column(genome, np.arange(len(abundances.sizes))) > 0
        by_others = np.average(abundances.expected_counts(found)[has], weights=abundances.sizes[has])
        histogram = abundances.histogram(genome, has)
        found[genome] = max(0, depths.depth(histogram, int(explanation.whole.kmers[genome]), 0, 1)[0] - by_others)
    explanation.chosen[nested] = found[nested] > 0
    return found


def _assigned(abundances: Abundances, explanation: Explanation, listed: Mask) -> Floats:
    """A host takes all k-mers of its phage, and errors let an absent relative take those of the genome itself."""
    found = abundances.by_pattern(1)
    assigned = gather(abundances.patterns, found, listed)
    private = explanation.private_figures().found
    are_nested = explanation.present & (private == 0)
    lost = np.where(are_nested, explanation.whole.found, private) - assigned
    if (explanation.present & (lost > np.maximum(assigned, NEGLIGIBLE_KMERS))).any():
        return gather(abundances.patterns, found, listed, explanation.present.astype(np.intp) + are_nested)
    return assigned


def _rows(
    snapshot: Snapshot, abundances: Abundances, explanation: Explanation, by_genome: Floats, *, every_hit: bool
) -> Iterator[ScreenedGenome]:
    k = snapshot.parameters.stored_size
    sampling = explanation.sampling
    listed = explanation.whole.found > 0 if every_hit else explanation.present
    assigned = _assigned(abundances, explanation, listed)
    histograms = abundances.histograms(np.flatnonzero(listed), np.ones(len(abundances.patterns), bool))
    for number in np.flatnonzero(listed).tolist():
        genome = snapshot.genomes[number]
        found = int(explanation.whole.found[number])
        histogram = histograms[number]
        multiplicity = float(sampling.multiplicities[number])
        rate = depths.molecule_rate(histogram, found, genome.kmers, multiplicity) if sampling.is_reads else None
        yield ScreenedGenome(
            genome.label,
            genome.kmers,
            found,
            found / genome.kmers,
            (found / genome.kmers) ** (1 / k),
            depths.median_count(histogram, found),
            int(assigned[number]),
            float(by_genome[number]),
            depths.adjusted_identity(rate, found, genome.kmers, k),
            float(by_genome[number] / (by_genome.sum() or 1)),
        )


def _parts(snapshot: Snapshot, abundances: Abundances, explanation: Explanation) -> Iterator[ScreenedPart]:
    unexplained = abundances.patterns.members(explanation.present) == 0
    for number in np.flatnonzero(explanation.parts).tolist():
        genome = snapshot.genomes[number]
        histogram = abundances.histogram(number, unexplained)
        if found := sum(histogram.values()):
            yield ScreenedPart(genome.label, found, found / genome.kmers, depths.median_count(histogram, found))


def _sampled_hits(job: Job, snapshot: Snapshot, sample: ReadSample) -> SampledHits:
    hits = open_lookup(snapshot, job.own_memory // 8).hits(sample.letters, Needs.POSITIONS)
    return SampledHits(sample, hits, snapshot.parameters.stored_size, snapshot.chance_rate)


def _values_by_label(snapshot: Snapshot, key: str) -> dict[str, str]:
    return {
        label: value or "" for label, value in zip(snapshot.labels, meta_values(snapshot.genomes, key), strict=True)
    }


def screen(job: Job, snapshot: Snapshot, files: SampleFiles, options: ScreenOptions) -> Screen:
    require_exact(snapshot, "unrelated reads would seem to hold a little of every genome")
    doubt_chance_matches(job, snapshot, "absent genomes will seem to be there")
    values = None if options.key is None else _values_by_label(snapshot, options.key)
    k = snapshot.parameters.stored_size
    counted, traits = _count(job, snapshot, files)
    abundances = counted.abundances
    if not counted.windows:
        job.warn(f"{files.items[0][0].name} has no k-mer: no sequence has {k} usable bases in a row")
    is_assembly = _is_assembly(job, counted, traits, options.is_assembly)
    with job.phase("explain", None):
        sampled = _sampled_hits(job, snapshot, ReadSample() if is_assembly else traits.sample)
        if is_assembly:
            sampling = Sampling(is_reads=False, multiplicities=np.ones(len(snapshot.genomes)))
        else:
            sampling = input_kind.sampling_of_reads(counted, traits, sampled)
        explanation = Explanation(abundances, k, sampling)
    explanation.parts |= _find_parts(job, snapshot, counted, explanation)
    counted.counter.discard()
    with job.phase("find depths", None):
        explanation.add_small_parts()
        by_genome = _depths_with_nested(abundances, explanation)
        rows = _rows(snapshot, abundances, explanation, by_genome, every_hit=options.every_hit)
        genomes = sorted(rows, key=lambda row: (-row.depth, -row.assigned, -row.containment))
    occurrences = abundances.by_pattern(abundances.counts)
    return Screen(
        genomes,
        counted.windows,
        int(occurrences.sum()),
        int(occurrences[abundances.patterns.members(explanation.present) > 0].sum()),
        parts=sorted(_parts(snapshot, abundances, explanation), key=lambda part: -part.found),
        matching_share=sampled.matching_share(explanation.present),
        is_assembly=is_assembly,
        may_lack_mates=not (is_assembly or traits.pairs) and input_kind.read_windows(counted) < LONG_READ_BASES,
        kmer_size=k,
        key=options.key,
        values={row.genome: values[row.genome] for row in genomes} if values else None,
    )


def screen_each(job: Job, snapshot: Snapshot, samples: Mapping[str, SampleFiles], options: ScreenOptions) -> Screens:
    return Screens({label: screen(job, snapshot, files, options) for label, files in samples.items()})
