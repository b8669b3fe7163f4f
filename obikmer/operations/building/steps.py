"""`index`: scatter the inputs, plan, build the partitions, commit."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

from obikmer.aliases import PathLike
from obikmer.errors import UsageError
from obikmer.formats.sources import total_size
from obikmer.kernels.counting.spectra import Spectrum
from obikmer.kernels.counting.tally import Tally
from obikmer.operations.building.resume import BuildState, Plan
from obikmer.operations.building.summary import (
    BuildSummary,
    GenomeSummary,
    crowding_warnings,
    genome_warnings,
    twin_warnings,
)
from obikmer.operations.building.writer import Addition, Forecast
from obikmer.operations.job import Job, Reporter, Resources
from obikmer.operations.options import Options
from obikmer.operations.samples import Inputs, NewGenome, Sample, new_genomes
from obikmer.stages.count import Survey
from obikmer.stages.dereplicate import Dereplicate, bin_ranges
from obikmer.stages.reader import InputRead, NucPage, Reader, paged, record_texts
from obikmer.stages.scatter import Scatter, buffer_within
from obikmer.store.memory import UNEVENNESS, partition_bytes
from obikmer.store.scatter_files import BIN_BITS, Run
from obikmer.store.transaction import Transaction

DEREPLICATE_SHARE = 0.25
IN_PROCESS_INPUT_BYTES = 3 << 20  # less is scattered sooner than workers could be started for it


def build(
    path: PathLike,
    inputs: Inputs | Sample | Iterable[Sample],
    options: Options | None = None,
    *,
    label: str | None = None,
    per_file: bool = False,
    keep_intermediate: bool = False,
    resources: Resources | None = None,
    reporter: Reporter | None = None,
    client: Any = None,
) -> BuildSummary:
    """Create the index at `path`, or add genomes to it. An interrupted build resumes when it is run again.

    Args:
        inputs: files and directories, which make one genome unless `per_file`; or `Sample` objects.
        label: the genome's name; by default, that of the first input without its extensions.
        keep_intermediate: leave the super-kmer files until the next write to the index.
        client: a `distributed.Client` whose workers share this file system.
    """
    with Job(resources, reporter, client) as job:
        genomes = new_genomes(inputs, label, per_file, job)
        if client and any(g.sequences is not None or total_size(g.files) is None for g in genomes):
            raise UsageError("a cluster reads files on a shared file system; it cannot read a pipe or an iterator")
        transaction = job.enter_context(Transaction(path, create=True, tmp_dir=job.tmp_dir, resumes=True))
        addition = Addition(transaction, [genome.label for genome in genomes], options or Options())
        steps = _Build(job, addition, genomes)
        steps.scatter()
        plan = steps.plan()
        steps.index(plan)
        with job.phase("commit", None):
            metas = [genome.meta for genome in genomes]
            snapshot, tally = addition.commit(steps.state.built, plan.partition_bits, metas)
        steps.state.close()
        transaction.keep_build = keep_intermediate
        summaries = steps.summarise(tally)
        for warning in twin_warnings(snapshot.genomes, len(addition.old)):
            job.warn(warning)
        for warning in crowding_warnings(snapshot) if addition.base else ():
            job.warn(warning)
        return BuildSummary(summaries, job.warnings, str(transaction.scratch()) if keep_intermediate else None)


class _Build:
    def __init__(self, job: Job, addition: Addition, genomes: list[NewGenome]) -> None:
        self.job, self.addition, self.genomes = job, addition, genomes
        self.state = BuildState(addition, genomes, job)
        self.folder = addition.transaction.scratch()

    def scatter(self) -> None:
        job, parameters, sources = self.job, self.addition.parameters, self.state.unread_sources()
        for warning in (warning for read in self.state.inputs.values() for warning in read.warnings):
            job.warn(warning)
        files = [source.file for source in sources]
        size = None if any(genome.sequences is not None for genome in self.genomes) else total_size(files)
        workers = 1 if size is not None and size < IN_PROCESS_INPUT_BYTES else job.workers()
        stages = [
            Reader(parameters)._expecting(files, workers),
            Scatter(parameters, self.folder, buffer_within(job.share(workers))),
        ]
        with job.phase("read and scatter", total_size(files), "B") as phase:

            def on_notice(notice: Any) -> None:
                phase.notice(notice)
                if isinstance(notice, InputRead):
                    self.state.record(notice)

            for run in job.run(itertools.chain(sources, self._iterated_pages()), stages, workers, on_notice):
                self.state.record(run)

    def _iterated_pages(self) -> Iterator[NucPage]:
        for number, genome in enumerate(self.genomes):
            if genome.sequences is not None:
                read = InputRead(genome.label, number, self.state.iterator_source(number))
                for letters in paged(record_texts(genome.sequences, read), self.addition.parameters.stored_size - 1):
                    yield NucPage(letters, number, read.source)
                self.state.record(read)

    def _valleys(self, runs: list[Run]) -> list[int]:
        """Count everything once, for each genome's exact spectrum."""
        ranges = bin_ranges(runs, BIN_BITS)
        workers = self.job.workers()
        memory = self.job.share(workers) // 2
        stages = [Dereplicate(memory), Survey(self.addition.counting(memory))]
        total = Tally.zero()
        with self.job.phase("count for the spectrum", len(ranges)) as phase:
            for _, tally in self.job.run(ranges, stages, workers, phase.notice):
                total += tally
                phase.advance()
        return [Spectrum.of(total.spectrum(genome)).valley or 1 for genome in range(len(self.genomes))]

    def plan(self) -> Plan:
        addition, runs = self.addition, self.state.usable_runs()
        automatic = addition.options.min_count == "auto"
        if not (plan := self.state.plan):
            if automatic and not addition.histogram:
                addition.min_counts = self._valleys(runs)
            with self.job.phase("sample", None):
                forecast = Forecast.of(runs, addition.counting(self.job.own_memory // 2))
            bits = addition.fixed_partition_bits
            bits = forecast.partition_bits(addition.parameters) if bits is None else bits
            self.state.record(plan := Plan(bits, addition.min_counts, forecast))
        addition.min_counts = plan.min_counts
        for label, least in zip(addition.labels, plan.min_counts, strict=True) if automatic else ():
            if least > 1:
                self.job.reporter.info(f"{label}: --min-count auto is {least}, the valley of its spectrum")
            else:
                cause = f"{addition.options.histogram or 'its spectrum'} has no valley (an assembly, or low coverage)"
                self.job.warn(f"{label}: {cause}, so --min-count auto keeps everything")
        return plan

    def index(self, plan: Plan) -> None:
        job, state, transaction = self.job, self.state, self.addition.transaction
        runs, partitions = state.usable_runs(), 1 << plan.partition_bits
        kmers, counts, base = plan.forecast.kmers, plan.forecast.counts, transaction.base
        if base:
            kmers, counts = kmers + sum(base.partition_sizes()), counts + base.stored_counts
        needed = partition_bytes(UNEVENNESS * kmers / partitions, UNEVENNESS * counts / partitions) / (
            1 - DEREPLICATE_SHARE
        )
        with job.phase("dereplicate and index", partitions) as phase:
            phase.advance(len(state.built.layers))

            def attempt(workers: int) -> None:
                share = job.share(workers)
                for_dereplicate = int(share * DEREPLICATE_SHARE)
                # In one process the stages take turns, so the index stage can have it all.
                stages = [Dereplicate(for_dereplicate), self.addition.indexer(share - for_dereplicate * (workers > 1))]
                for built in job.run(
                    bin_ranges(runs, plan.partition_bits, set(state.built.layers)), stages, workers, phase.notice
                ):
                    state.record(built)
                    phase.advance()

            try:
                job.with_fewer_workers_if_need_be(job.workers(int(needed), partitions), attempt)
            finally:
                state.flush()

    def summarise(self, tally: Tally) -> list[GenomeSummary]:
        addition = self.addition
        records, bases = [0] * len(self.genomes), [0] * len(self.genomes)
        for read in self.state.inputs.values():
            records[read.genome] += read.records
            bases[read.genome] += read.bases
        summaries = []
        for number, label in enumerate(addition.labels):
            spectrum, kept = tally.spectrum(number), tally.kept(number)
            dropped = tally.low_entropy(number), sum(spectrum.values()) - kept
            read_in = records[number], bases[number]
            summaries.append(
                GenomeSummary(label, label not in addition.known, *read_in, kept, *dropped, max(spectrum, default=0))
            )
            bounds = {"--min-count": addition.min_counts[number], "--max-count": addition.options.max_count}
            named = " and ".join(
                f"{name} {value}" for name, value in bounds.items() if value and (name, value) != ("--min-count", 1)
            )
            for warning in genome_warnings(summaries[-1], addition.parameters.stored_size, named):
                self.job.warn(warning)
        return summaries
