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

import itertools
import os
from collections.abc import Collection, Iterable
from pathlib import Path

import numpy as np
import zstandard
from isal import isal_zlib
from msgspec import Struct

from obikmer.kernels.arrays.idioms import Array, Bytes, Ints, Words, offsets_of
from obikmer.kernels.superkmers.packed import SuperKmers
from obikmer.store.binary.container import frame_head, framed, unframed
from obikmer.store.binary.files import FileRecord, damaged, map_file, write_file

KIND = b"SRUN"
BIN_BITS = 8
BINS = 1 << BIN_BITS
COMPRESSION_LEVEL = -200  # enough to squeeze counts and tags
CHECKSUM_BYTES = 8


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


def write_buckets(folder: Path, superkmers: SuperKmers, borders: Ints) -> "ScatterFile":
    """Write counted super-kmers to a new bucket file, with a block between each pair of borders, and return it."""
    genome_count = int(superkmers.genome_numbers.max(initial=0)) + 1
    tags = np.arange(genome_count).repeat(2)  # tag g has source g and genome g

    def columns_of(block: SuperKmers) -> list[Array]:
        return [block.packed, block.counts, block.genome_numbers] if genome_count > 1 else [block.packed, block.counts]

    blocks = (columns_of(superkmers[start:stop]) for start, stop in itertools.pairwise(borders))
    record = write_scatter_file(folder, blocks, tags, superkmers.packed.shape[1], has_counts=True)
    return ScatterFile(folder / record.name)


def _copy_to_columns(data: memoryview, columns: list[Array], rows: slice) -> None:
    """Fill some rows of each column in turn from the bytes of a block."""
    for column in columns:
        target = column[rows].data.cast("B")
        target[:] = data[: len(target)]
        data = data[len(target) :]


class ScatterFile(Struct, frozen=True):
    """A scatter file or a bucket file, which is mapped anew for each read.

    `abandoned` sources belong to an input that was cut off by an interruption, and has been read again.
    """

    path: Path
    abandoned: Collection[int] = ()

    def block_sizes(self) -> Ints:
        """Return the number of super-kmers in each block, those of abandoned sources included."""
        _, sections = unframed(map_file(self.path), KIND, self.path)
        return np.diff(sections[0].view("<i8"))

    def _unpack(self, blocks: list[Bytes], row_borders: list[int], columns: list[Array]) -> None:
        """Decompress each block into its rows of the columns."""
        decompressor = zstandard.ZstdDecompressor()
        for block, (start, stop) in zip(blocks, itertools.pairwise(row_borders), strict=True):
            if not len(block):
                continue
            try:
                data = memoryview(decompressor.decompress(block.data))
            except zstandard.ZstdError as error:
                raise damaged(self.path, str(error)) from None
            _copy_to_columns(data, columns, slice(start, stop))

    def _copy_bare(self, blocks: list[Bytes], row_borders: list[int], packed: Words) -> None:
        for block, (start, stop) in zip(blocks, itertools.pairwise(row_borders), strict=True):
            rows = packed[start:stop].reshape(-1).view(np.uint8)
            if len(block) == len(rows) + CHECKSUM_BYTES:
                rows[:] = block[: len(rows)]
            if _block_checksum(rows) != block[len(rows) :].tobytes():
                raise damaged(self.path, "its checksum is wrong")

    def read(self, blocks: range) -> SuperKmers:
        """Return the super-kmers of some consecutive blocks, without those of abandoned sources."""
        fields, sections = unframed(map_file(self.path), KIND, self.path)
        width, has_counts = fields
        all_superkmer_borders, all_byte_borders, tag_table, frames = sections
        wanted_borders = slice(blocks.start, blocks.stop + 1)
        superkmer_borders = all_superkmer_borders.view("<i8")[wanted_borders].tolist()
        byte_borders = all_byte_borders.view("<i8")[wanted_borders].tolist()
        source_of_tag, genome_of_tag = tag_table.view("<u4").reshape(-1, 2).T

        row_borders = [border - superkmer_borders[0] for border in superkmer_borders]
        total = row_borders[-1]
        packed = np.empty((total, width), np.uint64)
        blocks_read = [frames[start:stop] for start, stop in itertools.pairwise(byte_borders)]
        has_tags = len(source_of_tag) > 1
        # A column that is not stored is one value, which takes no memory.
        counts = np.empty(total, np.uint64) if has_counts else np.broadcast_to(np.uint64(1), total)
        tags = np.empty(total, np.uint32) if has_tags else np.broadcast_to(np.uint32(0), total)
        if has_counts or has_tags:
            self._unpack(blocks_read, row_borders, [packed, *[counts] * has_counts, *[tags] * has_tags])
        else:
            self._copy_bare(blocks_read, row_borders, packed)

        genome_numbers = genome_of_tag.take(tags) if has_tags else np.broadcast_to(genome_of_tag[0], total)
        superkmers = SuperKmers(packed, counts, genome_numbers)
        if not self.abandoned:
            return superkmers
        is_abandoned_tag = np.isin(source_of_tag, list(self.abandoned))
        return superkmers.take(np.flatnonzero(~is_abandoned_tag.take(tags)))
