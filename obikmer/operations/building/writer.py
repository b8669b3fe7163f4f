"""Adding genomes to an index: the stages that do it, and the commit that ends it."""

import contextlib
import functools
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import msgspec
import numpy as np

from obikmer.aliases import PathLike
from obikmer.errors import InputError, UsageError
from obikmer.formats.histograms import read_histogram
from obikmer.kernels.counting.filters import Bounds
from obikmer.kernels.counting.spectra import Spectrum
from obikmer.kernels.counting.tally import Tally
from obikmer.kernels.parameters import MAX_COUNT, Parameters, planned_partition_bits
from obikmer.operations.annotate import updated_meta
from obikmer.operations.options import Options, parameters_for
from obikmer.pipeline.stage import Stage, run_in_process
from obikmer.stages.count import Counting, Survey
from obikmer.stages.dereplicate import MEMORY_BYTES, BinRange, Dereplicate, Gather
from obikmer.stages.index import Indexer
from obikmer.stages.scatter import Scatter
from obikmer.store.built import BuiltPartitions, PartitionBuilt
from obikmer.store.scatter_files import BIN_BITS, BINS, Run
from obikmer.store.snapshot import Genome, Manifest, Snapshot, encode_spectrum, require_label
from obikmer.store.transaction import Transaction

EMBEDDED_WORKER_BYTES = 8 * MEMORY_BYTES


class Forecast(msgspec.Struct, frozen=True):
    """About how many k-mers, and how many non-zero counts of several genomes, some run files will give."""

    kmers: int
    counts: int

    @classmethod
    def of(cls, runs: Sequence[Run], counting: Counting) -> "Forecast":
        """One fixed bin stands for all."""
        sample = [BinRange(runs, range(1), BIN_BITS)] if runs else []
        results = list(run_in_process(sample, [Dereplicate(counting.memory_bytes), Survey(counting)]))
        counts = sum(tally.all_kept() for _, tally in results)
        return cls(
            BINS * sum(kmers for kmers, _ in results),
            BINS * counts * (counting.parameters.with_counts and counting.genomes > 1),
        )

    def partition_bits(self, parameters: Parameters) -> int:
        return planned_partition_bits(self.kmers, parameters.minimizer_size, self.counts)


def _forecast_bits(counting: Counting, runs: list[Run]) -> int:
    return Forecast.of(runs, counting).partition_bits(counting.parameters)


class Addition:
    """Genomes on their way into an index, within an open transaction.

    A label that the index has already is counted but not stored: its k-mers must turn out to be the same.
    """

    def __init__(self, transaction: Transaction, labels: Sequence[str], options: Options) -> None:
        self.transaction, self.labels, self.options = transaction, list(labels), options
        self.base = transaction.base
        self.parameters = parameters_for(options, self.base.parameters if self.base else None)
        self.old = self.base.genomes if self.base else []
        self.known = {genome.label: number for number, genome in enumerate(self.old)}
        is_new = np.array([label not in self.known for label in self.labels])
        self.numbers = np.where(is_new, len(self.old) + np.cumsum(is_new) - 1, -1)
        self.histogram: Spectrum | None = None
        if options.histogram is not None:
            if len(labels) > 1:
                raise UsageError("--histogram describes one genome, so it conflicts with --per-file and --samples")
            self.histogram = read_histogram(options.histogram, self.parameters.stored_size)
        self.min_counts = [1 if options.min_count == "auto" else max(1, options.min_count)] * len(labels)
        if options.min_count == "auto" and self.histogram:
            self.min_counts = [self.histogram.valley or 1]

    @property
    def fixed_partition_bits(self) -> int | None:
        """p, unless the k-mers have to decide it."""
        if self.base or self.options.partition_bits is not None:
            return self.parameters.partition_bits
        if not self.histogram:
            return None
        kept = self.histogram.distinct_within(self.min_counts[0], self.options.max_count)
        return planned_partition_bits(kept, self.parameters.minimizer_size)

    @property
    def count_bits(self) -> int:
        derived = self.histogram.count_bits(self.min_counts[0]) if self.histogram else 0
        return self.options.count_bits or derived * self.parameters.with_counts

    def counting(self, memory_bytes: int) -> Counting:
        high = Bounds.uniform(len(self.labels), high=self.options.max_count).high
        return Counting(self.parameters, Bounds(np.array(self.min_counts, np.uint64), high), memory_bytes)

    def indexer(self, memory_bytes: int) -> Indexer:
        widths = [genome.count_bits for genome in self.old] + [self.count_bits] * int((self.numbers >= 0).sum())
        writer = self.transaction.layer_writer(self.parameters, widths)
        return Indexer(self.counting(memory_bytes), writer, self.base, self.numbers)

    def commit(
        self, built: BuiltPartitions, partition_bits: int, metas: Sequence[Mapping[str, str]]
    ) -> tuple[Snapshot, Tally]:
        partitions = built.over(self.base.partitions if self.base else [[]] * (1 << partition_bits))
        tally = built.tally.total()
        genomes, spectra = list(self.old), list(self.base.manifest.spectra) if self.base else []
        for position, label in enumerate(self.labels):
            if label not in self.known:
                content = encode_spectrum(tally.spectrum(position))
                spectra.append(self.transaction.write_spectrum(len(genomes), content))
                genomes.append(self._genome(position, tally))
            elif (self.old[self.known[label]].kmers, self.old[self.known[label]].digest) != tally.identity(position):
                removal = (
                    "the old genome with `obikmer rebuild --in-place --drop`" if len(self.old) > 1 else "the index"
                )
                advice = f"choose another --label, or remove {removal}"
                raise InputError(f"{self.transaction.root} already has {label!r}, with other k-mers; {advice}")
        numbers = {genome.label: number for number, genome in enumerate(genomes)}
        genomes = updated_meta(genomes, {numbers[label]: meta for label, meta in zip(self.labels, metas, strict=True)})
        if self.base and genomes == self.old:
            return self.base, tally
        parameters = msgspec.structs.replace(self.parameters, partition_bits=partition_bits)
        return self.transaction.commit(parameters, genomes, Manifest(partitions, spectra)), tally

    def _genome(self, position: int, tally: Tally) -> Genome:
        kmers, digest = tally.identity(position)
        return Genome(
            label=self.labels[position],
            kmers=kmers,
            digest=digest,
            min_count=self.min_counts[position],
            max_count=self.options.max_count or MAX_COUNT,
            count_bits=self.count_bits,
        )


class IndexWriter:
    """A context for building, or adding to, an index with a pipeline of your own.

    Pages of genome g belong to `labels[g]`. Nothing changes unless `commit` is called.

    Attributes:
        parameters: give these to `Reader` or `pages`.
        folder: a temporary folder, for `Scatter`.
    """

    parameters: Parameters
    folder: Path

    def __init__(
        self, path: PathLike, labels: Sequence[str], options: Options | None = None, tmp_dir: PathLike | None = None
    ) -> None:
        self._labels = [labels] if isinstance(labels, str) else list(labels)
        for label in self._labels:
            require_label(label)
        if not self._labels or len(set(self._labels)) < len(self._labels):
            raise UsageError("an IndexWriter needs at least one label, and no label twice")
        self._options = options or Options()
        if self._options.min_count == "auto" and self._options.histogram is None:
            raise UsageError('a pipeline counts only once, so min_count="auto" needs a histogram here')
        self._transaction = Transaction(path, create=True, tmp_dir=tmp_dir)
        self._committed = False

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as stack:
            self._addition = Addition(stack.enter_context(self._transaction), self._labels, self._options)
            self.parameters, self.folder = self._addition.parameters, self._transaction.scratch()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *exception: Any) -> None:
        self._stack.__exit__(*exception)

    def stages(self, memory_bytes: int = EMBEDDED_WORKER_BYTES) -> list[Stage]:
        """Scatter, Gather, Dereplicate and the index stage. `memory_bytes` is for each index worker."""
        bits = self._addition.fixed_partition_bits
        gather = Gather(
            functools.partial(_forecast_bits, self._addition.counting(memory_bytes)) if bits is None else bits
        )
        return [Scatter(self.parameters, self.folder), gather, Dereplicate(), self._addition.indexer(memory_bytes)]

    def commit(self, outputs: Iterable[Any]) -> list[Genome]:
        """Take every output of the index stage, publish the result, and return the index's genomes."""
        if self._committed:
            raise UsageError("an IndexWriter commits once; open another to add more")
        bits, built = self._addition.fixed_partition_bits, BuiltPartitions(self._transaction)
        for output in outputs:
            if not isinstance(output, PartitionBuilt):
                raise UsageError("commit takes the outputs of the index stage, the last of `stages()`")
            bits = output.partition_bits if bits is None else bits
            if output.partition_bits != bits:
                raise UsageError(f"this index has partition_bits = {bits}, and Gather must use the same")
            if output.number in built.layers:
                raise UsageError(f"commit got partition {output.number} twice; give it the outputs of one run")
            built.add(output)
        scattered = (self.folder / name for name in os.listdir(self.folder) if name.endswith(".skmer"))
        if not built.layers and any(Run(path).block_rows().any() for path in scattered):
            raise UsageError("sequences were scattered, but commit got no partition; were the outputs used up?")
        self._committed = True
        return self._addition.commit(built, bits or 0, [{}] * len(self._labels))[0].genomes
