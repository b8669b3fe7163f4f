"""`merge`, `rebuild` and `reindex`: new layers from stored ones."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from obikmer.aliases import PathLike
from obikmer.errors import StoreError, UsageError
from obikmer.formats.streams.paths import is_file, real_path
from obikmer.kernels.counting.filters import CountBounds
from obikmer.kernels.parameters import MAX_COUNT, Parameters, planned_partition_bits, require_range
from obikmer.operations.building.advice import crowding_warnings, twin_warnings, unevenness_warnings
from obikmer.operations.building.options import DEFAULT_EVIDENCE_BITS, resolve_approximation
from obikmer.operations.gathering.samples import Inputs, as_paths
from obikmer.operations.job import Job, Resources
from obikmer.operations.maintaining.annotate import updated_meta
from obikmer.operations.reporting import Reporter, library_reporter
from obikmer.operations.selection import Selectors, SetOptions, quorum_for, select_both
from obikmer.stages.rewrite import Assemble, Origin, Reindex, Reroute, estimate_union
from obikmer.store.binary.files import checksum
from obikmer.store.memory import partition_bytes, reading_bytes
from obikmer.store.snapshot import Genome, Manifest, Snapshot, stored_parameters
from obikmer.store.writing.built import BuiltPartitions
from obikmer.store.writing.transaction import Transaction

MERGE_CONDITIONS = {
    "stored word size (k - z + 1)": lambda p: p.stored_size,
    "z": lambda p: p.z,
    "entropy filter": lambda p: f"theta {p.theta}, words up to {p.entropy_word_size}" if p.entropy_filter else "none",
}


def _shard_files(job: Job, transaction: Transaction, origins: list[Origin], parameters: Parameters) -> list[list[Path]]:
    """For each new partition, the files with its share of the origins that do not nest in it."""
    moving = [number for number, origin in enumerate(origins) if not origin.nests_in(parameters)]
    items = [(number, partition) for number in moving for partition in origins[number].snapshot.filled_partitions()]
    files: list[list[Path]] = [[] for _ in range(parameters.partitions)]
    if items:
        needed = max(reading_bytes(origins[number].snapshot) for number in moving)
        stages = [Reroute(origins, parameters, transaction.scratch())]
        with job.phase("reroute", len(items)) as phase:
            for shards in job.run(items, stages, job.workers(needed, len(items)), phase.notice):
                for shard in shards:
                    for partition in shard.partitions:
                        files[partition].append(shard.path)
                phase.advance()
    return files


def _rewrite(
    job: Job,
    transaction: Transaction,
    origins: list[Origin],
    parameters: Parameters,
    genomes: list[Genome],
    recipe: str,
) -> None:
    reading = job.require(max(reading_bytes(origin.snapshot) for origin in origins), "use a larger machine")
    shards = _shard_files(job, transaction, origins, parameters)
    writer = transaction.layer_writer(parameters, [genome.count_bits for genome in genomes])
    built = BuiltPartitions(transaction)
    with job.phase("rewrite", parameters.partitions) as phase:

        def attempt(workers: int) -> None:
            items = [item for item in enumerate(shards) if item[0] not in built.layers]
            for result in job.run(items, [Assemble(origins, writer, job.share(workers))], workers, phase.notice):
                built.add(result)
                phase.advance()

        largest = max(sum(origin.snapshot.partition_sizes()) for origin in origins) / parameters.partitions
        counts = sum(origin.snapshot.stored_counts for origin in origins) / parameters.partitions
        needed = max(reading, partition_bytes(2 * largest, counts))
        job.with_fewer_workers_if_need_be(job.workers(needed, parameters.partitions), attempt)
    tally = built.tally.total()
    counted = [
        msgspec.structs.replace(genome, **dict(zip(("kmers", "digest"), tally.identity(number), strict=True)))
        for number, genome in enumerate(genomes)
    ]
    spectra = [
        transaction.write_spectrum(new, origin.snapshot.spectrum_file(old))
        for origin in origins
        for old, new in enumerate(origin.numbers.tolist())
        if new >= 0
    ]
    layers = built.over([[]] * parameters.partitions)
    snapshot = transaction.commit(parameters, counted, Manifest(layers, spectra, recipe))
    if not any(layers) and any(origin.snapshot.filled_partitions() for origin in origins):
        job.warn("these options leave no k-mer, so the index is now empty")
    for warning in [*crowding_warnings(snapshot), *unevenness_warnings(snapshot.parameters)]:
        job.warn(warning)


def _rewrite_as_new(
    job: Job, output: PathLike, origins: list[Origin], parameters: Parameters, genomes: list[Genome]
) -> None:
    recipe = checksum(
        [msgspec.json.encode([stored_parameters(parameters), genomes, [origin.recipe() for origin in origins]])]
    )
    transaction = job.enter_context(Transaction(output, create=True, tmp_dir=job.tmp_dir))
    if not transaction.base:
        _rewrite(job, transaction, origins, parameters, genomes, recipe)
    elif transaction.base.manifest.recipe == recipe:
        job.reporter.info(f"{transaction.root} holds this result already")
    else:
        raise StoreError(f"{transaction.root} is an index already; choose another output, or remove that one")


def _with_layout(source: Snapshot, layout: str | None) -> Parameters:
    parameters = source.parameters
    if layout in (None, parameters.layout):
        return parameters
    if layout == "tiles" and parameters.evidence_bits:
        advice = "run `obikmer reindex --exact` on it first"
        raise UsageError(f"--layout tiles is always exact, and {source.root} has approximate evidence; {advice}")
    return msgspec.structs.replace(parameters, layout=layout, block_bits=0)


def _distinct_labels(labels: list[str], *, rename_duplicates: bool) -> list[str]:
    taken = set(labels)
    result: dict[str, None] = {}
    for label in labels:
        if label in result and not rename_duplicates:
            raise UsageError(f"two of the indexes have a genome {label!r}; rename one, or use --rename-duplicates")
        if label in result:
            label = next(name for number in itertools.count(2) if (name := f"{label}_{number}") not in taken)
            taken.add(label)
        result[label] = None
    return list(result)


def _opened_source(path: PathLike) -> Snapshot:
    if is_file(path):
        raise StoreError(f"{path} is a file, and an index is a folder; give a list of indexes as --input-list")
    return Snapshot.open(path)


def merge(
    output: PathLike,
    indexes: Inputs,
    *,
    rename_duplicates: bool = False,
    partition_bits: int | None = None,
    layout: str | None = None,
    resources: Resources | None = None,
    reporter: Reporter | None = None,
    progress: bool = False,
    client: Any = None,
) -> None:
    """Write a new index of all the genomes of others. It has the m, the seed and the evidence of the first.

    Args:
        output: the folder of the new index.
        indexes: the folders of the indexes to join.
        rename_duplicates: give a repeated label the suffix _2, _3 and so on, rather than fail.
        partition_bits: by default the largest among the indexes, or more if their union needs it.
        layout: "tiles" or "mphf"; by default that of the first.
        resources: the threads, the memory and the temporary folder to use.
        reporter: receives the messages and the progress. Without one, warnings are raised as `ObikmerWarning`.
        progress: show a bar for each phase.
        client: a `distributed.Client` that runs the work. Its workers must share this file system.

    Raises:
        UsageError: the indexes differ in k, z or the entropy filter, or share a label.
        StoreError: an index is missing or damaged, or the output is another index.
        ResourceError: the work does not fit in the memory that is allowed.
    """
    with Job(resources, library_reporter("merge", reporter, progress=progress), client) as job:
        sources = list(map(_opened_source, as_paths(indexes)))
        if not sources:
            raise UsageError("there is nothing to merge: give at least one index")
        first = sources[0]
        for (name, read), source in itertools.product(MERGE_CONDITIONS.items(), sources):
            if read(source.parameters) != read(first.parameters):
                values = f"{read(first.parameters)} in {first.root}, but {read(source.parameters)} in {source.root}"
                raise UsageError(
                    f"these indexes cannot merge: the {name} is {values}; build them with the same options"
                )
        counted = [source.parameters.with_counts for source in sources]
        if any(counted) and not all(counted):
            job.warn(f"{sources[counted.index(False)].root} has no counts, so the merged index keeps presence only")
        old = [genome for source in sources for genome in source.genomes]
        labels = _distinct_labels([genome.label for genome in old], rename_duplicates=rename_duplicates)
        genomes = [
            msgspec.structs.replace(genome, label=label, meta={}) for genome, label in zip(old, labels, strict=True)
        ]
        genomes = updated_meta(genomes, {number: genome.meta for number, genome in enumerate(old)})
        borders = itertools.pairwise([0, *itertools.accumulate(len(source.genomes) for source in sources)])
        origins = [
            Origin(source, np.arange(*span), len(genomes)) for source, span in zip(sources, borders, strict=True)
        ]
        if partition_bits is None:
            planned = planned_partition_bits(
                estimate_union(sources),
                first.parameters.minimizer_size,
                sum(source.stored_counts for source in sources) * all(counted),
            )
            partition_bits = max(planned, *(source.parameters.partition_bits for source in sources))
        parameters = msgspec.structs.replace(
            _with_layout(first, layout), partition_bits=partition_bits, with_counts=all(counted)
        )
        _rewrite_as_new(job, output, origins, parameters, genomes)
        for warning in twin_warnings(genomes, len(first.genomes)):
            job.warn(warning)


def _bounded(genomes: Sequence[Genome], bounds: CountBounds | None) -> list[Genome]:
    if not bounds:
        return list(genomes)
    low = int(bounds.low[0])
    high = int(bounds.high[0])
    return [
        msgspec.structs.replace(g, min_count=max(g.min_count, low), max_count=min(g.max_count, high)) for g in genomes
    ]


def rebuild(
    path: PathLike,
    output: PathLike | None = None,
    *,
    partition_bits: int | None = None,
    layout: str | None = None,
    min_count: int | None = None,
    max_count: int | None = None,
    sets: SetOptions | None = None,
    keep: Selectors = (),
    drop: Selectors = (),
    in_place: bool = False,
    resources: Resources | None = None,
    reporter: Reporter | None = None,
    progress: bool = False,
    client: Any = None,
) -> None:
    """Rewrite an index as one layer, and filter it if you wish.

    The count bounds apply first, then `sets`, then `keep` and `drop`. A k-mer that is left in no genome goes.

    Args:
        path: the folder of the index.
        output: the folder of a new index; by default, the index is rewritten in place.
        partition_bits: the new p; by default, as it is.
        layout: "tiles" or "mphf"; by default, as it is.
        min_count: remove lower counts from each genome.
        max_count: remove higher counts from each genome.
        sets: chooses the k-mers; by default, all.
        keep: keep only these genomes. It takes selectors, as `SetOptions` does.
        drop: remove these genomes.
        in_place: agree to lose k-mers or genomes from the index itself.
        resources: the threads, the memory and the temporary folder to use.
        reporter: receives the messages and the progress. Without one, warnings are raised as `ObikmerWarning`.
        progress: show a bar for each phase.
        client: a `distributed.Client` that runs the work. Its workers must share this file system.

    Raises:
        UsageError: a filter would lose data without `in_place`, or an argument does not fit the index.
        StoreError: the index is missing or damaged, or another command is writing it.
        ResourceError: the work does not fit in the memory that is allowed.
    """
    if output is not None and real_path(output) == real_path(path):
        output = None
    if output is not None and in_place:
        raise UsageError("--in-place conflicts with -o")
    with Job(resources, library_reporter("rebuild", reporter, progress=progress), client) as job:
        transaction = job.enter_context(Transaction(path, tmp_dir=job.tmp_dir)) if output is None else None
        source = transaction.existing if transaction else Snapshot.open(path)
        bounds = None
        if (min_count, max_count) != (None, None):
            if not source.parameters.with_counts:
                raise UsageError(f"--min-count and --max-count need counts, and {source.root} has presence only")
            require_range("--min-count", min_count or 0, 0, MAX_COUNT)
            require_range("--max-count", MAX_COUNT if max_count is None else max_count, min_count or 1, MAX_COUNT)
            bounds = CountBounds.uniform(len(source.genomes), min_count or 1, max_count)
        quorum = quorum_for(source.genomes, sets)
        named, dropped = select_both(source.genomes, keep or (), drop)
        kept = named & ~dropped if keep else ~dropped
        if not kept.any():
            raise UsageError("--keep and --drop leave no genome")
        if transaction and not in_place and (quorum or not kept.all() or (min_count or 1) > 1 or max_count):
            raise UsageError(f"this would remove data from {source.root} for good; give -o OUT, or --in-place")
        genomes = _bounded(list(itertools.compress(source.genomes, kept)), bounds)
        origins = [Origin(source, np.where(kept, np.cumsum(kept) - 1, -1), len(genomes), bounds, quorum)]
        bits = source.parameters.partition_bits if partition_bits is None else partition_bits
        parameters = msgspec.structs.replace(_with_layout(source, layout), partition_bits=bits)
        if transaction:
            _rewrite(job, transaction, origins, parameters, genomes, "")
        elif output is not None:
            _rewrite_as_new(job, output, origins, parameters, genomes)


def reindex(
    path: PathLike,
    *,
    approx: bool,
    z: int | None = None,
    evidence_bits: int | None = None,
    fp: float | None = None,
    resources: Resources | None = None,
    reporter: Reporter | None = None,
    progress: bool = False,
) -> None:
    """Convert an index's evidence in place. The stored k-mers stay, so it answers for `stored_size + z - 1`.

    Args:
        path: the folder of the index.
        approx: True for fingerprints, and False for exact evidence.
        z: how many overlapping s-mers confirm a k-mer.
        evidence_bits: the bits of a fingerprint, from 1 to 32.
        fp: the greatest rate of false positives. Any two of these three give the third.
        resources: the threads, the memory and the temporary folder to use.
        reporter: receives the messages and the progress. Without one, warnings are raised as `ObikmerWarning`.
        progress: show a bar for each phase.

    Raises:
        UsageError: an argument is out of range, or conflicts with another or with the index.
        StoreError: the index is missing or damaged, or another command is writing it.
        ResourceError: the work does not fit in the memory that is allowed.
    """
    if not approx and (z, evidence_bits, fp) != (None, None, None):
        raise UsageError("--exact conflicts with -z, --evidence-bits and --fp")
    with Job(resources, library_reporter("reindex", reporter, progress=progress)) as job:
        transaction = job.enter_context(Transaction(path))
        base = transaction.existing
        current = (base.parameters.evidence_bits or DEFAULT_EVIDENCE_BITS, base.parameters.z)
        bits, z = resolve_approximation(evidence_bits, z, fp, current) if approx else (0, 1)
        layout = "mphf" if approx else base.parameters.layout
        parameters = msgspec.structs.replace(base.parameters, evidence_bits=bits, z=z, layout=layout)
        if parameters == base.parameters:
            return
        built = BuiltPartitions(transaction)
        items = base.filled_partitions() if bits != base.parameters.evidence_bits else []
        stages = [Reindex(base, transaction.layer_writer(parameters, [genome.count_bits for genome in base.genomes]))]
        needed = reading_bytes(base)
        if converts := layout != base.parameters.layout:
            needed = max(needed, partition_bytes(max(base.partition_sizes())))
        with job.phase("convert evidence", len(items)) as phase:
            workers = job.workers(job.require(needed), len(items))
            for result in job.run(items, stages, workers, phase.notice):
                built.add(result)
                phase.advance()
        committed = transaction.commit(
            parameters, base.genomes, Manifest(built.over(base.partitions), base.manifest.spectra)
        )
        if converts:
            before, after = (sum(record.size for _, record in state.files()) / 1e6 for state in (base, committed))
            job.warn(
                f"fingerprints need the mphf layout, which is larger than tiles: the index grows from {before:,.1f} "
                f"to {after:,.1f} MB; `obikmer reindex --exact` and `obikmer rebuild --layout tiles` undo that"
            )
