"""Step 3: dereplicate, count and filter each partition, and write its layers."""

from obikmer.operations.building.planning import Plan
from obikmer.operations.building.request import BuildRequest
from obikmer.operations.building.resume import FinishedWork
from obikmer.operations.job import Job
from obikmer.stages.dereplicate import Dereplicate, bin_ranges
from obikmer.store.memory import UNEVENNESS, partition_bytes
from obikmer.store.scratch.scatter_files import ScatterFile
from obikmer.store.writing.built import BuiltPartitions

DEREPLICATE_SHARE = 0.25


def _bytes_per_worker(request: BuildRequest, plan: Plan) -> int:
    kmers = plan.forecast.kmers
    counts = plan.forecast.counts
    if request.base:
        kmers = kmers + sum(request.base.partition_sizes())
        counts = counts + request.base.stored_counts
    largest_share = UNEVENNESS / (1 << plan.partition_bits)
    return int(partition_bytes(largest_share * kmers, largest_share * counts) / (1 - DEREPLICATE_SHARE))


def index_partitions(
    job: Job, request: BuildRequest, files: list[ScatterFile], plan: Plan, finished: FinishedWork
) -> BuiltPartitions:
    partition_count = 1 << plan.partition_bits
    with job.phase("dereplicate and index", partition_count) as phase:
        phase.advance(len(finished.built.layers))

        def attempt(workers: int) -> None:
            share = job.share(workers)
            for_dereplicate = int(share * DEREPLICATE_SHARE)
            # In one process the stages take turns, so the index stage can have it all.
            for_index = share - for_dereplicate if workers > 1 else share
            stages = job.with_kernels(Dereplicate(for_dereplicate), request.indexer(plan.min_counts, for_index))
            ranges = bin_ranges(files, plan.partition_bits, set(finished.built.layers))
            for built in job.run(ranges, stages, workers, phase.notice):
                finished.record(built)
                phase.advance()

        try:
            job.with_fewer_workers_if_need_be(job.workers(_bytes_per_worker(request, plan), partition_count), attempt)
        finally:
            finished.flush()
    return finished.built
