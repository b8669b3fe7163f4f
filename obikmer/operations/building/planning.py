"""Step 2: decide what the options left open, which is the number of partitions and `--min-count auto`."""

from collections.abc import Iterator, Sequence

import msgspec
from msgspec import Struct

from obikmer.formats.spectrum import Spectrum, quiet_fit, telling_doubts
from obikmer.kernels.counting.tally import Tally
from obikmer.kernels.parameters import Parameters, planned_partition_bits
from obikmer.kernels.spectra.doubts import is_cut_off
from obikmer.kernels.spectra.genome_model import GenomeModel
from obikmer.operations.building.request import BuildRequest
from obikmer.operations.job import Job
from obikmer.pipeline.stage import run_in_process
from obikmer.stages.count import CountingRules, CountOnly
from obikmer.stages.dereplicate import BinRange, Dereplicate, bin_ranges
from obikmer.store.scratch.scatter_files import BIN_BITS, BINS, ScatterFile


class Forecast(msgspec.Struct, frozen=True):
    """About how many k-mers, and how many non-zero counts of several genomes, some scatter files will give."""

    kmers: int
    counts: int

    @classmethod
    def of(cls, files: Sequence[ScatterFile], counting: CountingRules) -> "Forecast":
        """One fixed bin stands for all."""
        sample = [BinRange(files, range(1), BIN_BITS)] if files else []
        results = list(run_in_process(sample, [Dereplicate(counting.memory_bytes), CountOnly(counting)]))
        counts = sum(tally.all_kept() for _, tally in results)
        return cls(
            BINS * sum(kmers for kmers, _ in results),
            BINS * counts * (counting.parameters.with_counts and counting.genome_count > 1),
        )

    def partition_bits(self, parameters: Parameters) -> int:
        return planned_partition_bits(self.kmers, parameters.minimizer_size, self.counts)


class Plan(Struct, frozen=True, tag=True):
    """`min_counts` has each genome's least count. The forecast says how many workers the memory allows.

    `doubts` are those about the spectra that `--min-count auto` went by, each after its genome's label.
    """

    partition_bits: int
    min_counts: list[int]
    forecast: Forecast
    doubts: list[str] = []


def _models(job: Job, request: BuildRequest, files: list[ScatterFile]) -> Iterator[GenomeModel]:
    """Count everything once, for the valley of each genome's exact spectrum."""
    ranges = bin_ranges(files, BIN_BITS)
    workers = job.workers()
    memory = job.share(workers) // 2
    stages = job.with_kernels(Dereplicate(memory), CountOnly(request.counting(request.stated_min_counts, memory)))
    total = Tally.zero()
    with job.phase("count for the spectrum", len(ranges)) as phase:
        for _, tally in job.run(ranges, stages, workers, phase.notice):
            total += tally
            phase.advance()
    for genome in range(len(request.labels)):
        yield quiet_fit(Spectrum.of(total.spectrum(genome), kmer_size=request.parameters.stored_size))


def make_plan(job: Job, request: BuildRequest, files: list[ScatterFile]) -> Plan:
    histogram = request.histogram
    needs_spectra = request.options.min_count == "auto" and (
        not histogram or is_cut_off(histogram.kmers, histogram.total)
    )
    min_counts = request.stated_min_counts
    doubts = []
    for genome, model in enumerate(_models(job, request, files) if needs_spectra else ()):
        min_counts[genome] = model.valley or 1
        doubts += [f"{request.labels[genome]}: {doubt}" for doubt in telling_doubts(model.read_doubts)]
    with job.phase("sample", None):
        forecast = Forecast.of(files, request.counting(min_counts, job.own_memory // 2))
    bits = request.stated_partition_bits
    return Plan(forecast.partition_bits(request.parameters) if bits is None else bits, min_counts, forecast, doubts)


def report_automatic_counts(job: Job, request: BuildRequest, plan: Plan) -> None:
    for doubt in telling_doubts(quiet_fit(request.histogram).read_doubts) if request.histogram else ():
        job.warn(f"{request.options.histogram}: {doubt}")
    for doubt in plan.doubts:
        job.warn(doubt)
    if request.options.min_count != "auto":
        return
    for label, least in zip(request.labels, plan.min_counts, strict=True):
        if least > 1:
            job.reporter.info(f"{label}: --min-count auto is {least}, the valley of its spectrum")
        else:
            spectrum = request.options.histogram or "its spectrum"
            cause = f"{spectrum} has no valley (an assembly, low coverage, or noisy reads)"
            job.warn(f"{label}: {cause}, so --min-count auto keeps everything")
