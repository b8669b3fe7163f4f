"""`index`, as its steps in order. Each hands its result to the next, and notes finished work for a resume."""

import functools
from collections.abc import Iterable
from typing import Any

from obikmer.aliases import PathLike
from obikmer.errors import UsageError
from obikmer.formats.counts.files import count_files
from obikmer.formats.streams.sources import total_size
from obikmer.operations.building.committing import commit_genomes
from obikmer.operations.building.importing import require_same_k, scatter_counts, split_off_counts, with_kmer_size
from obikmer.operations.building.indexing import index_partitions
from obikmer.operations.building.options import Options
from obikmer.operations.building.planning import make_plan, report_automatic_counts
from obikmer.operations.building.request import BuildRequest
from obikmer.operations.building.resume import FinishedWork
from obikmer.operations.building.scattering import Scattered, scatter_inputs
from obikmer.operations.building.summary import BuildSummary, build_warnings, summarise
from obikmer.operations.gathering.samples import Inputs, Naming, Sample, new_genomes
from obikmer.operations.job import Job, Resources
from obikmer.operations.reporting import Reporter, library_reporter
from obikmer.store.writing.transaction import Transaction


def build(
    path: PathLike,
    inputs: Inputs | Sample | Iterable[Sample],
    options: Options | None = None,
    *,
    label: str | None = None,
    per_file: bool = False,
    per_sample: bool = False,
    per_record: bool = False,
    from_counts: bool = False,
    reference: PathLike | None = None,
    keep_intermediate: bool = False,
    resources: Resources | None = None,
    reporter: Reporter | None = None,
    progress: bool = False,
    client: Any = None,
) -> BuildSummary:
    """Create an index, or add genomes to it. An interrupted build resumes when it is run again.

    Args:
        path: the folder of the index.
        inputs: files and directories, which make one genome unless `per_file` or `per_sample`; or `Sample` objects.
        options: the settings of the index and of the new genomes.
        label: the genome's name; by default, that of the first input without its extensions.
        per_file: each file is a genome, named after it.
        per_sample: files whose names show them to be mates, lanes or chunks make one genome.
        per_record: each FASTA, GenBank or EMBL record is a genome, named by its id.
        from_counts: the files are text dumps of k-mer counts. A KFF file is known without this.
        reference: the FASTA file that CRAM inputs were aligned to.
        keep_intermediate: leave the super-kmer files until the next write to the index.
        resources: the threads, the memory and the temporary folder to use.
        reporter: receives the messages and the progress. Without one, warnings are raised as `ObikmerWarning`.
        progress: show a bar for each phase.
        client: a `distributed.Client` whose workers share this file system.

    Returns:
        What was read and kept of each genome, and the warnings.

    Raises:
        UsageError: an argument is out of range, or conflicts with another or with the index.
        InputError: an input is missing or broken, or the index has its label with other k-mers.
        StoreError: the folder holds something else, or another command is writing it.
        ResourceError: the work does not fit in the memory that is allowed.
    """
    with Job(resources, library_reporter("index", reporter, progress=progress), client, reference) as job:
        find = functools.partial(job.find_inputs, choose=count_files) if from_counts else job.find_inputs
        if per_record and from_counts:
            raise UsageError("--per-record conflicts with --from-counts: a file of counts has no records")
        if per_record and options and options.min_quality:
            raise UsageError("--per-record conflicts with --min-quality: its formats have no base qualities")
        genomes = new_genomes(inputs, Naming(label, per_file, per_sample, per_record), job, find)
        genomes, counts = split_off_counts(genomes, from_counts=from_counts)
        if client and any(g.sequences is not None or total_size(g.files) is None for g in genomes):
            raise UsageError("a cluster reads files on a shared file system; it cannot read a pipe or an iterator")
        if client and counts:
            raise UsageError("a cluster cannot read files of counts; leave out --scheduler")
        if options and options.min_quality and (counts or any(genome.sequences is not None for genome in genomes)):
            kind = "files of counts" if counts else "sequences from Python"
            job.warn(f"{kind} have no base qualities, so --min-quality leaves them whole")
        transaction = job.enter_context(Transaction(path, create=True, tmp_dir=job.tmp_dir, resumes=True))
        options = with_kmer_size(options or Options(), counts, is_new=not transaction.base)
        request = BuildRequest.of(transaction, [genome.label for genome in genomes], options, job.warn)
        require_same_k(counts, request.parameters.stored_size)
        finished = FinishedWork(request, genomes, job, has_counts=bool(counts))

        files, read = scatter_counts(job, request, counts)
        scattered = scatter_inputs(job, request, genomes, finished)
        scattered = Scattered(scattered.files + files, scattered.inputs + read)
        if not (plan := finished.plan):
            finished.record(plan := make_plan(job, request, scattered.files))
        report_automatic_counts(job, request, plan)
        built = index_partitions(job, request, scattered.files, plan, finished)
        with job.phase("commit", None):
            metas = [genome.meta for genome in genomes]
            snapshot = commit_genomes(request, built, plan.partition_bits, plan.min_counts, metas)
        finished.close()

        transaction.keep_build = keep_intermediate
        summaries = summarise(request, scattered.inputs, built.tally.total())
        for warning in build_warnings(request, snapshot, summaries, plan.min_counts):
            job.warn(warning)
        return BuildSummary(summaries, job.warnings, str(transaction.scratch()) if keep_intermediate else None)
