"""A mapped file that is verified a block at a time, as it is read: one look-up does not pay for a whole index."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from isal import isal_zlib

from obikmer.kernels.arrays.idioms import Bytes, Ints, Words
from obikmer.store.files import FileRecord, damaged

LEAST_BLOCK_BYTES = 1 << 16
MOST_BLOCKS = 64
CHECKSUM_DIGITS = 8


def _block_bytes(size: int) -> int:
    return LEAST_BLOCK_BYTES * -(-size // (LEAST_BLOCK_BYTES * MOST_BLOCKS))


def _checksum(data: memoryview, block: int) -> str:
    step = _block_bytes(len(data))
    return f"{isal_zlib.crc32(data[block * step : (block + 1) * step]):08x}"


def block_numbers(size: int) -> range:
    return range(-(-size // _block_bytes(size)))


def block_checksums(parts: Sequence[Any]) -> str:
    """The CRC-32 of each block of a file, in hexadecimal and end to end."""
    data = memoryview(b"".join(parts))
    return "".join(_checksum(data, block) for block in block_numbers(len(data)))


class MappedFile:
    """`unverified` holds the numbers of the blocks still to verify. It may outlive the mapping, and serve the next."""

    def __init__(self, data: Bytes, path: Path, record: FileRecord, unverified: set[int]) -> None:
        self.path, self._data, self._record, self._unverified = path, data, record, unverified
        self._block_bytes = _block_bytes(record.size)
        self._words = data[: len(data) & -8].view("<u8")

    def __len__(self) -> int:
        return len(self._data)

    def _verify(self, blocks: set[int]) -> None:
        for block in sorted(blocks & self._unverified):
            stated = self._record.blocks[CHECKSUM_DIGITS * block :][:CHECKSUM_DIGITS]
            if _checksum(self._data.data, block) != stated:
                raise damaged(self.path, "its checksum is wrong")
            self._unverified.remove(block)

    def head(self) -> Bytes:
        self._verify({0})
        return self._data[: self._block_bytes]

    def words(self) -> Words:
        """The whole file."""
        self._verify(self._unverified)
        return self._words

    def read(self, positions: Ints, out: Words) -> None:
        """Fill `out` with the words at some positions."""
        if self._unverified:
            few = len(positions) < 2 * len(self._unverified)  # more would touch most blocks anyway
            self._verify(set((8 * positions // self._block_bytes).tolist()) if few else self._unverified)
        self._words.take(positions, out=out, mode="wrap")
