"""`presence.bin`: each distinct presence row once, and a packed row number per slot."""

import numpy as np
import zstandard

from obikmer.kernels.arrays import Ints
from obikmer.kernels.bitpack import PackedArray
from obikmer.kernels.rows import PresenceRows
from obikmer.kernels.vectors import Vectors
from obikmer.store.container import framed
from obikmer.store.evidence import Contents, Opener

ROW_COMPRESSION_LEVEL = 6


class StoredPresence:
    def __init__(self, opened: Opener, genomes: int) -> None:
        (_, width, rows, columns), (ids, table) = opened("vectors", b"PRES")
        self.ids = PackedArray(ids.view("<u8"), width)
        # Genomes added since this file was written have none of its k-mers.
        self.rows = PresenceRows.blank(rows, genomes)
        row_bytes = -(-columns // 8)
        stored = np.frombuffer(zstandard.decompress(table.data), np.uint8).reshape(rows, row_bytes)
        self.rows.bits.view(np.uint8)[:, :row_bytes] = stored
        self.nbytes = self.rows.nbytes

    @staticmethod
    def encode(vectors: Vectors) -> Contents:
        """From the vectors in slot order."""
        vectors = vectors.compacted()
        rows = vectors.rows
        assert isinstance(rows, PresenceRows)
        order = np.lexsort(rows.bits.T)
        ids = PackedArray.of(np.argsort(order).take(vectors.ids) if len(rows) > 1 else order)
        table = rows.bits[order].view(np.uint8)[:, : -(-rows.genomes // 8)].tobytes()
        fields = [len(vectors), ids.width, len(rows), rows.genomes]
        sections = [ids.words, zstandard.compress(table, ROW_COMPRESSION_LEVEL)]
        return {"vectors": ("presence.bin", framed(b"PRES", fields, sections))}

    @property
    def uniform(self) -> bool:
        return not self.ids.width

    def take(self, slots: Ints) -> Vectors:
        if self.uniform:
            return Vectors.uniform(len(slots), self.rows)
        vectors = Vectors(self.ids.take(slots), self.rows)
        return vectors if len(self.rows) <= len(slots) else Vectors(np.arange(len(slots)), self.rows.take(vectors.ids))
