"""Beside step 1: inputs that are counts already. This process parses them, as their k decides that of the index."""

import dataclasses
from collections.abc import Iterator

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from obikmer.errors import InputError, UsageError
from obikmer.formats.counts.files import CountFile, is_kff
from obikmer.formats.streams.sources import total_size
from obikmer.kernels.arrays.hashing import splitmix
from obikmer.kernels.kmers.encoding import folded
from obikmer.kernels.parameters import MAX_STORED_SIZE, MIN_STORED_SIZE
from obikmer.operations.building.options import Options
from obikmer.operations.building.request import BuildRequest
from obikmer.operations.gathering.samples import NewGenome
from obikmer.operations.job import Job, Phase
from obikmer.stages.reader import InputRead
from obikmer.stages.scatter import buffer_within
from obikmer.stages.scatter_counts import GenomeRows, ScatterCounts
from obikmer.store.scratch.scatter_files import ScatterFile
from obikmer.store.snapshot import require_label


class CountInput(Struct, frozen=True):
    """A file of counts, and the label of the genome of each of its columns."""

    file: CountFile
    labels: list[str]


def split_off_counts(genomes: list[NewGenome], *, from_counts: bool) -> tuple[list[NewGenome], list[CountInput]]:
    """The genomes with only their sequence files, and the others. A file that names its columns brings its genomes."""
    kept: dict[str, NewGenome] = {}
    inputs = []
    for genome in genomes:
        counted = [CountFile(file) for file in genome.files if from_counts or is_kff(file)]
        if genome.is_named and (wide := [count_file for count_file in counted if len(count_file.labels) > 1]):
            raise UsageError(
                f"{wide[0].file.name} has a genome in each column, so it cannot be labelled {genome.label!r}"
            )
        genome_inputs = [
            CountInput(count_file, [genome.label] if genome.is_named or not count_file.labels else count_file.labels)
            for count_file in counted
        ]
        sequence_files = [file for file in genome.files if all(file is not count_file.file for count_file in counted)]
        labels = [label for count_input in genome_inputs for label in count_input.labels]
        if sequence_files or not counted or genome.label in labels:
            kept[genome.label] = replace(genome, files=sequence_files)
        for label in labels:
            require_label(label)
            kept.setdefault(label, NewGenome(label, []))
        inputs += genome_inputs
    return list(kept.values()), inputs


def with_kmer_size(options: Options, inputs: list[CountInput], *, is_new: bool) -> Options:
    """A new index takes k from the files, unless the options give it."""
    sized = next((count_input.file for count_input in inputs if count_input.file.k), None)
    if not sized or not is_new or options.kmer_size is not None:
        return options
    if sized.k not in range(MIN_STORED_SIZE, MAX_STORED_SIZE + 1):
        limits = f"k must be from {MIN_STORED_SIZE} to {MAX_STORED_SIZE}"
        raise InputError(f"{sized.file.name} has {sized.k}-mers, and {limits}; count them again")
    return dataclasses.replace(options, kmer_size=sized.k)


def require_same_k(inputs: list[CountInput], k: int) -> None:
    for file in (count_input.file for count_input in inputs if count_input.file.k not in (None, k)):
        raise InputError(f"{file.file.name} has {file.k}-mers, but the index stores {k}-mers")


def _rows(
    job: Job, request: BuildRequest, inputs: list[CountInput], phase: Phase, done: list[InputRead]
) -> Iterator[GenomeRows]:
    numbers = {label: number for number, label in enumerate(request.labels)}
    for count_input in inputs:
        genome_numbers = np.array([numbers[label] for label in count_input.labels], np.uint32)
        file = count_input.file
        read = InputRead(file.file.name, int(genome_numbers[0]), 0)
        reported = 0
        greatest = 0
        for rows in file:
            yield GenomeRows(rows, genome_numbers)
            read.records = read.records + len(rows.kmers)
            greatest = max(greatest, int(rows.counts.max()))
            read.checksum = (read.checksum + int(splitmix(folded(rows.kmers) ^ rows.counts.sum(axis=1)).sum())) % 2**64
            phase.advance(file.stream.position - reported)
            reported = file.stream.position
        read.bases = read.records * request.parameters.stored_size
        read.warnings = file.warnings
        if not read.records:
            job.warn(f"{read.name} is empty: it holds no k-mers")
        if greatest > 1 and not request.parameters.with_counts and not request.base:
            job.warn("the inputs have counts, but the index keeps only presence; give --with-counts to keep them")
        phase.notice(read)
        done.append(read)


def scatter_counts(
    job: Job, request: BuildRequest, inputs: list[CountInput]
) -> tuple[list[ScatterFile], list[InputRead]]:
    workers = job.workers()
    done = list[InputRead]()
    if not inputs:
        return [], []
    stages = [ScatterCounts(request.parameters, request.transaction.scratch(), buffer_within(job.share(workers)) // 2)]
    with job.phase("read counts", total_size(count_input.file.file for count_input in inputs), "B") as phase:
        return list(job.run(_rows(job, request, inputs, phase, done), stages, workers, phase.notice)), done
