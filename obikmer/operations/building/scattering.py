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
from obikmer.stages.reader import InputRead, NucPage, default_pages, reader_for, record_texts
from obikmer.stages.scatter import Scatter, buffer_within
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


def scatter_inputs(job: Job, request: BuildRequest, genomes: list[NewGenome], finished: FinishedWork) -> Scattered:
    parameters = request.parameters
    folder = request.transaction.scratch()
    sources = finished.unread_sources()
    for warning in (warning for read in finished.inputs.values() for warning in read.warnings):
        job.warn(warning)
    files = [source.file for source in sources]
    input_bytes = None if any(genome.sequences is not None for genome in genomes) else total_size(files)
    workers = 1 if input_bytes is not None and input_bytes < IN_PROCESS_INPUT_BYTES else job.workers()
    stages = [reader_for(files, workers, parameters), Scatter(parameters, folder, buffer_within(job.share(workers)))]
    items = itertools.chain(sources, _pages_of_iterators(genomes, parameters.stored_size, finished))
    with job.phase("read and scatter", total_size(files), "B") as phase:

        def on_notice(notice: Any) -> None:
            phase.notice(notice)
            if isinstance(notice, InputRead):
                finished.record(notice)

        for written in job.run(items, stages, workers, on_notice):
            finished.record(written)
    return Scattered(finished.usable_files(), list(finished.inputs.values()))
