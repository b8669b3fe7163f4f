"""Scatter files: super-kmers on disk while an index is built, in one block for each bin.

A super-kmer's *route* is 14 bits of a hash of its minimizer. Parts of the route say where the super-kmer goes:

    bit          13 12 11 10  9  8  7  6  5  4  3  2  1  0
    bin          [------- 8 bits ------]                      its block in a scatter file
    bucket                               [---- 6 bits ---]    its block in a bucket file, if its bin is too large
    partition    [---- p bits ---]                            its part of the index, here with p = 6

Scatter writes a file whenever its buffer fills. With p up to 8, a partition is a range of bins; above that, a bin is a
range of partitions. So p can be chosen after scattering, and no process holds a file open for each partition.

The sections of a file are: where each block starts, in super-kmers and in bytes (int64); the source and the genome of
each *tag* (uint32); and the blocks. A block holds its packed super-kmers, then their counts (uint64) if the file has
any, then their tags (uint32) if it has several. Bucket files have the same sections.

A block with counts or tags is a zstd frame. Packed bases alone do not compress, so such a *bare* block is written as it
is, followed by its CRC-32 in 8 bytes.
"""

import functools
import itertools
import os
from collections.abc import Collection, Iterable
from io import BufferedReader
from pathlib import Path
from typing import IO

import numpy as np
import zstandard
from isal import isal_zlib
from msgspec import Struct

from obikmer.errors import naming
from obikmer.kernels.arrays.idioms import Array, Ints, Words, offsets_of
from obikmer.kernels.superkmers.packed import SuperKmers, one_value
from obikmer.store.binary.container import frame_head, framed, section_starts
from obikmer.store.binary.files import FileRecord, damaged, map_file, write_file

KIND = b"SRUN"
BIN_BITS = 8
BINS = 1 << BIN_BITS
COMPRESSION_LEVEL = -200  # enough to squeeze counts and tags
CHECKSUM_BYTES = 8
REMEMBERED_HEADS = 1024


def _new_path(folder: Path) -> Path:
    return folder / f"{os.urandom(8).hex()}.skmer"


def _block_checksum(packed: Array) -> bytes:
    return isal_zlib.crc32(packed.data).to_bytes(CHECKSUM_BYTES, "little")


def write_bare_file(folder: Path, blocks: Iterable[Words], block_sizes: Ints, tag: Array, width: int) -> FileRecord:
    """Write a scatter file that has one tag and no counts, and return its record. Each block is written as it comes."""
    byte_borders = offsets_of(8 * width * block_sizes + CHECKSUM_BYTES)
    tables = [table.tobytes() for table in (offsets_of(block_sizes), byte_borders, tag.astype("<u4"))]
    head = frame_head(KIND, [width, False], [*map(len, tables), int(byte_borders[-1])])
    body = (
        part
        for packed in blocks
        for part in (packed.reshape(-1).view(np.uint8).data, _block_checksum(packed.reshape(-1)))
    )
    return write_file(_new_path(folder), itertools.chain(head, tables, body))


def write_scatter_file(
    folder: Path, blocks: Iterable[list[Array]], tags: Array, width: int, *, has_counts: bool
) -> FileRecord:
    """Write a scatter file under a new name in `folder`, and return its record.

    Each block is given as its columns: packed super-kmers of `width` words, then counts and tag numbers where the file
    has them. `tags` has the source and then the genome of each tag.
    """
    compressor = zstandard.ZstdCompressor(level=COMPRESSION_LEVEL, write_checksum=True)
    superkmer_counts = []
    frames = []
    for columns in blocks:
        superkmer_count = len(columns[0])
        data = columns[0].data if len(columns) == 1 else b"".join(column.data for column in columns)
        superkmer_counts.append(superkmer_count)
        frames.append(compressor.compress(data) if superkmer_count else b"")
    superkmer_borders = offsets_of(np.array(superkmer_counts))
    byte_borders = offsets_of(np.array([len(frame) for frame in frames]))
    parts = framed(KIND, [width, has_counts], [superkmer_borders, byte_borders, tags.astype("<u4"), frames])
    return write_file(_new_path(folder), parts)


def write_counted_file(folder: Path, superkmers: SuperKmers, borders: Ints, tags: Array) -> FileRecord:
    """Write counted super-kmers, with a block between each pair of borders. Their genome numbers stand for tags."""

    def columns_of(block: SuperKmers) -> list[Array]:
        return [block.packed, block.counts, block.genome_numbers] if len(tags) > 1 else [block.packed, block.counts]

    blocks = (columns_of(superkmers[start:stop]) for start, stop in itertools.pairwise(borders))
    return write_scatter_file(folder, blocks, tags, superkmers.packed.shape[1], has_counts=True)


def write_buckets(folder: Path, superkmers: SuperKmers, borders: Ints) -> "ScatterFile":
    """Write counted super-kmers to a new bucket file, with a block between each pair of borders, and return it."""
    genome_count = int(superkmers.genome_numbers.max(initial=0)) + 1
    tags = np.arange(genome_count).repeat(2).reshape(-1, 2)  # tag g has source g and genome g
    return ScatterFile(folder / write_counted_file(folder, superkmers, borders, tags).name)


def _copy_to_columns(data: memoryview, columns: list[Array], rows: slice) -> None:
    """Fill some rows of each column in turn from the bytes of a block."""
    for column in columns:
        target = column[rows].data.cast("B")
        target[:] = data[: len(target)]
        data = data[len(target) :]


class _Head(Struct, frozen=True):
    """What a file says before its blocks. `byte_borders` count from the start of the file."""

    width: int
    has_counts: bool
    superkmer_borders: Ints
    byte_borders: Ints
    source_of_tag: Array
    genome_of_tag: Array


@functools.lru_cache(REMEMBERED_HEADS)
def _head_of(path: Path) -> _Head:
    """Return the head of a file. Its name is never used again, so the head can be remembered."""
    data = map_file(path)
    (width, has_counts), sections = section_starts(data, len(data), KIND, path)
    superkmer_borders, byte_borders, tags = (data[start : start + size].copy() for start, size in sections[:-1])
    first_block = sections[-1][0]
    sources, genomes = tags.view("<u4").reshape(-1, 2).T
    borders = superkmer_borders.view("<i8"), byte_borders.view("<i8") + first_block
    return _Head(width, bool(has_counts), *borders, sources, genomes)


class ScatterFile(Struct, frozen=True):
    """A scatter file or a bucket file, which is opened anew for each read.

    `abandoned` sources belong to an input that was cut off by an interruption, and has been read again.
    """

    path: Path
    abandoned: Collection[int] = ()

    @property
    def row_bytes(self) -> int:
        """The memory that a super-kmer takes once it is read."""
        head = _head_of(self.path)
        return 8 * (head.width + head.has_counts) + 4 * (len(head.source_of_tag) > 1)

    def block_sizes(self) -> Ints:
        """Return the number of super-kmers in each block, those of abandoned sources included."""
        return np.diff(_head_of(self.path).superkmer_borders)

    def _unpack(self, file: IO[bytes], size: int, columns: list[Array], rows: slice) -> None:
        """Read a compressed block of `size` bytes into some rows of the columns."""
        try:
            _copy_to_columns(memoryview(zstandard.decompress(file.read(size))), columns, rows)
        except (zstandard.ZstdError, ValueError) as error:
            raise damaged(self.path, str(error)) from None

    def _read_bare(self, file: BufferedReader, packed: Words) -> None:
        data = packed.reshape(-1).view(np.uint8)
        file.readinto(data.data)
        if _block_checksum(data) != file.read(CHECKSUM_BYTES):
            raise damaged(self.path, "its checksum is wrong")

    def read(self, blocks: range) -> SuperKmers:
        """Return the super-kmers of some consecutive blocks, without those of abandoned sources."""
        head = _head_of(self.path)
        wanted_borders = slice(blocks.start, blocks.stop + 1)
        row_borders = (head.superkmer_borders[wanted_borders] - head.superkmer_borders[blocks.start]).tolist()
        byte_borders = head.byte_borders[wanted_borders].tolist()
        total = row_borders[-1]
        has_tags = len(head.source_of_tag) > 1
        packed = np.empty((total, head.width), np.uint64)
        counts = np.empty(total, np.uint64) if head.has_counts else one_value(np.uint64(1), total)
        tags = np.empty(total, np.uint32) if has_tags else one_value(np.uint32(0), total)
        columns = [packed, *[counts] * head.has_counts, *[tags] * has_tags]
        with naming(self.path), open(self.path, "rb") as file:
            for block, (start, stop) in enumerate(itertools.pairwise(row_borders)):
                if start == stop:
                    continue
                file.seek(byte_borders[block])
                if len(columns) == 1:
                    self._read_bare(file, packed[start:stop])
                else:
                    self._unpack(file, byte_borders[block + 1] - byte_borders[block], columns, slice(start, stop))
        genome_numbers = head.genome_of_tag.take(tags) if has_tags else one_value(head.genome_of_tag[0], total)
        superkmers = SuperKmers(packed, counts, genome_numbers)
        if not self.abandoned:
            return superkmers
        is_abandoned_tag = np.isin(head.source_of_tag, list(self.abandoned))
        return superkmers.take(np.flatnonzero(~is_abandoned_tag.take(tags)))
