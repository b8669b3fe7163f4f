"""Step 4: make the new genomes and their layers the state of the index."""

from collections.abc import Mapping, Sequence

import msgspec

from obikmer.errors import InputError
from obikmer.kernels.parameters import MAX_COUNT
from obikmer.operations.building.request import BuildRequest
from obikmer.operations.maintaining.annotate import updated_meta
from obikmer.store.snapshot import Genome, Manifest, Snapshot, encode_spectrum
from obikmer.store.writing.built import BuiltPartitions


def _require_same_kmers(request: BuildRequest, old: Genome, identity: tuple[int, str]) -> None:
    if (old.kmers, old.digest) != identity:
        is_alone = len(request.old_genomes) == 1
        removal = "the index" if is_alone else "the old genome with `obikmer rebuild --in-place --drop`"
        advice = f"choose another --label, or remove {removal}"
        raise InputError(f"{request.transaction.root} already has {old.label!r}, with other k-mers; {advice}")


def commit_genomes(
    request: BuildRequest,
    built: BuiltPartitions,
    partition_bits: int,
    min_counts: Sequence[int],
    metas: Sequence[Mapping[str, str]],
) -> Snapshot:
    """If every genome was there already, with the same metadata, nothing is written."""
    base = request.base
    transaction = request.transaction
    tally = built.tally.total()
    genomes = list(request.old_genomes)
    spectra = list(base.manifest.spectra) if base else []
    numbers = {genome.label: number for number, genome in enumerate(genomes)}
    max_count = request.options.max_count or MAX_COUNT
    count_bits = request.count_bits
    for position, label in enumerate(request.labels):
        kmers, digest = tally.identity(position)
        if label in numbers:
            _require_same_kmers(request, genomes[numbers[label]], (kmers, digest))
            continue
        numbers[label] = len(genomes)
        spectra.append(transaction.write_spectrum(len(genomes), encode_spectrum(tally.spectrum(position))))
        genomes.append(
            Genome(
                label=label,
                kmers=kmers,
                digest=digest,
                min_count=min_counts[position],
                max_count=max_count,
                count_bits=count_bits,
            )
        )
    genomes = updated_meta(genomes, {numbers[label]: meta for label, meta in zip(request.labels, metas, strict=True)})
    if base and genomes == base.genomes:
        return base
    partitions = built.over(base.partitions if base else [[]] * (1 << partition_bits))
    parameters = msgspec.structs.replace(request.parameters, partition_bits=partition_bits)
    return transaction.commit(parameters, genomes, Manifest(partitions, spectra))
