"""`classify` and `extract`, which judge reads or pairs of them."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import IO

from msgspec import Struct

from obikmer.aliases import PathLike
from obikmer.errors import UsageError
from obikmer.formats.bins import Bins, open_bins
from obikmer.kernels.parameters import require_range
from obikmer.operations.job import Job
from obikmer.operations.query import answers_to_files, write_answers
from obikmer.operations.samples import Inputs, nearest
from obikmer.operations.selection import Selectors, meta_value, select
from obikmer.stages.querying.answers import Answer, Answerer
from obikmer.stages.querying.batches import Mates
from obikmer.stages.querying.classify import AMBIGUOUS, UNCLASSIFIED, BinningClassifier, Classifier
from obikmer.stages.querying.extract import DROPPED, KEPT, KEPT_WITH_HITS, Extractor
from obikmer.store.snapshot import Snapshot

CLASSIFY_FRACTION, EXTRACT_FRACTION = 0.2, 0.5
LEFT_READS, LEFT_SHARE_OF_MATCHING, LEFT_SHARE_OF_KEPT = 5, 0.05, 0.01


class Reads(Struct, frozen=True):
    """Some inputs, and where their mates are, if they have any."""

    inputs: Inputs
    mate: PathLike | None = None
    interleaved: bool = False

    @property
    def noun(self) -> str:
        return "pair" if self.mate is not None or self.interleaved else "record"

    def answers(self, job: Job, snapshot: Snapshot, answerer: Answerer) -> Iterator[Answer]:
        mates = Mates.INTERLEAVED if self.interleaved else Mates.UNEXPECTED
        return answers_to_files(job, snapshot, answerer, self.inputs, self.mate, mates)


@dataclass(frozen=True)
class Extraction:
    """How many records, or pairs, `Index.extract` read, and how many of them it wrote."""

    total: int
    written: int


def _require_fraction(fraction: float) -> None:
    if not 0 <= fraction <= 1:
        raise UsageError(f"--min-fraction must be from 0 to 1, not {fraction}")


def _classifier(job: Job, snapshot: Snapshot, key: str | None, min_fraction: float) -> Classifier:
    _require_fraction(min_fraction)
    lineages = None
    if key is not None:
        values = [meta_value(genome, key) for genome in snapshot.genomes]
        if not any(values):
            keys = [name for genome in snapshot.genomes for name in genome.meta]
            raise UsageError(f"no genome has the metadata {key!r}{nearest(key, keys)}; add it with `obikmer annotate`")
        if lacking := [label for label, value in zip(snapshot.labels, values, strict=True) if not value]:
            job.warn(f"{len(lacking)} genome(s) have no {key!r}, such as {lacking[0]}; their labels stand in for it")
        lineages = [value or label for label, value in zip(snapshot.labels, values, strict=True)]
    for name in sorted({AMBIGUOUS, UNCLASSIFIED} & set(lineages or snapshot.labels)):
        job.warn(f"a genome is called {name!r}, so its reads cannot be told from those that are {name}")
    return Classifier(snapshot.labels, snapshot.parameters.kmer_size, lineages, min_fraction)


def _binned(answers: Iterable[Answer], bins: Bins) -> Iterator[Answer]:
    for answer in answers:
        for part in answer.bins:
            bins.add(part)
        yield answer


def classify(
    job: Job,
    snapshot: Snapshot,
    reads: Reads,
    output: IO[bytes],
    key: str | None,
    min_fraction: float,
    bin_dir: PathLike | None,
) -> Counter[str]:
    """Returns the number of records of each assignment."""
    classifier = _classifier(job, snapshot, key, min_fraction)
    if bin_dir is None:
        return write_answers(classifier, reads.answers(job, snapshot, classifier), output)
    binning = BinningClassifier(classifier, joins_mates=reads.interleaved)
    answers = reads.answers(job, snapshot, binning)
    with open_bins(bin_dir, job.warn) as bins:
        return write_answers(binning, _binned(answers, bins), output)


def extract(
    job: Job,
    snapshot: Snapshot,
    reads: Reads,
    outputs: tuple[IO[bytes], IO[bytes] | None],
    ingroup: Selectors,
    min_fraction: float | None,
    min_kmers: int | None,
    *,
    invert: bool,
) -> Extraction:
    """Without a second output, each mate follows its read."""
    if min_fraction is None:
        min_fraction = EXTRACT_FRACTION if min_kmers is None else 0
    _require_fraction(min_fraction)
    require_range("--min-kmers", 1 if min_kmers is None else min_kmers, 1, 2**62)
    group, joins_mates = select(snapshot.genomes, ingroup) if ingroup else None, reads.interleaved and not outputs[1]
    extractor = Extractor(group, min_fraction, min_kmers or 1, invert=invert, joins_mates=joins_mates)
    outcomes = write_answers(extractor, reads.answers(job, snapshot, extractor), *outputs)
    kept, dropped, left = outcomes[KEPT], outcomes[DROPPED], outcomes[KEPT_WITH_HITS]
    if invert and left >= max(LEFT_READS, LEFT_SHARE_OF_MATCHING * (left + dropped), LEFT_SHARE_OF_KEPT * kept):
        problem = f"{left:,} of the {kept:,} {reads.noun}s written have k-mers of the index, as reads with errors would"
        job.warn(f"{problem}; to remove those too, give a low --min-kmers, such as 2")
    return Extraction(kept + dropped, kept)
