"""`extract` and `deplete`, which write some of the reads, unchanged."""

import dataclasses
import os
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from msgspec import Struct

from obikmer.errors import UsageError
from obikmer.formats.alignments.copying import ChosenRecords, is_bam, saved_pipe
from obikmer.formats.outputs.output import Output
from obikmer.formats.sequences.pairs import ALIGNMENTS
from obikmer.formats.sequences.parsing import Detail
from obikmer.kernels.parameters import require_range
from obikmer.kernels.patterns.chance import USELESS_CHANCE_RATE
from obikmer.operations.job import Job
from obikmer.operations.querying.query import answers_to_items, doubt_chance_matches, require_fraction, write_answers
from obikmer.operations.querying.reads import Reads
from obikmer.operations.querying.searching import Item
from obikmer.operations.selection import Selectors, select
from obikmer.stages.querying.deplete import Depleter
from obikmer.stages.querying.extract import DROPPED, KEPT, KEPT_ALONE, KEPT_WITH_HITS, UNJUDGED, Extractor
from obikmer.store.snapshot import Snapshot

EXTRACT_FRACTION = 0.5
LEFT_READS = 5
LEFT_SHARE_OF_MATCHING = 0.05
LEFT_SHARE_OF_KEPT = 0.01
MAX_HOST_KMER_SIZE = 35
ODD_UNJUDGED_SHARE = 0.1  # ordinary runs have a few reads of adapters, Ns or poly-G


@dataclass(frozen=True)
class Extraction:
    """What `Index.extract` did.

    Attributes:
        total: the records, or pairs, that it read.
        written: those of them that it wrote.
        unjudged: those that had no usable k-mer, and so could not match.
    """

    total: int
    written: int
    unjudged: int = dataclasses.field(default=0, compare=False)


@dataclass(frozen=True)
class Depletion:
    """What `Index.deplete` did. A pair counts as one.

    Attributes:
        total: the reads that it read.
        written: those of them that it wrote.
        host: those that it removed as the host's.
        unjudged: those that had no usable k-mer. They are dropped too, unless you asked to keep them.
    """

    total: int
    written: int
    host: int
    unjudged: int


class ReadOutputs(Struct, frozen=True):
    """Without an output for the `mates`, each follows its read. With one, reads that have no mate go to `singles`."""

    reads: Output
    mates: Output | None = None
    singles: Output | None = None


def require_mate_outputs(reads: Reads, mate_output: object, single_output: object) -> None:
    """Call this before the outputs are opened."""
    if reads.mate is not None and mate_output is None:
        raise UsageError("--mate and --mate-output go together")
    if mate_output is not None and reads.mate is None and not (reads.interleaved or reads.are_named_alignments):
        raise UsageError("--mate and --mate-output go together; if INPUT has the mates too, give --interleaved")
    if single_output is not None and mate_output is None:
        raise UsageError("--single-output needs --mate-output; with one output, reads without a mate go there too")


def _rereadable(job: Job, item: Item) -> Item:
    if all(file.size is not None for file in item):
        return item
    folder = job.enter_context(tempfile.TemporaryDirectory(prefix="obikmer-", dir=job.tmp_dir))
    with ThreadPoolExecutor(len(item)) as threads:  # one program may be writing to both pipes
        paths = (os.path.join(folder, str(number)) for number in range(len(item)))
        return tuple(threads.map(saved_pipe, item, paths))


def _outcomes(job: Job, snapshot: Snapshot, reads: Reads, outputs: ReadOutputs, extractor: Extractor) -> Counter[str]:
    """Write what the extractor keeps: as BAM if both the input and the names of the outputs are that."""
    extractor.parts_mates = outputs.mates is not None
    items = reads.items(job)
    files = outputs.reads, outputs.mates, outputs.singles
    names = [output.name for output in files if output]
    as_bam = [name.lower().endswith(".bam") for name in names]
    if any(as_bam):
        items = [_rereadable(job, item) for item in items]
    if not (any(as_bam) and all(is_bam(file) for item in items for file in item)):
        for name in names:
            if name.lower().endswith(ALIGNMENTS):
                advice = "only BAM input can be written as BAM, to a name in .bam"
                job.warn(f"{name} will not hold alignments, but FASTQ or the input's own text: {advice}")
        return write_answers(extractor, answers_to_items(job, snapshot, extractor, items, reads.mates), *files)
    if not all(as_bam) or len(items) > 1:
        raise UsageError("BAM is written from one input, and either every output or none must be named .bam")
    extractor.detail = Detail.NUMBERS
    sources = items[0][0], items[0][-1], items[0][0]
    chosen = [ChosenRecords(source) if output else None for output, source in zip(files, sources, strict=True)]
    outcomes = write_answers(extractor, answers_to_items(job, snapshot, extractor, items, reads.mates), *chosen)
    with job.phase("copy records", None):
        for output, records in zip(files, chosen, strict=True):
            if output and records:
                output.writelines(records.copy())
    return outcomes


def _written(job: Job, outcomes: Counter[str], outputs: ReadOutputs) -> int:
    if outputs.singles or not outcomes[KEPT_ALONE]:
        return outcomes[KEPT]
    problem = f"{outcomes[KEPT_ALONE]:,} read(s) have no mate, and were left out to keep the two outputs in step"
    job.warn(f"{problem}; give --single-output for those")
    return outcomes[KEPT] - outcomes[KEPT_ALONE]


def _unjudged_problem(outcomes: Counter[str], reads: Reads, snapshot: Snapshot) -> str | None:
    total = outcomes[KEPT] + outcomes[DROPPED]
    if outcomes[UNJUDGED] <= ODD_UNJUDGED_SHARE * total:
        return None
    causes = f"shorter than k = {snapshot.parameters.kmer_size}, simple repeats, or spelled with N or ="
    return f"{outcomes[UNJUDGED]:,} of {reads.counted(total)} have no usable k-mer, being {causes}"


def extract(
    job: Job,
    snapshot: Snapshot,
    reads: Reads,
    outputs: ReadOutputs,
    ingroup: Selectors,
    min_fraction: float | None,
    min_kmers: int | None,
    *,
    invert: bool,
) -> Extraction:
    if min_fraction is None:
        min_fraction = EXTRACT_FRACTION if min_kmers is None else 0
    require_fraction(min_fraction)
    require_range("--min-kmers", 1 if min_kmers is None else min_kmers, 1, 2**62)
    doubt_chance_matches(job, snapshot, "unrelated reads will match too")
    group = select(snapshot.genomes, ingroup) if ingroup else None
    outcomes = _outcomes(job, snapshot, reads, outputs, Extractor(group, min_fraction, min_kmers or 1, invert=invert))
    kept = outcomes[KEPT]
    dropped = outcomes[DROPPED]
    left = outcomes[KEPT_WITH_HITS]
    if invert and left >= max(LEFT_READS, LEFT_SHARE_OF_MATCHING * (left + dropped), LEFT_SHARE_OF_KEPT * kept):
        problem = f"{left:,} of the {reads.counted(kept)} written have k-mers of the index"
        advice = "to remove those too, use `obikmer deplete`, or give a low --min-kmers, such as 2"
        job.warn(f"{problem}, as reads with errors would; {advice}")
    if invert and (unjudged := _unjudged_problem(outcomes, reads, snapshot)):
        job.warn(f"{unjudged}; they were written unjudged, whereas `obikmer deplete` drops them")
    return Extraction(kept + dropped, _written(job, outcomes, outputs), outcomes[UNJUDGED])


def deplete(
    job: Job, snapshot: Snapshot, reads: Reads, outputs: ReadOutputs, min_kmers: int | None, *, keep_unjudged: bool
) -> Depletion:
    require_range("--min-kmers", 1 if min_kmers is None else min_kmers, 1, 2**62)
    if min_kmers is None and snapshot.chance_rate > USELESS_CHANCE_RATE:
        problem = f"{snapshot.root} matches so much of any sequence by chance that it cannot tell the host's reads"
        raise UsageError(f"{problem}; index the host exactly and with a larger k, or give --min-kmers")
    if (k := snapshot.parameters.kmer_size) > MAX_HOST_KMER_SIZE:
        job.warn(
            f"at k = {k}, a host read with a few errors has no k-mer of the host, and is left; index it with -k 31"
        )
    outcomes = _outcomes(job, snapshot, reads, outputs, Depleter(snapshot, min_kmers, keeps_unjudged=keep_unjudged))
    if unjudged := _unjudged_problem(outcomes, reads, snapshot):
        fate = "were written, and may be the host's" if keep_unjudged else "were dropped; --keep-unjudged keeps them"
        job.warn(f"{unjudged}; they {fate}")
    host = outcomes[DROPPED] - (0 if keep_unjudged else outcomes[UNJUDGED])
    return Depletion(outcomes[KEPT] + outcomes[DROPPED], _written(job, outcomes, outputs), host, outcomes[UNJUDGED])
