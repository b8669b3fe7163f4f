"""Reads and their mates, and `classify`."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from obikmer.aliases import PathLike
from obikmer.errors import UsageError
from obikmer.formats.outputs.assignment_files import AssignmentFiles
from obikmer.formats.outputs.output import Output, format_suffix
from obikmer.formats.sequences.pairs import ALIGNMENTS
from obikmer.formats.streams.paths import real_path
from obikmer.formats.streams.sources import InputFile, describe
from obikmer.formats.writing.kraken import kraken_lines
from obikmer.operations.gathering.sample_names import by_sample
from obikmer.operations.gathering.samples import Inputs, as_paths
from obikmer.operations.job import Job
from obikmer.operations.querying.query import answers_to_items, doubt_chance_matches, require_fraction, write_answers
from obikmer.operations.querying.searching import Item
from obikmer.operations.selection import meta_values
from obikmer.optional import frame_of_objects
from obikmer.stages.querying.answers import Answer
from obikmer.stages.querying.batches import Mates
from obikmer.stages.querying.classify import AMBIGUOUS, UNCLASSIFIED, Assignment, Classifier, SortingClassifier
from obikmer.store.snapshot import Snapshot


class Reads(Struct, frozen=True):
    """Some inputs, and where their mates are, if they have any."""

    inputs: Inputs
    mate: PathLike | None = None
    interleaved: bool = False

    @property
    def are_named_alignments(self) -> bool:
        return any(format_suffix(path) in ALIGNMENTS for path in as_paths(self.inputs))

    @property
    def _nouns(self) -> list[str]:
        if self.mate is not None or self.interleaved:
            return ["pair"]
        return ["read", "pair"] if self.are_named_alignments else ["record"]

    def counted(self, count: int) -> str:
        """Such as "1 pair", or "20 reads or pairs"."""
        return f"{count:,} {' or '.join(noun + 's' * (count != 1) for noun in self._nouns)}"

    @property
    def mates(self) -> Mates:
        return Mates.INTERLEAVED if self.interleaved else Mates.UNEXPECTED

    def items(self, job: Job) -> list[Item]:
        """What a `RecordReader` reads."""
        if self.mate is not None and self.interleaved:
            raise UsageError("--mate conflicts with --interleaved: the mates are in either a second file or the first")
        files = job.find_inputs(as_paths(self.inputs))
        if self.mate is not None:
            return [with_mate(job, files, self.mate)]
        if not self.interleaved and len(files) == 2 and len(by_sample(files, lambda message: None)) == 1:
            job.reporter.info(f"if {files[1].name} has the mates of {files[0].name}, give it as --mate to judge pairs")
        return [(file,) for file in files]


def with_mate(job: Job, files: list[InputFile], mate: PathLike) -> Item:
    second = replace(describe(mate), reference=files[0].reference if files else None)
    if len(files) != 1 or (second.descriptor is not None and second.descriptor == files[0].descriptor):
        raise UsageError("--mate pairs one file with another one")
    if second.size and real_path(second.path) == real_path(files[0].path):
        job.warn(f"{second.name} is given as its own mate, so each read is paired with itself")
    return files[0], second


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


def _classifier(job: Job, snapshot: Snapshot, key: str | None, min_fraction: float | None) -> Classifier:
    require_fraction(min_fraction or 0)
    lineages = None
    if key is not None:
        values = meta_values(snapshot.genomes, key)
        if lacking := [label for label, value in zip(snapshot.labels, values, strict=True) if not value]:
            job.warn(f"{len(lacking)} genome(s) have no {key!r}, such as {lacking[0]}; their labels stand in for it")
        lineages = [value or label for label, value in zip(snapshot.labels, values, strict=True)]
    for name in sorted({AMBIGUOUS, UNCLASSIFIED} & set(lineages or snapshot.labels)):
        job.warn(f"a genome is called {name!r}, so its reads cannot be told from those that are {name}")
    return Classifier(snapshot, lineages, min_fraction)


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
    min_fraction: float | None,
    files: AssignmentFiles | None,
    kraken_report: Output | None,
) -> Classification:
    """The rows go to `output` as text if there is one, and else into the result."""
    classifier = _classifier(job, snapshot, key, min_fraction)
    doubt_chance_matches(job, snapshot, "unrelated reads will be assigned too")
    classifier.as_objects = output is None
    answerer = classifier if files is None else SortingClassifier(classifier, joins_mates=reads.mate is None)
    answers = answers_to_items(job, snapshot, answerer, reads.items(job), reads.mates)
    rows = list[Assignment]()
    outcomes = write_answers(answerer, _taken_from(answers, rows, files), output)
    if kraken_report:
        named = {name: count for name, count in outcomes.items() if name not in (AMBIGUOUS, UNCLASSIFIED)}
        lineages = classifier.lineages or classifier.labels
        kraken_report.writelines(kraken_lines(named, lineages, outcomes[UNCLASSIFIED], outcomes[AMBIGUOUS]))
    return Classification(dict(sorted(outcomes.items(), key=lambda row: (-row[1], row[0]))), rows)
