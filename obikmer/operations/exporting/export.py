"""`dump`, `unitig` and `superkmer`: text, in an order that no number of workers changes."""

import tempfile
from collections.abc import Iterable, Iterator

import msgspec
import numpy as np

from obikmer.aliases import PathLike
from obikmer.errors import UsageError
from obikmer.formats.counts.kff_writing import write_kff
from obikmer.formats.outputs.output import Output, chosen_format, format_suffix, open_output
from obikmer.formats.streams.sources import total_size
from obikmer.formats.tables import table_line
from obikmer.formats.writing.superkmer_file import SuperKmerWriter
from obikmer.formats.writing.text_arrays import TextBlock
from obikmer.kernels.arrays.idioms import ceil_div
from obikmer.kernels.counting.quorum import Quorum
from obikmer.kernels.parameters import max_planned_bits
from obikmer.operations.building.options import Options, parameters_for
from obikmer.operations.gathering.samples import Inputs, as_paths
from obikmer.operations.job import Job, Resources
from obikmer.operations.reporting import Reporter, library_reporter
from obikmer.operations.selection import Selectors, SetOptions, quorum_for, select
from obikmer.pipeline.stage import Stage
from obikmer.stages.dereplicate import Dereplicate, bin_ranges
from obikmer.stages.export import Dump, DumpKff, SpellUnitigs
from obikmer.stages.reader import Source
from obikmer.stages.scatter import buffer_within
from obikmer.stages.superkmers import WriteSuperKmers, maximal_reader, maximal_scatter
from obikmer.store.layouts import layer_type
from obikmer.store.memory import compacting_bytes, reading_bytes
from obikmer.store.scratch.scatter_files import BIN_BITS, ScatterFile
from obikmer.store.snapshot import Snapshot

DUMP_FORMATS = ("csv", "tsv", "kff")


def _written(texts: Iterable[TextBlock], output: Output) -> int:
    count = 0
    for text in texts:
        output.write(text.data.data)
        count += text.count
    return count


def _export(job: Job, snapshot: Snapshot, stage: Stage, needed: int) -> Iterator[TextBlock]:
    partitions = snapshot.filled_partitions()
    workers = job.workers(job.require(needed), len(partitions))
    with job.phase("write", len(partitions)) as phase:
        yield from job.run(partitions, [stage], workers, phase.notice, ordered=True)


def dump_format(asked: str | None, path: PathLike | None) -> str:
    """By default CSV, unless the file is named like KFF."""
    is_kff = asked is None and format_suffix(path) == ".kff"
    return "kff" if is_kff else chosen_format(asked or "csv", None, DUMP_FORMATS)


def _dump_kff(job: Job, snapshot: Snapshot, quorum: Quorum | None, genome: int, output: Output) -> int:
    greatest = max(snapshot.spectrum(genome).kmers, default=1) if snapshot.parameters.with_counts else 1
    stage = DumpKff(snapshot, quorum, genome, ceil_div(greatest.bit_length(), 8))
    sections = _export(job, snapshot, stage, compacting_bytes(snapshot))
    return write_kff(output, sections, stage.k, stage.count_bytes)


def dump(
    job: Job, snapshot: Snapshot, sets: SetOptions | None, output: Output, output_format: str, keep: Selectors = ()
) -> int:
    """Returns the number of k-mers. `sets` chooses the rows, and `keep` the columns."""
    quorum = quorum_for(snapshot.genomes, sets)
    labels = snapshot.labels
    columns = np.flatnonzero(select(snapshot.genomes, keep)) if keep else np.arange(len(labels))
    if output_format == "kff":
        if quorum and not keep:
            columns = np.flatnonzero(quorum.ingroup)
        if len(columns) != 1:
            option = "--keep" if keep else "--ingroup"
            raise UsageError(f"KFF holds one genome, and there are {len(columns)}; choose one with {option}")
        return _dump_kff(job, snapshot, quorum, int(columns[0]), output)
    delimiter = "," if output_format == "csv" else "\t"
    output.write(table_line(["kmer", *(labels[genome] for genome in columns)], delimiter))
    stage = Dump(snapshot, quorum, delimiter.encode(), columns)
    return _written(_export(job, snapshot, stage, reading_bytes(snapshot)), output)


def write_unitigs(job: Job, snapshot: Snapshot, sets: SetOptions | None, output: Output) -> int:
    """Returns the number of unitigs."""
    if format_suffix(output.name) == ".gfa":
        job.warn("`unitig` writes FASTA, whatever the file is called; `obikmer graph` writes GFA")
    quorum = quorum_for(snapshot.genomes, sets)
    made_anew = quorum or not layer_type(snapshot.parameters).stores_unitigs
    needed = compacting_bytes(snapshot) if made_anew else 0
    return _written(_export(job, snapshot, SpellUnitigs(snapshot, quorum), needed), output)


def write_superkmers(
    job: Job, inputs: Inputs, options: Options, output: Output, *, dereplicated: bool, binary: bool
) -> int:
    """Returns the number of records."""
    parameters = parameters_for(options, None)
    if options.partition_bits is None:  # the output starts before the k-mers could be counted
        bits = min(BIN_BITS, max_planned_bits(parameters.minimizer_size))
        parameters = msgspec.structs.replace(parameters, partition_bits=bits)
    files = job.find_inputs(as_paths(inputs))
    workers = job.workers()
    sources = [Source(file, 0, number) for number, file in enumerate(files)]
    write = WriteSuperKmers(parameters, binary=binary, min_count=int(options.min_count))
    if not dereplicated:
        phase = job.enter_context(job.phase("cut", total_size(files), "B"))
        texts = job.run(
            sources,
            [maximal_reader(files, 1, parameters, options.min_quality), write],
            workers,
            phase.notice,
            ordered=True,
        )
    else:
        folder = job.enter_context(tempfile.TemporaryDirectory(prefix="obikmer-", dir=job.tmp_dir))
        scatter = maximal_scatter(parameters, folder, buffer_within(job.share(workers)))
        with job.phase("read and scatter", total_size(files), "B") as phase:
            stages = [maximal_reader(files, workers, parameters, options.min_quality), scatter]
            scatter_files = [ScatterFile(written.path) for written in job.run(sources, stages, workers, phase.notice)]
        phase = job.enter_context(job.phase("dereplicate", 1 << BIN_BITS))
        # These super-kmers are four times as wide as those that Dereplicate plans for.
        stages = [Dereplicate(job.share(workers) // 8), write]
        texts = job.run(bin_ranges(scatter_files, BIN_BITS), stages, workers, phase.notice, ordered=True)
    if not binary:
        return _written(texts, output)
    file = SuperKmerWriter(output, parameters)
    count = 0
    for text in texts:
        file.write_block(text.data.data, text.count)
        count += text.count
    file.finish()
    return count


def superkmers(
    inputs: Inputs,
    output: PathLike,
    options: Options | None = None,
    *,
    dereplicate: bool = False,
    format: str = "fasta",
    reference: PathLike | None = None,
    resources: Resources | None = None,
    reporter: Reporter | None = None,
    progress: bool = False,
) -> int:
    """Write the canonical super-kmers of some sequence files, as `obikmer superkmer` does.

    Args:
        inputs: one or more sequence files or folders.
        output: the file to write, or `-` for standard output. A name such as `.gz` compresses it.
        options: gives k, m, p and the entropy filter. A `min_count` above 1 dereplicates, and cuts out rarer k-mers.
        dereplicate: write each distinct super-kmer once, with its count.
        format: "fasta" or "binary".
        reference: the FASTA file that CRAM inputs were aligned to.
        resources: the threads, the memory and the temporary folder to use.
        reporter: receives the messages and the progress. Without one, warnings are raised as `ObikmerWarning`.
        progress: show a bar for each phase.

    Returns:
        The number of super-kmers written.

    Raises:
        UsageError: an argument is out of range, or conflicts with another or with the index.
        InputError: an input is missing, broken or of the wrong kind.
        OSError: the output cannot be written.
    """
    options = options or Options()
    inputs = as_paths(inputs)
    binary = chosen_format(format, None, ("fasta", "binary")) == "binary"
    if options.min_count == "auto":
        raise UsageError('min_count must be a number here, not "auto"')
    with (
        open_output(output, [*inputs, reference]) as file,
        Job(resources, library_reporter("superkmer", reporter, progress=progress), reference=reference) as job,
    ):
        return write_superkmers(
            job, inputs, options, file, dereplicated=dereplicate or options.min_count > 1, binary=binary
        )
