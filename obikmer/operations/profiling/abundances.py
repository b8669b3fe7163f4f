"""How often some inputs have each k-mer of an index. They are streamed, and never indexed themselves."""

import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from msgspec import Struct

from obikmer.errors import UsageError
from obikmer.formats.streams.sources import total_size
from obikmer.kernels.patterns.vectors import blank_patterns
from obikmer.kernels.screening.abundances import Abundances
from obikmer.operations.gathering.samples import Inputs, as_paths
from obikmer.operations.job import Job
from obikmer.operations.querying.query import WORKERS_PER_READER, batch_letters
from obikmer.operations.querying.searching import Item, search_results
from obikmer.stages.querying.batches import Mates, RecordReader
from obikmer.stages.querying.slots import FindSlots, Inspector, MeetVectors
from obikmer.stages.reader import InputRead
from obikmer.store.layouts import open_lookup
from obikmer.store.scratch import exchange
from obikmer.store.scratch.slot_counter import BYTES_PER_SLOT, SlotCounter
from obikmer.store.snapshot import Snapshot

COUNTER_SHARE = 0.4  # of the memory; a larger counter keeps its hits in files
FILE_BUFFERS = 6  # what sorting and writing one buffer of hits takes
MERGING_COPIES = 5


class CountedInput(Struct, frozen=True):
    """`windows` counts those of the input that could be in the index."""

    abundances: Abundances
    windows: int
    inputs: list[InputRead]
    counter: SlotCounter
    workers: int


def require_exact(snapshot: Snapshot, consequence: str) -> None:
    if snapshot.parameters.evidence_bits:
        problem = f"{snapshot.root} has approximate evidence, so {consequence}"
        raise UsageError(f"{problem}; run `obikmer reindex --exact` on it first")


def _total(job: Job, parts: Iterable[Abundances], empty: Abundances) -> Abundances:
    """Parts are merged whenever those waiting outgrow the sum, so time and memory stay linear."""
    held = [empty]
    waiting_bytes = 0
    for part in parts:
        held.append(part)
        waiting_bytes += part.nbytes
        if waiting_bytes > held[0].nbytes:
            job.require(MERGING_COPIES * (held[0].nbytes + waiting_bytes), "keep fewer genomes with `rebuild --keep`")
            held = [Abundances.total(held)]
            waiting_bytes = 0
    return Abundances.total(held)


def count_input(
    job: Job,
    snapshot: Snapshot,
    inputs: Inputs,
    genome: int | None = None,
    inspector: Inspector | None = None,
    on_report: Callable[[Any], None] = lambda report: None,
) -> CountedInput:
    """The abundances have the presence of all genomes, or else the values of `genome` alone.

    The reports of an inspector go to `on_report` in the order of the input, if it needs that.
    """
    items: list[Item] = [(file,) for file in job.find_inputs(as_paths(inputs))]
    return count_items(job, snapshot, items, Mates.IRRELEVANT, genome, inspector, on_report)


def count_items(
    job: Job,
    snapshot: Snapshot,
    items: list[Item],
    mates: Mates,
    genome: int | None,
    inspector: Inspector | None,
    on_report: Callable[[Any], None],
) -> CountedInput:
    """`count_input`, for inputs that may hold pairs."""
    files = [file for item in items for file in item]
    read = list[InputRead]()
    windows = 0
    if not files:
        raise UsageError("there is nothing to read: give at least one input")
    job.choose_kernels(total_size(files))
    held = BYTES_PER_SLOT * snapshot.first_slots[-1]
    folder = None
    ordered = inspector is not None and inspector.needs_order
    if held > COUNTER_SHARE * job.own_memory:
        held = FILE_BUFFERS * exchange.BUFFER_BYTES
        folder = Path(job.enter_context(tempfile.TemporaryDirectory(prefix="obikmer-", dir=job.tmp_dir)))
    counter = SlotCounter(snapshot, folder)
    workers = job.workers(set_aside=held)
    inspector = inspector or Inspector()
    share = job.share(workers) - held // workers
    readers = max(1, min(len(items), workers // WORKERS_PER_READER))
    most_letters = batch_letters(snapshot, share // 3, inspector.needs)
    reader = RecordReader(files, readers, inspector.detail, most_letters, snapshot.parameters.kmer_size)
    reader.mates = mates
    reader.tmp_dir = job.tmp_dir
    reader.names_unnamed = inspector.needs_ids
    finder = FindSlots(open_lookup(snapshot, share // 3), inspector)
    with job.phase("count k-mers", total_size(files), "B") as phase:

        def notice(message: Any) -> None:
            phase.notice(message)
            read.extend([message] if isinstance(message, InputRead) else [])

        for found in search_results(job, items, reader, finder, workers, notice, ordered=ordered):
            counter.add(found.ranges)
            windows += found.windows
            on_report(found.report)
    del finder
    genome_count = len(snapshot.genomes) if genome is None else 1
    partitions = len(snapshot.filled_partitions())
    none = blank_patterns(0, genome_count, with_counts=genome is not None and snapshot.parameters.with_counts)
    with job.phase("read vectors", partitions) as phase:
        parts = job.run(
            counter.counts(), [MeetVectors(snapshot, genome)], max(1, min(workers, partitions)), phase.notice
        )
        abundances = _total(job, parts, Abundances.of_stored(none, np.zeros(0, np.uint64)))
    return CountedInput(abundances, windows, read, counter, workers)
