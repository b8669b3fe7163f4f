"""`presence.bin`: each distinct presence row once, and a packed row number per slot.

Among many related genomes, a few rows serve most slots. Those rows then come first and get short numbers, and a
bit per slot says which kind it has.
"""

import numpy as np
import zstandard

from obikmer.kernels.arrays import Ints, Words
from obikmer.kernels.bitpack import PackedArray
from obikmer.kernels.bitvector import BitVector, pack_flags
from obikmer.kernels.rows import PresenceRows
from obikmer.kernels.vectors import Vectors
from obikmer.store.container import framed
from obikmer.store.evidence import Contents, Opener

ROW_COMPRESSION_LEVEL = 6
MIN_SAVED_BITS = 2  # a slot; less does not pay for the slower look-up


def _short_width(weights: Words) -> int | None:
    """The width of the short numbers that saves most, given the rows' weights in falling order."""
    width = (len(weights) - 1).bit_length()
    shares = np.cumsum(weights) / weights.sum()
    saved = {short: (width - short) * shares[(1 << short) - 1] - 1 for short in range(width)}
    best = max(saved, key=lambda short: saved[short], default=None)
    return best if best is not None and saved[best] >= MIN_SAVED_BITS else None


class StoredPresence:
    def __init__(self, opened: Opener, genomes: int) -> None:
        (_, width, short_width, rows, columns), (ids, short_ids, is_short, table) = opened("vectors", b"PRES")
        self.ids, self.short_ids = PackedArray(ids.view("<u8"), width), PackedArray(short_ids.view("<u8"), short_width)
        self.is_short = BitVector(is_short.view("<u8"))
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
        rows, weights = vectors.rows, vectors.weights().view(np.intp)
        assert isinstance(rows, PresenceRows)
        order = np.lexsort(rows.bits.T)  # similar rows side by side compress best
        by_weight = np.argsort(-weights[order], kind="stable")
        short_width = _short_width(weights[order[by_weight]])
        if short_width is not None:
            order = order[np.concatenate([np.sort(part) for part in np.split(by_weight, [1 << short_width])])]
        ids = np.argsort(order).take(vectors.ids) if len(rows) > 1 else order
        short_ids, is_short = ids[:0], np.zeros(0, bool)
        if short_width is not None:
            is_short = ids < 1 << short_width
            short_ids, ids = ids.compress(is_short), ids.compress(~is_short)
        packed, short_packed = PackedArray.of(ids), PackedArray.of(short_ids)
        table = rows.bits[order].view(np.uint8)[:, : -(-rows.genomes // 8)].tobytes()
        fields = [len(vectors), packed.width, short_packed.width, len(rows), rows.genomes]
        sections = [
            packed.words,
            short_packed.words,
            pack_flags(is_short),
            zstandard.compress(table, ROW_COMPRESSION_LEVEL),
        ]
        return {"vectors": ("presence.bin", framed(b"PRES", fields, sections))}

    @property
    def uniform(self) -> bool:
        return len(self.rows) == 1

    def _row_numbers(self, slots: Ints) -> Ints:
        if not len(self.is_short.words):
            return self.ids.take(slots)
        short_before = self.is_short.rank(slots)
        numbers = self.short_ids.take(short_before)
        rare = np.flatnonzero(self.is_short.is_clear(slots))
        numbers[rare] = self.ids.take(slots.take(rare) - short_before.take(rare))
        return numbers

    def take(self, slots: Ints) -> Vectors:
        if self.uniform:
            return Vectors.uniform(len(slots), self.rows)
        ids = self._row_numbers(slots)
        return (
            Vectors(ids, self.rows)
            if len(self.rows) <= len(slots)
            else Vectors(np.arange(len(slots)), self.rows.take(ids))
        )
