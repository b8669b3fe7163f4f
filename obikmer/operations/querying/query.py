"""`query`, and what `classify`, `extract` and `markers` share with it: from inputs to answers."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, Protocol

from obikmer.aliases import PathLike
from obikmer.errors import UsageError
from obikmer.formats.inputs.folders import find_inputs
from obikmer.formats.inputs.given_sequences import given_records
from obikmer.formats.sequences.files import SequenceFile
from obikmer.formats.sequences.parsing import Detail, ParsedText
from obikmer.formats.sequences.records import whole_records
from obikmer.formats.sequences.titles import GivenId
from obikmer.formats.streams.compression import Warn
from obikmer.formats.streams.sources import has_sequence_name, total_size
from obikmer.kernels.parameters import outer_bases_of
from obikmer.kernels.patterns.chance import USELESS_CHANCE_RATE
from obikmer.kernels.patterns.hits import Needs
from obikmer.operations.gathering.samples import Inputs, as_paths
from obikmer.operations.job import Job
from obikmer.operations.querying.searching import Item, search_results
from obikmer.stages.querying.answers import Answer, Answerer
from obikmer.stages.querying.batches import Mates, RecordReader, batches
from obikmer.stages.querying.query_formats import FastaAnswerer, TsvAnswerer
from obikmer.stages.querying.search import Query, answers_in_order
from obikmer.stages.querying.stretches import BedAnswerer
from obikmer.stages.querying.summaries import SummaryAnswerer
from obikmer.stages.reader import sequence_letters
from obikmer.store.layers.lookup import Lookup
from obikmer.store.layouts import lookup_type, open_lookup
from obikmer.store.memory import READING_BYTES_PER_COUNT, counts_per_kmer
from obikmer.store.snapshot import Snapshot

FORMATS = ("fasta", "tsv", "bed", "summary")
USUAL_BATCH_LETTERS = 1 << 21
MAX_BATCH_LETTERS = 1 << 24
LEAST_BATCH_LETTERS = 1 << 10
LEAST_UNCACHED_KMERS = 1 << 24
NOT_DNA = re.compile(r"[^ACGTUNRYSWKMBDHV\s-]", re.IGNORECASE)
USUAL_MMERS = 19
MAX_PATH_LETTERS = 1000
MAX_BATCH_BYTES = 1 << 30
BYTES_PER_HIT = 110
READER_BYTES = 40 << 20
WORKERS_PER_READER = 6  # a second reader's answers must wait on disk, so it starts only when one cannot keep up


class Sink(Protocol):
    """An `Output`, or something that stands in for one."""

    def write(self, data: bytes) -> None: ...

    def flush(self) -> None: ...


def batch_letters(snapshot: Snapshot, memory_bytes: int, needs: Needs) -> int:
    """The letters of a batch: as many as are quickest, unless their look-up and their hits would not fit."""
    kind = lookup_type(snapshot.parameters)
    layer_count = sum(map(len, snapshot.partitions))
    # An index that outgrows the cache is read from memory once for each batch, so it gets larger ones.
    usual = USUAL_BATCH_LETTERS * (2 if sum(snapshot.partition_sizes()) >= LEAST_UNCACHED_KMERS else 1)
    wanted = min(max(usual, kind.letters_per_layer * layer_count), MAX_BATCH_LETTERS)
    counts = max((counts_per_kmer(snapshot, layer) for layers in snapshot.partitions for layer in layers), default=0)
    # With few m-mers in a k-mer, super-kmers are short and many.
    crowding = max(1, USUAL_MMERS // (outer_bases_of(snapshot.parameters) + 1) // 2)
    per_letter = kind.bytes_per_letter * crowding + READING_BYTES_PER_COUNT * counts * snapshot.parameters.z
    if needs > Needs.MATCHES or (needs is Needs.MATCHES and len(snapshot.genomes) > 1):
        per_letter += BYTES_PER_HIT  # where the vector changes at every window, each is a hit of its own
    return min(wanted, max(LEAST_BATCH_LETTERS, min(memory_bytes, MAX_BATCH_BYTES) // per_letter))


def require_fraction(fraction: float) -> None:
    if not 0 <= fraction <= 1:
        raise UsageError(f"--min-fraction must be from 0 to 1, not {fraction}")


def summary_answerer(snapshot: Snapshot, min_fraction: float, *, as_objects: bool = False) -> Answerer:
    require_fraction(min_fraction)
    parameters = snapshot.parameters
    return SummaryAnswerer(
        snapshot.labels, parameters.kmer_size, min_fraction, with_counts=parameters.with_counts, as_objects=as_objects
    )


def query_answerer(
    snapshot: Snapshot, output_format: str, *, detail: bool, min_fraction: float | None = None
) -> Answerer:
    if output_format not in FORMATS:
        raise UsageError(f"--format must be one of {', '.join(FORMATS)}, not {output_format!r}")
    if min_fraction is not None and output_format != "summary":
        raise UsageError("--min-fraction leaves out rows of a summary, so it needs --format summary")
    if output_format == "fasta":
        return FastaAnswerer(snapshot.labels, snapshot.parameters.kmer_size, with_coverage=detail)
    if detail:
        raise UsageError("--detail adds to the FASTA header, so it needs --format fasta")
    if output_format == "summary":
        return summary_answerer(snapshot, min_fraction or 0)
    return (TsvAnswerer if output_format == "tsv" else BedAnswerer)(snapshot.labels, snapshot.parameters.kmer_size)


def doubt_chance_matches(job: Job, snapshot: Snapshot, consequence: str) -> None:
    """Warn if k is so small that an index has a large share of any sequence's k-mers."""
    parameters = snapshot.parameters
    if not parameters.evidence_bits and snapshot.chance_rate > USELESS_CHANCE_RATE:
        problem = f"k = {parameters.kmer_size} is so small that {snapshot.root} matches much of any sequence by chance"
        job.warn(f"{problem}, so {consequence}; build it with a larger k")


def answers_to_items(
    job: Job, snapshot: Snapshot, answerer: Answerer, items: list[Item], mates: Mates
) -> Iterator[Answer]:
    files = [file for item in items for file in item]
    job.choose_kernels(total_size(files))
    workers = job.workers()
    readers = max(1, min(len(items), workers // WORKERS_PER_READER))
    share = job.share(workers) - readers * READER_BYTES // workers
    reader = RecordReader(
        files,
        readers,
        answerer.detail,
        batch_letters(snapshot, share // 2, answerer.needs),
        snapshot.parameters.kmer_size,
    )
    answerer.tmp_dir = job.tmp_dir
    reader.tmp_dir = job.tmp_dir
    reader.mates = mates
    reader.names_unnamed = answerer.needs_ids
    query = Query(open_lookup(snapshot, share // 3), answerer)
    with job.phase("look up k-mers", total_size(files), "B") as phase:
        results = search_results(job, items, reader, query, workers, phase.notice)
        yield from answers_in_order(results, answerer, snapshot.parameters.kmer_size)


def answers_to_files(job: Job, snapshot: Snapshot, answerer: Answerer, inputs: Inputs) -> Iterator[Answer]:
    """The inputs are found at once, and read as the answers are taken."""
    items: list[Item] = [(file,) for file in job.find_inputs(as_paths(inputs))]
    return answers_to_items(job, snapshot, answerer, items, Mates.IRRELEVANT)


def _may_be_path(text: str) -> bool:
    if len(text) > MAX_PATH_LETTERS or not NOT_DNA.search(text):
        return False
    return has_sequence_name(text) or ("\0" not in text and os.path.exists(text))


def _parsed(sequences: Any, warn: Warn, reference: PathLike | None) -> Iterator[ParsedText]:
    if isinstance(sequences, tuple) and len(sequences) == 2:
        name = sequences[0]
        if isinstance(name, str) and NOT_DNA.search(name) and not _may_be_path(name):
            warn(f"{name[:40]!r} is searched as a sequence of letters; put a pair (id, sequence) inside a list")
    for number, (name, sequence) in enumerate(given_records(sequences), 1):
        if isinstance(sequence, os.PathLike):
            for input_file in find_inputs([sequence], warn, reference=reference):
                yield from (file := SequenceFile(input_file, Detail.TITLES))
                for warning in file.warnings:
                    warn(warning)
            continue
        if sequence[:1] in (">", "@", b">", b"@"):
            warn("a sequence starts with a title, which is searched as letters too; give a file as a Path instead")
        elif isinstance(sequence, str) and _may_be_path(sequence):
            warn(f"{sequence!r} is searched as a sequence of letters; to search that file, give Path({sequence!r})")
        title = b"sequence_%d\n" % number if name is None else GivenId(name.encode(errors="replace"))
        yield ParsedText(sequence_letters(sequence) + b"\n", 1, [title])


def answers_to_sequences(
    lookup: Lookup[Any],
    memory_bytes: int,
    answerer: Answerer,
    sequences: Any,
    warn: Warn,
    reference: PathLike | None = None,
) -> Iterator[Answer]:
    """The answers for whatever `given_records` takes, found in this process. A path stands for its file's records."""
    k = lookup.snapshot.parameters.kmer_size
    most_letters = batch_letters(lookup.snapshot, memory_bytes, answerer.needs)
    records = whole_records(_parsed(sequences, warn, reference), most_letters)
    query = Query(lookup, answerer)
    results = (result for batch in batches(records, most_letters, k) for result in query.results(batch))
    return answers_in_order(results, answerer, k)


def answers_to_typed(job: Job, snapshot: Snapshot, answerer: Answerer, sequences: list[str]) -> Iterator[Answer]:
    """The answers for `--sequence`, where a file's name or a protein is a likely mistake."""
    for number, sequence in enumerate(sequences, 1):
        if wrong := NOT_DNA.search(sequence):
            problem = f"--sequence takes the letters of DNA, and {sequence[:40]!r} has {wrong[0]!r}"
            raise UsageError(f"{problem}; give a file as INPUT, without --sequence")
        if len(sequence_letters(sequence)) < (k := snapshot.parameters.kmer_size):
            job.warn(f"sequence_{number} is shorter than k = {k}, so it cannot match")
    return answers_to_sequences(
        open_lookup(snapshot, job.own_memory // 3), job.own_memory // 2, answerer, sequences, job.warn
    )


def write_answers(
    answerer: Answerer,
    answers: Iterable[Answer],
    output: Sink | None,
    mate_output: Sink | None = None,
    single_output: Sink | None = None,
) -> Counter[str]:
    """Write the answers as they come, if there is an output. Returns the number of records by outcome."""
    outcomes: Counter[str] = Counter()
    if output:
        output.write(answerer.header())
    for answer in answers:
        if output:
            output.write(answer.data)
            output.flush()
        if mate_output:
            mate_output.write(answer.mate_data)
        if single_output:
            single_output.write(answer.single_data)
        outcomes.update(answer.outcomes)
    return outcomes
