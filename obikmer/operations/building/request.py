"""What is known of a build before any sequence is read. No step changes it."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from msgspec import Struct

from obikmer.errors import UsageError
from obikmer.formats.counts.histograms import read_histogram
from obikmer.formats.spectrum import Spectrum
from obikmer.formats.streams.compression import Warn
from obikmer.kernels.arrays.idioms import Ints
from obikmer.kernels.counting.filters import CountBounds
from obikmer.kernels.parameters import Parameters, planned_partition_bits
from obikmer.operations.building.advice import unevenness_warnings
from obikmer.operations.building.options import Options, parameters_for
from obikmer.stages.count import CountingRules
from obikmer.stages.index import Indexer
from obikmer.store.snapshot import Genome, Snapshot
from obikmer.store.writing.transaction import Transaction


class BuildRequest(Struct, frozen=True):
    """Some genomes that are to enter an index, within an open transaction.

    Attributes:
        genome_numbers: the number that each label gets in the index. It is -1 for a label that the index has
            already: that genome is counted but not stored, and its k-mers must turn out to be the same.
    """

    transaction: Transaction
    labels: list[str]
    options: Options
    parameters: Parameters
    histogram: Spectrum | None
    genome_numbers: Ints

    @classmethod
    def of(cls, transaction: Transaction, labels: Sequence[str], options: Options, warn: Warn) -> Self:
        base = transaction.base
        parameters = parameters_for(options, base.parameters if base else None)
        known = set(base.labels if base else ())
        is_new = np.array([label not in known for label in labels])
        histogram = None
        if options.histogram is not None:
            if len(labels) > 1:
                raise UsageError("--histogram describes one genome, so it conflicts with --per-file and --samples")
            histogram = read_histogram(options.histogram, parameters.stored_size, warn)
        if options.partition_bits and not base:
            for warning in unevenness_warnings(parameters):
                warn(warning)
        numbers = np.where(is_new, len(known) + np.cumsum(is_new) - 1, -1)
        return cls(transaction, list(labels), options, parameters, histogram, numbers)

    @property
    def base(self) -> Snapshot | None:
        """The index as it was before, if there was one."""
        return self.transaction.base

    @property
    def old_genomes(self) -> list[Genome]:
        return self.base.genomes if self.base else []

    @property
    def stated_min_counts(self) -> list[int]:
        """Each genome's least count, as far as the options say. With "auto" and no histogram, the plan decides."""
        if self.options.min_count != "auto":
            return [max(1, self.options.min_count)] * len(self.labels)
        return [(self.histogram.valley if self.histogram else None) or 1] * len(self.labels)

    @property
    def stated_partition_bits(self) -> int | None:
        """p, if the index, the options or the histogram give it. Otherwise the plan decides."""
        if self.base or self.options.partition_bits is not None:
            return self.parameters.partition_bits
        if not self.histogram:
            return None
        kept = self.histogram.distinct_within(self.stated_min_counts[0], self.options.max_count)
        return planned_partition_bits(kept, self.parameters.minimizer_size)

    @property
    def count_bits(self) -> int:
        """The width of the new genomes' stored counts, or 0 to choose for each layer."""
        derived = self.histogram.count_bits(self.stated_min_counts[0]) if self.histogram else 0
        return self.options.count_bits or derived * self.parameters.with_counts

    def counting(self, min_counts: Sequence[int], memory_bytes: int) -> CountingRules:
        high = CountBounds.uniform(len(self.labels), high=self.options.max_count).high
        return CountingRules(self.parameters, CountBounds(np.array(min_counts, np.uint64), high), memory_bytes)

    def indexer(self, min_counts: Sequence[int], memory_bytes: int) -> Indexer:
        added = int((self.genome_numbers >= 0).sum())
        widths = [genome.count_bits for genome in self.old_genomes] + [self.count_bits] * added
        writer = self.transaction.layer_writer(self.parameters, widths)
        return Indexer(self.counting(min_counts, memory_bytes), writer, self.base, self.genome_numbers)
