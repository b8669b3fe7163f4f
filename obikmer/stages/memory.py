"""What holding a partition costs, as measured on the benchmark's workloads."""

from obikmer.errors import ResourceError
from obikmer.kernels.vectors import KmerTable
from obikmer.store.snapshot import Snapshot

BYTES_PER_KMER = 88  # at the peak of building unitigs and the MPHF
READING_BYTES_PER_KMER = 64
COUNT_EXPANSION = 16  # from packed columns to sparse rows
ROW_COPIES = 6
WORKING_BYTES = 40 << 20  # the process itself, and one slice's temporaries


class PartitionTooLarge(ResourceError):
    """Fewer workers would leave more memory for each."""


def partition_bytes(kmers: float, row_bytes: float = 0) -> int:
    return int(WORKING_BYTES + BYTES_PER_KMER * kmers + ROW_COPIES * row_bytes)


def reading_bytes(snapshot: Snapshot) -> int:
    """What reading the largest layer of an index takes."""
    layers = [layer for layers in snapshot.partitions for layer in layers]
    counts = snapshot.parameters.with_counts and len(snapshot.genomes) > 1
    sizes = (
        READING_BYTES_PER_KMER * layer.kmers + COUNT_EXPANSION * counts * layer.files["vectors"].size
        for layer in layers
    )
    return WORKING_BYTES + max(sizes, default=0)


class Holding:
    """The tables of one partition, which must fit a worker's memory together."""

    def __init__(self, partition: int, memory_bytes: int, advice: str) -> None:
        self._partition, self._memory_bytes, self._advice = partition, memory_bytes, advice
        self._tables: list[KmerTable] = []
        self.kmers = self._row_bytes = 0

    def require(self, more_kmers: int = 0) -> None:
        if partition_bytes(self.kmers + more_kmers, self._row_bytes) > self._memory_bytes:
            raise PartitionTooLarge(
                f"partition {self._partition} has {self.kmers + more_kmers:,} k-mers or more, and does not fit the "
                f"{self._memory_bytes >> 20} MB left for it; raise --max-memory, or {self._advice}"
            )

    def add(self, table: KmerTable) -> None:
        self._tables.append(table)
        self.kmers += len(table)
        self._row_bytes += table.vectors.rows.nbytes
        self.require()

    def take(self) -> KmerTable:
        """All of it as one table, which this then lets go of."""
        tables, self._tables = self._tables, []
        self.kmers = self._row_bytes = 0
        return KmerTable.concatenate(tables).compacted()
