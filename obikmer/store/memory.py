"""What holding a partition costs, as measured on the benchmark's workloads."""

from typing import Any

from obikmer.errors import ResourceError
from obikmer.kernels.counting.tables import Table
from obikmer.kernels.kmers.encoding import words_per_kmer
from obikmer.store.snapshot import LayerRecord, Snapshot

BUILDING_BYTES_PER_KMER = 88  # at the peak of building unitigs and the MPHF
READING_BYTES_PER_KMER = 64
READING_BYTES_PER_COUNT = 40
PATTERN_COPIES = 9
COUNT_BYTES = 8  # in `CountPatterns`
WORKING_BYTES = 40 << 20  # the process itself, and one slice's temporaries
SLICE_VALUES = 1 << 20
UNEVENNESS = 1.3  # the largest partition over the mean


class PartitionTooLarge(ResourceError):
    """Fewer workers would leave more memory for each."""


def partition_bytes(kmers: float, counts: float = 0) -> int:
    """Return the bytes that building a partition takes. `counts` is its non-zero counts, if it has many genomes."""
    return int(WORKING_BYTES + BUILDING_BYTES_PER_KMER * kmers + PATTERN_COPIES * COUNT_BYTES * counts)


def counts_per_kmer(snapshot: Snapshot, layer: LayerRecord) -> int:
    """Return a bound on the mean number of non-zero counts of a layer's k-mers; 0 where vectors are few and shared."""
    if not snapshot.parameters.with_counts or len(snapshot.genomes) == 1:
        return 0
    by_file_size = 4 * layer.files["vectors"].size  # a count takes 2 bits or more
    in_whole_partition = UNEVENNESS * snapshot.stored_counts / snapshot.parameters.partitions
    most_counts = min(by_file_size, in_whole_partition)
    return min(len(snapshot.genomes), int(most_counts // layer.kmers) + 1)


def slots_at_once(snapshot: Snapshot, layer: LayerRecord) -> int:
    """Return how many slots of a layer may have their vectors unpacked together."""
    return max(1, SLICE_VALUES // max(1, counts_per_kmer(snapshot, layer)))


def layer_counts(snapshot: Snapshot, layer: LayerRecord) -> int:
    """Return a bound on a layer's non-zero counts; 0 where vectors are few and shared."""
    return layer.kmers * counts_per_kmer(snapshot, layer)


def reading_bytes(snapshot: Snapshot) -> int:
    """Return the bytes that reading the largest layer of an index takes."""
    per_kmer = READING_BYTES_PER_KMER * words_per_kmer(snapshot.parameters.stored_size)
    sizes = (
        per_kmer * layer.kmers + READING_BYTES_PER_COUNT * layer_counts(snapshot, layer)
        for layers in snapshot.partitions
        for layer in layers
    )
    return WORKING_BYTES + max(sizes, default=0)


def compacting_bytes(snapshot: Snapshot) -> int:
    """Return the bytes that it takes to hold the largest partition k-mer by k-mer, and to sort or join those."""
    words = max(snapshot.partition_sizes()) * words_per_kmer(snapshot.parameters.stored_size)
    return max(reading_bytes(snapshot), partition_bytes(words))


class PartitionTables:
    """The tables of one partition, which must fit a worker's memory together."""

    def __init__(self, partition: int, memory_bytes: int, advice: str) -> None:
        self._partition = partition
        self._memory_bytes = memory_bytes
        self._advice = advice
        self._tables: list[Table[Any]] = []
        self.kmers = self._pattern_bytes = 0

    def require(self, more_kmers: int = 0, more_counts: int = 0) -> None:
        """Raise PartitionTooLarge unless these tables, with so many more k-mers and counts, can be built in memory."""
        kmers = self.kmers + more_kmers
        counts = self._pattern_bytes / COUNT_BYTES + more_counts
        if partition_bytes(kmers, counts) > self._memory_bytes:
            raise PartitionTooLarge(
                f"partition {self._partition} has {kmers:,} k-mers or more, and does not fit the "
                f"{self._memory_bytes >> 20} MB left for it; raise --max-memory, or {self._advice}"
            )

    def add(self, table: Table[Any]) -> None:
        """Take in a table, and raise PartitionTooLarge if they no longer fit."""
        self._tables.append(table)
        self.kmers += table.kmer_count
        self._pattern_bytes += table.vectors.patterns.nbytes
        self.require()

    def whole(self) -> Table[Any]:
        """Return all tables as one, which takes their place here."""
        self._tables = [type(self._tables[0]).concatenate(self._tables).compacted()]
        return self._tables[0]

    def take(self) -> Table[Any]:
        """Return `whole`, and let go of it, so that the caller can free it."""
        table = self.whole()
        self._tables = []
        self.kmers = self._pattern_bytes = 0
        return table
