"""How a sample came from its genomes: as an assembly or as reads, and how noisy, long and repeated those are."""

import math

import numpy as np

from obikmer.kernels.screening.figures import CAPPED_COUNT, ERROR_SHARE, KMERS_PER_EVENT, Sampling
from obikmer.kernels.screening.read_sample import SampledHits
from obikmer.operations.profiling.abundances import CountedInput
from obikmer.stages.querying.classify import LONG_READ_BASES
from obikmer.stages.querying.screening import ReadTraits

LONG_RECORD_BASES = 1000
TELLING_CONTAINMENT = 0.3
WRONG_BASES = 3
COMMONEST_ERROR = 2  # how many times as frequent as the mean one particular error may be
OVERLAP_SHARE = 0.4  # of a read, what it has in common with one that overlaps it


def has_long_fasta_records(counted: CountedInput) -> bool:
    """Only those may be either an assembly or reads."""
    records = sum(read.records for read in counted.inputs)
    bases = sum(read.bases for read in counted.inputs)
    return not any(read.has_qualities for read in counted.inputs) and bases >= LONG_RECORD_BASES * max(1, records)


def looks_assembled(counted: CountedInput, traits: ReadTraits) -> bool:
    """Reads that cover a share of a genome overlap each other by as much as chance makes them, and contigs do not."""
    abundances = counted.abundances
    ids = np.arange(len(abundances.sizes))
    found_by_genome = abundances.by_genome(abundances.by_pattern(1), ids)
    if not found_by_genome.any():
        return True
    genome = int(found_by_genome.argmax())
    found = int(found_by_genome[genome])
    containment = found / (int(abundances.by_genome(abundances.sizes, ids)[genome]) + KMERS_PER_EVENT)
    histogram = abundances.histogram(genome, np.ones(len(ids), bool))
    once = histogram.get(1, 0)
    rate = -math.log1p(-containment)
    if containment >= TELLING_CONTAINMENT:
        mean_count = sum(min(count, CAPPED_COUNT) * kmers for count, kmers in histogram.items()) / found
        return mean_count - 1 < (min(rate, CAPPED_COUNT) / containment - 1) / 2
    has_contigs = 2 * traits.contig_bases >= sum(read.bases for read in counted.inputs)
    return has_contigs or histogram.get(2, 0) < once * rate / 4


def error_rate(matching_share: float, k: int) -> float:
    return float(1 - matching_share ** (1 / k))


def read_windows(counted: CountedInput) -> float:
    """The mean number of windows in a read."""
    return max(1, counted.windows / max(1, sum(read.records for read in counted.inputs)))


def sampling_of_reads(counted: CountedInput, traits: ReadTraits, sampled: SampledHits) -> Sampling:
    depths = counted.abundances.depths_under_reads()
    matching = sampled.matching_share(np.ones(len(depths), bool))
    errors = error_rate(matching, sampled.k)
    # Errors cut what two reads have in common into runs, and a k-mer must survive in both.
    run = min(KMERS_PER_EVENT, 1 / max(errors, 1e-9)) if read_windows(counted) > LONG_READ_BASES else KMERS_PER_EVENT
    return Sampling(
        is_reads=True,
        multiplicities=sampled.multiplicities(depths, has_pairs=traits.pairs > 0),
        error_share=max(ERROR_SHARE, COMMONEST_ERROR * errors / WRONG_BASES),
        kmers_per_event=max(run, OVERLAP_SHARE * matching**2 * read_windows(counted)),
    )
