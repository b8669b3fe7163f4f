"""Looking k-mers up across the partitions and layers of an index."""

import numpy as np

from obikmer.kernels.arrays import Ints, Words, all_but, offsets_of
from obikmer.kernels.minimizers import partitions_of_kmers
from obikmer.kernels.rows import Rows
from obikmer.kernels.vectors import Vectors, blank_rows, join_rows
from obikmer.store.layer import Layer
from obikmer.store.snapshot import Snapshot

MAX_OPEN_LAYERS = 8000  # five maps each; Linux allows about 65,000


class Lookup:
    """Keeps partitions open, within a number of bytes."""

    def __init__(self, snapshot: Snapshot, cache_bytes: int) -> None:
        self.snapshot, self.cache_bytes = snapshot, cache_bytes
        self._open: dict[int, tuple[list[Layer], int]] = {}
        self._open_bytes = self._open_layers = 0
        self._verified: set[str] = set()

    def _layers(self, partition: int) -> list[Layer]:
        if partition not in self._open:
            records = self.snapshot.partitions[partition]
            layers = [Layer(self.snapshot, partition, record, self._verified) for record in records]
            size = sum(file.size for record in records for file in record.files.values())
            size += sum(layer.stored_vectors.nbytes + len(layer) for layer in layers)
            # Batches sweep the partitions in order, so the newest is the one needed last.
            while self._open and (self._open_bytes + size > self.cache_bytes or self._open_layers > MAX_OPEN_LAYERS):
                closed, closed_size = self._open.popitem()[1]
                self._open_bytes -= closed_size
                self._open_layers -= len(closed)
            self._open[partition] = (layers, size)
            self._open_bytes += size
            self._open_layers += len(layers)
        return self._open[partition][0]

    def _blank(self) -> Rows:
        return blank_rows(1, len(self.snapshot.genomes), self.snapshot.parameters.with_counts)

    def grouped(self, kmers: Words, borders: Ints) -> Vectors:
        """The vectors of canonical k-mers that are sorted by partition. Row 0, alone, is empty.

        The ids have the narrowest type, to stay in cache: widen them before any arithmetic.
        """
        search = self._search_all if self.snapshot.parameters.evidence_bits else self._search_until_found
        ids = np.zeros(len(kmers), np.intp)
        rows, row_count = [self._blank()], 1
        for partition in np.flatnonzero(np.diff(borders)).tolist():
            part = slice(borders[partition], borders[partition + 1])
            for found, vectors in search(self._layers(partition), kmers[part]):
                ids[part][found] = vectors.ids + row_count if len(vectors.rows) > 1 else row_count
                rows.append(vectors.rows)
                row_count += len(vectors.rows)
        table = join_rows(rows)
        distinct, numbers = table.repeats().renumber(row_count)
        numbers[table.members() == 0] = 0
        return Vectors(numbers.astype(np.min_scalar_type(len(distinct))).take(ids), table.take(distinct))

    def _search_until_found(self, layers: list[Layer], kmers: Words) -> list[tuple[Ints, Vectors]]:
        hits = []
        waiting: Ints | None = None
        for layer in layers:
            found, slots = layer.find(kmers)
            hits.append((found if waiting is None else waiting.take(found), layer.stored_vectors.take(slots)))
            if layer is layers[-1] or len(found) == len(kmers):
                break
            missed = np.flatnonzero(all_but(found, len(kmers)))
            kmers, waiting = kmers.take(missed), missed if waiting is None else waiting.take(missed)
        return hits

    def _search_all(self, layers: list[Layer], kmers: Words) -> list[tuple[Ints, Vectors]]:
        """A false hit in one layer must not hide the true one in another, so each genome takes its maximum."""
        if len(layers) < 2:
            return self._search_until_found(layers, kmers)
        best = None
        for layer in layers:
            found, slots = layer.find(kmers)
            vectors = layer.stored_vectors.take(slots).spread(found, len(kmers))
            best = vectors if best is None else best.combined(vectors, np.maximum)
        assert best is not None
        return [(np.arange(len(kmers)), best)]

    def loose(self, kmers: Words) -> Vectors:
        """The vectors of canonical k-mers in any order."""
        parameters = self.snapshot.parameters
        partitions = partitions_of_kmers(kmers, parameters)
        order = np.argsort(partitions, kind="stable")
        found = self.grouped(kmers.take(order), offsets_of(np.bincount(partitions, minlength=parameters.partitions)))
        ids = np.empty(len(kmers), np.intp)
        ids[order] = found.ids
        return Vectors(ids, found.rows)
