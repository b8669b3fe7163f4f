"""The scatter stage for k-mers that another program has counted. Each becomes a super-kmer of its own."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from msgspec import Struct

from obikmer.formats.counts.dumps import CountRows
from obikmer.kernels.arrays.idioms import Array
from obikmer.kernels.parameters import MAX_COUNT, Parameters
from obikmer.kernels.superkmers.packed import SuperKmers
from obikmer.kernels.superkmers.scan import superkmers_of_kmers
from obikmer.pipeline.stage import Stage
from obikmer.store.scratch.scatter_files import BIN_BITS, ScatterFile, write_buckets


class GenomeRows(Struct, frozen=True):
    """Column c of the counts belongs to the genome `genome_numbers[c]`."""

    rows: CountRows
    genome_numbers: Array


class ScatterCounts(Stage):
    parcel_pages = 1

    def __init__(self, parameters: Parameters, folder: Path, buffer_bytes: int) -> None:
        self._parameters = parameters
        self._folder = folder
        self._buffer_bytes = buffer_bytes
        self._waiting: list[SuperKmers] = []

    def process(self, item: GenomeRows) -> Iterable[ScatterFile]:
        row, column = np.nonzero(item.rows.counts)
        packed = superkmers_of_kmers(item.rows.kmers, self._parameters).take(row, axis=0)
        counts = np.minimum(item.rows.counts[row, column], MAX_COUNT)
        self._waiting += [SuperKmers(packed, counts, item.genome_numbers.take(column))] if len(row) else []
        return self.finish() if sum(part.nbytes for part in self._waiting) >= self._buffer_bytes else ()

    def finish(self) -> Iterable[ScatterFile]:
        if not self._waiting:
            return ()
        superkmers = SuperKmers.concatenate(self._waiting)
        self._waiting = []
        superkmers, borders = superkmers.by_group(0, BIN_BITS)
        return (write_buckets(self._folder, superkmers, borders),)
