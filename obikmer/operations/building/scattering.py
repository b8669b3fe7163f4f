"""Step 1: read the inputs, and write their super-kmers to scatter files."""

import itertools
from collections.abc import Iterator
from typing import Any

from msgspec import Struct

from obikmer.formats.streams.sources import total_size
from obikmer.operations.building.request import BuildRequest
from obikmer.operations.building.resume import FinishedWork
from obikmer.operations.gathering.samples import NewGenome
from obikmer.operations.job import Job
from obikmer.operations.page_reading import PageReading
from obikmer.stages.reader import InputRead, NucPage, default_pages, record_texts
from obikmer.stages.scatter import buffer_within
from obikmer.stages.scatter_short import scatter_for
from obikmer.store.scratch.scatter_files import ScatterFile

IN_PROCESS_INPUT_BYTES = 3 << 20  # less is scattered sooner than workers could be started for it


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


def _read(job: Job, request: BuildRequest, genomes: list[NewGenome], finished: FinishedWork, *, by_spans: bool) -> None:
    parameters = request.parameters
    sources = finished.unread_sources()
    files = [source.file for source in sources]
    input_bytes = None if any(genome.sequences is not None for genome in genomes) else total_size(files)
    workers = 1 if input_bytes is not None and input_bytes < IN_PROCESS_INPUT_BYTES else job.workers()
    reading = PageReading(job, sources, parameters, workers, request.options.min_quality, by_spans=by_spans)
    scatter = scatter_for(parameters, request.transaction.scratch(), buffer_within(job.share(workers)))
    stages = [*reading.stages, *job.with_kernels(scatter)]  # a reader that is forked gets the twins too
    with job.phase("read and scatter", total_size(files), "B") as phase:

        def on_notice(notice: Any) -> None:
            notice = reading.whole(notice)
            phase.notice(notice)
            if isinstance(notice, InputRead):
                finished.record(notice)

        pages = _pages_of_iterators(genomes, parameters.stored_size, finished)
        for written in job.run(itertools.chain(reading.items, pages), stages, workers, on_notice):
            finished.record(written)


def scatter_inputs(job: Job, request: BuildRequest, genomes: list[NewGenome], finished: FinishedWork) -> Scattered:
    for warning in (warning for read in finished.inputs.values() for warning in read.warnings):
        job.warn(warning)
    # An iterator's size is not known, and most are small.
    job.choose_kernels(total_size([file for genome in genomes for file in genome.files]))
    # The sources of a second attempt would have the numbers of the iterators.
    by_spans = all(genome.sequences is None for genome in genomes)
    _read(job, request, genomes, finished, by_spans=by_spans)
    if by_spans and finished.unread_sources():  # a span was odd, and only the whole file can say why
        finished.begin_another_attempt()
        _read(job, request, genomes, finished, by_spans=False)
    return Scattered(finished.usable_files(), list(finished.inputs.values()))
