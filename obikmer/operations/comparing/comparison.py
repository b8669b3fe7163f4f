"""Working out the distances between all genomes: as one matrix, or row by row if that does not fit in memory."""

import tempfile
from collections.abc import Iterator

import numpy as np

from obikmer.errors import UsageError, naming_temporary
from obikmer.kernels.arrays.idioms import Floats
from obikmer.kernels.comparing.distances import METRICS, distance_rows, turn_into_distances
from obikmer.kernels.comparing.overlaps import LesserCounts, OverlapSums, SharedKmers, bands_of
from obikmer.operations.job import WORKER_BYTES, Job
from obikmer.stages.distance import Overlaps, added_bands, genome_order
from obikmer.store.snapshot import Snapshot

LEAST_PASS_BYTES = 16 << 20


class Comparison:
    def __init__(self, job: Job, snapshot: Snapshot, metric: str) -> None:
        if metric not in METRICS:
            raise UsageError(f"--metric must be one of {', '.join(METRICS)}, not {metric!r}")
        counted = metric == "bray-curtis"
        if counted and not snapshot.parameters.with_counts:
            way_out = "build the index with --with-counts, or use --metric jaccard"
            raise UsageError(f"Bray-Curtis needs counts, and {snapshot.root} has presence only; {way_out}")
        self._job = job
        self._snapshot = snapshot
        self._metric = metric
        self._count = len(snapshot.genomes)
        self._kind: type[OverlapSums] = LesserCounts if counted else SharedKmers
        self._order = np.arange(self._count) if counted else genome_order(snapshot)
        self._dtype = np.int32 if not counted and max(genome.kmers for genome in snapshot.genomes) < 2**31 else np.int64
        self._row_bytes = np.dtype(self._dtype).itemsize * self._count
        self._partitions = snapshot.filled_partitions()

    def _stages(self, rows: slice) -> list[Overlaps]:
        return [Overlaps(self._snapshot, self._kind, self._order, self._dtype, rows)]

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
        matrix = np.zeros((self._count, self._count))
        with job.phase("compare", len(partitions)) as phase:
            if job.cluster:
                tasks = min(len(partitions), job.cluster.threads())
                groups = [partitions[first::tasks] for first in range(tasks)]
                bands = iter(job.cluster.sum(groups, stages, added_bands, phase.notice))
            else:
                each = WORKER_BYTES + self._row_bytes * self._count
                workers = job.workers(each, len(partitions), set_aside=matrix.nbytes)
                bands = job.run([[partition] for partition in partitions], stages, workers, phase.notice)
            for band in bands:
                matrix[band.genome_numbers] += band.rows
        turn_into_distances(matrix, self._metric, self._snapshot.parameters.stored_size)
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
                overlaps = np.frombuffer(file.read((rows.stop - rows.start) * self._row_bytes), self._dtype).reshape(
                    -1, count
                )
                yield from distance_rows(
                    overlaps.astype(float), rows, sizes, self._metric, self._snapshot.parameters.stored_size
                )

    def rows(self) -> Iterator[Floats]:
        fits = self._job.cluster or self._needed_bytes <= self._job.own_memory
        return iter(self.matrix()) if fits else self._rows_through_a_file()
