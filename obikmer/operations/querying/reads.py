"""`classify` and `extract`, which judge reads or pairs of them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from msgspec import Struct

from obikmer.aliases import PathLike
from obikmer.errors import UsageError
from obikmer.formats.outputs.assignment_files import AssignmentFiles
from obikmer.formats.outputs.output import Output
from obikmer.formats.sequences.pairs import ALIGNMENTS
from obikmer.kernels.parameters import require_range
from obikmer.operations.gathering.samples import Inputs
from obikmer.operations.job import Job
from obikmer.operations.querying.query import answers_to_files, write_answers
from obikmer.operations.selection import Selectors, meta_values, select
from obikmer.optional import frame_of_objects
from obikmer.stages.querying.answers import Answer, Answerer
from obikmer.stages.querying.batches import Mates
from obikmer.stages.querying.classify import AMBIGUOUS, UNCLASSIFIED, Assignment, Classifier, SortingClassifier
from obikmer.stages.querying.extract import DROPPED, KEPT, KEPT_WITH_HITS, Extractor
from obikmer.store.snapshot import Snapshot

CLASSIFY_FRACTION = 0.2
EXTRACT_FRACTION = 0.5
LEFT_READS = 5
LEFT_SHARE_OF_MATCHING = 0.05
LEFT_SHARE_OF_KEPT = 0.01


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
class Classification:
    """What `Index.classify` found.

    Attributes:
        counts: the reads, or pairs, of each assignment, largest first.
        rows: one for each read or pair, in the order of the input; none if they were written to a file.
    """

    counts: dict[str, int]
    rows: list[Assignment]

    def __repr__(self) -> str:
        largest = ", ".join(f"{reads:,} {name}" for name, reads in list(self.counts.items())[:5])
        return f"<obikmer.Classification: {largest or 'no reads'}{', ...' * (len(self.counts) > 5)}>"

    def to_frame(self) -> Any:
        """Give the result as a table.

        Returns:
            A pandas DataFrame with a row for each read or pair.

        Raises:
            ResourceError: the `frames` extra is not installed.
        """
        return frame_of_objects(self.rows, list(Assignment.__dataclass_fields__))


@dataclass(frozen=True)
class Extraction:
    """What `Index.extract` did.

    Attributes:
        total: the records, or pairs, that it read.
        written: those of them that it wrote.
    """

    total: int
    written: int


def _require_fraction(fraction: float) -> None:
    if not 0 <= fraction <= 1:
        raise UsageError(f"--min-fraction must be from 0 to 1, not {fraction}")


def _classifier(job: Job, snapshot: Snapshot, key: str | None, min_fraction: float) -> Classifier:
    _require_fraction(min_fraction)
    lineages = None
    if key is not None:
        values = meta_values(snapshot.genomes, key)
        if lacking := [label for label, value in zip(snapshot.labels, values, strict=True) if not value]:
            job.warn(f"{len(lacking)} genome(s) have no {key!r}, such as {lacking[0]}; their labels stand in for it")
        lineages = [value or label for label, value in zip(snapshot.labels, values, strict=True)]
    for name in sorted({AMBIGUOUS, UNCLASSIFIED} & set(lineages or snapshot.labels)):
        job.warn(f"a genome is called {name!r}, so its reads cannot be told from those that are {name}")
    return Classifier(snapshot.labels, snapshot.parameters.kmer_size, lineages, min_fraction)


def _taken_from(answers: Iterable[Answer], rows: list[Assignment], files: AssignmentFiles | None) -> Iterator[Answer]:
    for answer in answers:
        rows += answer.objects
        if files:
            files.add(answer.assigned_texts)
        yield answer


def classify(
    job: Job,
    snapshot: Snapshot,
    reads: Reads,
    output: Output | None,
    key: str | None,
    min_fraction: float,
    files: AssignmentFiles | None,
) -> Classification:
    """The rows go to `output` as text if there is one, and else into the result."""
    classifier = _classifier(job, snapshot, key, min_fraction)
    classifier.as_objects = output is None
    answerer = classifier if files is None else SortingClassifier(classifier, joins_mates=reads.interleaved)
    answers = reads.answers(job, snapshot, answerer)
    rows = list[Assignment]()
    outcomes = write_answers(answerer, _taken_from(answers, rows, files), output)
    return Classification(dict(sorted(outcomes.items(), key=lambda row: (-row[1], row[0]))), rows)


def extract(
    job: Job,
    snapshot: Snapshot,
    reads: Reads,
    outputs: tuple[Output, Output | None],
    ingroup: Selectors,
    min_fraction: float | None,
    min_kmers: int | None,
    *,
    invert: bool,
) -> Extraction:
    """Without a second output, each mate follows its read."""
    for output in filter(None, outputs):
        if output.name.endswith(ALIGNMENTS):
            job.warn(
                f"{output.name} will not hold alignments: `extract` writes those as FASTQ, and other records unchanged"
            )
    if min_fraction is None:
        min_fraction = EXTRACT_FRACTION if min_kmers is None else 0
    _require_fraction(min_fraction)
    require_range("--min-kmers", 1 if min_kmers is None else min_kmers, 1, 2**62)
    group = select(snapshot.genomes, ingroup) if ingroup else None
    joins_mates = reads.interleaved and not outputs[1]
    extractor = Extractor(group, min_fraction, min_kmers or 1, invert=invert, joins_mates=joins_mates)
    outcomes = write_answers(extractor, reads.answers(job, snapshot, extractor), *outputs)
    kept = outcomes[KEPT]
    dropped = outcomes[DROPPED]
    left = outcomes[KEPT_WITH_HITS]
    if invert and left >= max(LEFT_READS, LEFT_SHARE_OF_MATCHING * (left + dropped), LEFT_SHARE_OF_KEPT * kept):
        problem = f"{left:,} of the {kept:,} {reads.noun}s written have k-mers of the index, as reads with errors would"
        job.warn(f"{problem}; to remove those too, give a low --min-kmers, such as 2")
    return Extraction(kept + dropped, kept)
