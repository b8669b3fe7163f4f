"""`IndexWriter`: a build in which the caller runs the stages, in a pipeline of their own."""

import contextlib
import functools
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Self

from obikmer.aliases import PathLike
from obikmer.errors import UsageError, warn_caller
from obikmer.kernels.parameters import Parameters
from obikmer.operations.building.committing import commit_genomes
from obikmer.operations.building.options import Options
from obikmer.operations.building.planning import Forecast
from obikmer.operations.building.request import BuildRequest
from obikmer.operations.building.summary import build_warnings, summarise
from obikmer.pipeline.stage import Stage
from obikmer.stages.count import CountingRules
from obikmer.stages.dereplicate import MEMORY_BYTES, Dereplicate, Gather
from obikmer.stages.scatter import buffer_within
from obikmer.stages.scatter_short import scatter_for
from obikmer.store.scratch.scatter_files import ScatterFile
from obikmer.store.snapshot import Genome, require_label
from obikmer.store.writing.built import BuiltPartitions, PartitionBuilt
from obikmer.store.writing.transaction import Transaction

EMBEDDED_WORKER_BYTES = 8 * MEMORY_BYTES


def _forecast_bits(counting: CountingRules, files: list[ScatterFile]) -> int:
    return Forecast.of(files, counting).partition_bits(counting.parameters)


class IndexWriter:
    """A context for building, or adding to, an index with a pipeline of your own.

    Pages of genome g belong to `labels[g]`. Nothing changes unless `commit` is called.

    Args:
        path: the folder of the index.
        labels: those of the new genomes.
        options: the settings of the index and of the new genomes.
        tmp_dir: where `folder` is made; by default, inside the index.

    Attributes:
        parameters: give these to `Reader` or `pages`.
        folder: a temporary folder, for `Scatter`.

    Raises:
        UsageError: a label is blank or repeated, `min_count` is "auto" without a histogram, or `min_quality` is set.
        StoreError: the index is missing or damaged, or another command is writing it.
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
        if self._options.min_quality:
            raise UsageError("an IndexWriter gets pages, which have no qualities; give min_quality to the Reader")
        self._transaction = Transaction(path, create=True, tmp_dir=tmp_dir)
        self._committed = False

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as stack:
            transaction = stack.enter_context(self._transaction)
            self._request = BuildRequest.of(transaction, self._labels, self._options, warn_caller)
            self.parameters = self._request.parameters
            self.folder = self._transaction.scratch()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *exception: Any) -> None:
        self._stack.__exit__(*exception)

    def stages(self, memory_bytes: int = EMBEDDED_WORKER_BYTES) -> list[Stage]:
        """Make the stages that turn pages into the partitions of the index.

        Args:
            memory_bytes: what each worker of the index stage may use.

        Returns:
            Scatter, Gather, Dereplicate and the index stage.
        """
        bits = self._request.stated_partition_bits
        min_counts = self._request.stated_min_counts
        forecast = functools.partial(_forecast_bits, self._request.counting(min_counts, memory_bytes))
        indexer = self._request.indexer(min_counts, memory_bytes)
        return [
            scatter_for(self.parameters, self.folder, buffer_within(memory_bytes)),
            Gather(forecast if bits is None else bits),
            Dereplicate(),
            indexer,
        ]

    def commit(self, outputs: Iterable[Any]) -> list[Genome]:
        """Publish the new genomes.

        Args:
            outputs: every output of the index stage.

        Returns:
            All genomes of the index.

        Raises:
            UsageError: these are not the outputs of one whole run, or the writer has committed already.
            InputError: the index has one of the labels already, with other k-mers.
        """
        if self._committed:
            raise UsageError("an IndexWriter commits once; open another to add more")
        bits = self._request.stated_partition_bits
        built = BuiltPartitions(self._transaction)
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
        if not built.layers and any(ScatterFile(path).block_sizes().any() for path in scattered):
            raise UsageError("sequences were scattered, but commit got no partition; were the outputs used up?")
        self._committed = True
        min_counts = self._request.stated_min_counts
        metas = [dict[str, str]()] * len(self._labels)
        snapshot = commit_genomes(self._request, built, bits or 0, min_counts, metas)
        summaries = summarise(self._request, [], built.tally.total())
        for warning in build_warnings(self._request, snapshot, summaries, min_counts):
            warn_caller(warning)
        return snapshot.genomes
