"""Working out the distances between all genomes: as one matrix, or row by row if that does not fit in memory."""

import functools
import tempfile
from collections.abc import Iterator

import numpy as np

from obikmer.errors import UsageError, naming_temporary
from obikmer.kernels.arrays.idioms import Array, Floats
from obikmer.kernels.comparing.distances import METRICS, distance_rows
from obikmer.kernels.comparing.overlaps import LesserCounts, LesserShares, SharedKmers, SumsMaker, bands_of
from obikmer.kernels.comparing.signs import Pairs
from obikmer.operations.comparing.doubts import PairDoubts, error_doubts
from obikmer.operations.job import WORKER_BYTES, Job
from obikmer.stages.distance import CountTotals, Overlaps, added_bands, genome_order
from obikmer.store.snapshot import Snapshot

LEAST_PASS_BYTES = 16 << 20


def _total_by_spectrum(snapshot: Snapshot, number: int) -> int | None:
    """A genome's stored counts, added up. Its spectrum cannot tell that if set options have removed k-mers."""
    genome = snapshot.genomes[number]
    rows = [row for row in snapshot.spectrum(number).kmers.items() if genome.min_count <= row[0] <= genome.max_count]
    return sum(count * kmers for count, kmers in rows) if sum(kmers for _, kmers in rows) == genome.kmers else None


def _totals(job: Job, snapshot: Snapshot) -> Floats:
    """Each genome's stored counts, added up."""
    known = [_total_by_spectrum(snapshot, number) for number in range(len(snapshot.genomes))]
    if None not in known:
        return np.array(known, float)
    partitions = snapshot.filled_partitions()
    with job.phase("add up counts", len(partitions)) as phase:
        parts = job.run(partitions, [CountTotals(snapshot)], job.workers(tasks=len(partitions)), phase.notice)
        return sum(parts, np.zeros(len(known), np.uint64)).astype(float)


class Comparison:
    def __init__(self, job: Job, snapshot: Snapshot, metric: str, *, relative: bool = False) -> None:
        if metric not in METRICS:
            raise UsageError(f"--metric must be one of {', '.join(METRICS)}, not {metric!r}")
        counted = metric == "bray-curtis"
        if relative and not counted:
            raise UsageError(f"--relative compares shares of counts, so it needs --metric bray-curtis, not {metric}")
        if counted and not snapshot.parameters.with_counts:
            way_out = "build the index with --with-counts, or use --metric jaccard"
            raise UsageError(f"Bray-Curtis needs counts, and {snapshot.root} has presence only; {way_out}")
        self._job = job
        self._snapshot = snapshot
        self._metric = metric
        self._count = len(snapshot.genomes)
        self._kind: SumsMaker = LesserCounts if counted else SharedKmers
        if relative:
            self._kind = functools.partial(LesserShares, _totals(job, snapshot))
        self._order = np.arange(self._count) if counted else genome_order(snapshot)
        self._dtype = np.int32 if not counted and max(genome.kmers for genome in snapshot.genomes) < 2**31 else np.int64
        self._row_bytes = np.dtype(self._dtype).itemsize * self._count
        self._partitions = snapshot.filled_partitions()
        self._pair_doubts = PairDoubts(snapshot, metric)
        for doubt in error_doubts(snapshot, counted=counted):
            job.warn(doubt)

    def _stages(self, rows: slice) -> list[Overlaps]:
        return [Overlaps(self._snapshot, self._kind, self._order, self._dtype, rows)]

    def _distances(self, overlaps: Array, rows: slice, sizes: Floats) -> Floats:
        """Those of one band of rows. The bands come in order, and the last one raises the doubts about all pairs."""
        pairs = Pairs(overlaps.astype(float), rows, sizes)
        distances = distance_rows(pairs.overlaps, rows, sizes, self._metric, self._snapshot.parameters.stored_size)
        self._pair_doubts.add(pairs, distances)
        if rows.stop == self._count:
            for doubt in self._pair_doubts.doubts():
                self._job.warn(doubt)
        return distances

    @property
    def _needed_bytes(self) -> int:
        """For the whole matrix. A cluster's worker adds two results into a third."""
        sums_bytes = self._row_bytes * self._count
        return WORKER_BYTES // 2 + (3 * sums_bytes if self._job.cluster else sums_bytes + 8 * self._count**2)

    def matrix(self) -> Floats:
        job = self._job
        partitions = self._partitions
        stages = self._stages(slice(0, self._count))
        job.require(self._needed_bytes, "keep fewer genomes with `obikmer rebuild --keep`")
        overlaps = np.zeros((self._count, self._count), np.int64)
        with job.phase("compare", len(partitions)) as phase:
            if job.cluster:
                tasks = min(len(partitions), job.cluster.threads())
                groups = [partitions[first::tasks] for first in range(tasks)]
                bands = iter(job.cluster.sum(groups, stages, added_bands, phase.notice))
            else:
                each = WORKER_BYTES + self._row_bytes * self._count
                workers = job.workers(each, len(partitions), set_aside=overlaps.nbytes)
                bands = job.run([[partition] for partition in partitions], stages, workers, phase.notice)
            for band in bands:
                overlaps[band.genome_numbers] += band.rows
        sizes = overlaps.diagonal().astype(float)
        matrix = overlaps.view(np.float64)  # the distances take the place of the overlaps
        for rows in bands_of(self._count, self._count):
            matrix[rows] = self._distances(overlaps[rows], rows, sizes)
        return matrix

    def _rows_through_a_file(self) -> Iterator[Floats]:
        """Each pass over the index gives the overlaps of as many genomes as fit, but not in the order of the labels."""
        job = self._job
        count = self._count
        sizes = np.zeros(self._count)
        firsts = range(0, count, max(1, max(LEAST_PASS_BYTES, job.own_memory - WORKER_BYTES) // self._row_bytes))
        with tempfile.TemporaryFile(dir=job.tmp_dir) as file:
            with (
                job.phase("compare", len(firsts) * len(self._partitions)) as phase,
                naming_temporary(job.tmp_dir),
            ):
                for first in firsts:
                    for band in job.run(
                        [self._partitions], self._stages(slice(first, first + firsts.step)), 1, phase.notice
                    ):
                        for genome, row in zip(band.genome_numbers.tolist(), band.rows, strict=True):
                            file.seek(genome * self._row_bytes)
                            file.write(row.data)
                            sizes[genome] = row[genome]
                file.seek(0)
            for rows in bands_of(count, count):
                overlaps = np.frombuffer(file.read((rows.stop - rows.start) * self._row_bytes), self._dtype)
                yield from self._distances(overlaps.reshape(-1, count), rows, sizes)

    def rows(self) -> Iterator[Floats]:
        fits = self._job.cluster or self._needed_bytes <= self._job.own_memory
        return iter(self.matrix()) if fits else self._rows_through_a_file()
