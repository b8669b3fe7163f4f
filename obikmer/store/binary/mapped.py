"""A mapped file that is verified a block at a time, as it is read: one look-up does not pay for a whole index."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from isal import isal_zlib

from obikmer.kernels.arrays.idioms import Bytes, Ints, Words, ceil_div, pull_into_cache
from obikmer.store.binary.files import FileRecord, damaged

LEAST_BLOCK_BYTES = 1 << 16
MOST_BLOCKS = 64
CHECKSUM_DIGITS = 8


def _block_bytes(size: int) -> int:
    """Return the size of a file's blocks: the least multiple of LEAST_BLOCK_BYTES that makes at most MOST_BLOCKS."""
    return LEAST_BLOCK_BYTES * ceil_div(size, LEAST_BLOCK_BYTES * MOST_BLOCKS)


def _checksum(data: memoryview, block: int) -> str:
    """Return the CRC-32 of one block of a whole file, in hexadecimal."""
    step = _block_bytes(len(data))
    return f"{isal_zlib.crc32(data[block * step : (block + 1) * step]):08x}"


def block_numbers(size: int) -> range:
    """Return the numbers of the blocks of a file that has `size` bytes."""
    return range(ceil_div(size, _block_bytes(size)))


def block_checksums(parts: Sequence[Any]) -> str:
    """Return the CRC-32 of each block of a file, in hexadecimal and end to end."""
    data = memoryview(b"".join(parts))
    return "".join(_checksum(data, block) for block in block_numbers(len(data)))


class MappedFile:
    """`unverified` holds the numbers of the blocks still to verify. It may outlive the mapping, and serve the next."""

    def __init__(self, data: Bytes, path: Path, record: FileRecord, unverified: set[int]) -> None:
        self.path = path
        self._data = data
        self._record = record
        self._unverified = unverified
        self._block_bytes = _block_bytes(record.size)
        whole_words = len(data) // 8
        self._words = data[: 8 * whole_words].view("<u8")

    def __len__(self) -> int:
        return len(self._data)

    def _verify(self, blocks: set[int]) -> None:
        """Raise StoreError if one of these blocks has a wrong checksum. Each is checked only once."""
        for block in sorted(blocks & self._unverified):
            stated = self._record.blocks[CHECKSUM_DIGITS * block : CHECKSUM_DIGITS * (block + 1)]
            if _checksum(self._data.data, block) != stated:
                raise damaged(self.path, "its checksum is wrong")
            self._unverified.remove(block)

    def head(self) -> Bytes:
        """Return the first block, verified."""
        self._verify({0})
        return self._data[: self._block_bytes]

    def words(self) -> Words:
        """Return the whole file, verified, as words."""
        self._verify(self._unverified)
        return self._words

    def expect_reads(self, count: int) -> None:
        """Prepare for so many reads at random. Verifying has the same effect, the first time."""
        if not self._unverified:
            pull_into_cache(self._words, count)

    def are_few(self, reads: int) -> bool:
        """Return whether so many reads would leave many blocks untouched that are not verified yet."""
        return reads < 2 * len(self._unverified)

    def read(self, positions: Ints, out: Words) -> None:
        """Fill `out` with the words at some positions, after verifying the blocks that they lie in."""
        if self._unverified:
            if self.are_few(len(positions)):
                touched_blocks = (8 * positions) // self._block_bytes
                self._verify(set(touched_blocks.tolist()))
            else:  # so many would touch most blocks anyway
                self._verify(self._unverified)
        self._words.take(positions, out=out, mode="wrap")
