"""Step 1: read the inputs, and write their super-kmers to scatter files."""

import itertools
from collections.abc import Iterator
from typing import Any

from msgspec import Struct

from obikmer.formats.sequences.spans import file_spans, is_seekable, record_mark
from obikmer.formats.streams.sources import total_size
from obikmer.operations.building.request import BuildRequest
from obikmer.operations.building.resume import FinishedWork
from obikmer.operations.gathering.samples import NewGenome
from obikmer.operations.job import Job
from obikmer.pipeline.stage import Stage
from obikmer.stages.reader import InputRead, NucPage, Source, default_pages, reader_for, record_texts
from obikmer.stages.scatter import Scatter, buffer_within
from obikmer.stages.spans import CompressedSource, Inflater, SourceSpan, SpanRead, SpanReader, SpanSums
from obikmer.store.scratch.scatter_files import ScatterFile

IN_PROCESS_INPUT_BYTES = 3 << 20  # less is scattered sooner than workers could be started for it
SPAN_BYTES = 32 << 20
CLUSTER_SPANS = 8  # a task of a cluster takes this many times as much, since each writes scatter files of its own
WORKERS_PER_SPAN_READER = 3
INFLATING_WORKERS = 4  # fewer are fed by one process that inflates and parses


class Scattered(Struct, frozen=True):
    """The scatter files of all inputs, and what was read from each input."""

    files: list[ScatterFile]
    inputs: list[InputRead]


def _pages_of_iterators(genomes: list[NewGenome], k: int, finished: FinishedWork) -> Iterator[NucPage]:
    """Sequences that come from Python cannot be handed to a reader, so this process cuts them into pages."""
    for number, genome in enumerate(genomes):
        if genome.sequences is not None:
            read = InputRead(genome.label, number, finished.iterator_source(number))
            for letters in default_pages(record_texts(genome.sequences, read), k):
                yield NucPage(letters, number, read.source)
            finished.record(read)


def _in_spans(job: Job, source: Source, workers: int) -> list[Source | SourceSpan | CompressedSource]:
    """The items by which an input is read: itself, unless it is large and others can share the work."""
    span_bytes = SPAN_BYTES * (CLUSTER_SPANS if job.cluster else 1)
    is_large = (source.file.size or 0) >= 2 * span_bytes
    if not (is_large and (job.cluster or workers > 1) and (mark := record_mark(source.file))):
        return [source]
    if is_seekable(source.file):
        spans = list(file_spans(source.file, mark, span_bytes))
        return [SourceSpan(source, span) for span in spans] if len(spans) > 1 else [source]
    # A record of FASTA may be far too long to travel in one piece.
    return [CompressedSource(source, mark) if workers >= INFLATING_WORKERS and mark == b"@" else source]


def _read(job: Job, request: BuildRequest, genomes: list[NewGenome], finished: FinishedWork, *, by_spans: bool) -> None:
    parameters = request.parameters
    sources = finished.unread_sources()
    files = [source.file for source in sources]
    input_bytes = None if any(genome.sequences is not None for genome in genomes) else total_size(files)
    workers = 1 if input_bytes is not None and input_bytes < IN_PROCESS_INPUT_BYTES else job.workers()
    items = [item for source in sources for item in (_in_spans(job, source, workers) if by_spans else [source])]
    reader = reader_for(files, workers, parameters, kind=SpanReader)
    stages: list[Stage] = [
        reader,
        Scatter(parameters, request.transaction.scratch(), buffer_within(job.share(workers))),
    ]
    if not all(isinstance(item, Source) for item in items):
        reader.workers = max(2, workers // WORKERS_PER_SPAN_READER)
    if inflated := sum(isinstance(item, CompressedSource) for item in items):
        stages.insert(0, Inflater(min(inflated, workers // INFLATING_WORKERS)))
    sums = SpanSums()
    with job.phase("read and scatter", total_size(files), "B") as phase:

        def on_notice(notice: Any) -> None:
            notice = sums.add(notice) if isinstance(notice, SpanRead) else notice
            phase.notice(notice)
            if isinstance(notice, InputRead):
                finished.record(notice)

        pages = _pages_of_iterators(genomes, parameters.stored_size, finished)
        for written in job.run(itertools.chain(items, pages), stages, workers, on_notice):
            finished.record(written)


def scatter_inputs(job: Job, request: BuildRequest, genomes: list[NewGenome], finished: FinishedWork) -> Scattered:
    for warning in (warning for read in finished.inputs.values() for warning in read.warnings):
        job.warn(warning)
    # The sources of a second attempt would have the numbers of the iterators.
    by_spans = all(genome.sequences is None for genome in genomes)
    _read(job, request, genomes, finished, by_spans=by_spans)
    if by_spans and finished.unread_sources():  # a span was odd, and only the whole file can say why
        finished.begin_another_attempt()
        _read(job, request, genomes, finished, by_spans=False)
    return Scattered(finished.usable_files(), list(finished.inputs.values()))
