"""Scatter files: super-kmers on disk while an index is built, in one zstd block for each bin.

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
"""

import itertools
import os
from collections.abc import Collection, Iterable
from pathlib import Path

import numpy as np
import zstandard
from msgspec import Struct

from obikmer.kernels.arrays.idioms import Array, Ints, offsets_of
from obikmer.kernels.superkmers.packed import SuperKmers
from obikmer.store.container import framed, unframed
from obikmer.store.files import FileRecord, damaged, map_file, write_file

BIN_BITS = 8
BINS = 1 << BIN_BITS
COMPRESSION_LEVEL = -200  # packed bases hardly compress; this keeps the checksum and squeezes counts and tags


def write_scatter_file(
    folder: Path, blocks: Iterable[list[Array]], tags: Array, width: int, *, has_counts: bool
) -> FileRecord:
    """Each block is given as its columns: packed super-kmers, then counts and tags where the file has them."""
    compressor = zstandard.ZstdCompressor(level=COMPRESSION_LEVEL, write_checksum=True)
    block_sizes, frames = [], []
    for columns in blocks:
        block_sizes.append(len(columns[0]))
        data = columns[0].data if len(columns) == 1 else b"".join(column.data for column in columns)
        frames.append(compressor.compress(data) if block_sizes[-1] else b"")
    borders = [offsets_of(np.array(sizes)) for sizes in (block_sizes, list(map(len, frames)))]
    parts = framed(b"SRUN", [width, has_counts], [*borders, tags.astype("<u4"), frames])
    return write_file(folder / f"{os.urandom(8).hex()}.skmer", parts)


def write_buckets(folder: Path, superkmers: SuperKmers, borders: Ints) -> "ScatterFile":
    """Counted super-kmers, with a block between each pair of borders."""
    tags = np.arange(int(superkmers.genome_numbers.max(initial=0)) + 1).repeat(2)
    parts = (superkmers[start:stop] for start, stop in itertools.pairwise(borders))
    blocks = ([part.packed, part.counts, part.genome_numbers][: 2 + (len(tags) > 2)] for part in parts)
    return ScatterFile(
        folder / write_scatter_file(folder, blocks, tags, superkmers.packed.shape[1], has_counts=True).name
    )


class ScatterFile(Struct, frozen=True):
    """`abandoned` sources belong to an input that was cut off by an interruption, and has been read again."""

    path: Path
    abandoned: Collection[int] = ()

    def block_sizes(self) -> Ints:
        return np.diff(unframed(map_file(self.path), b"SRUN", self.path)[1][0].view("<i8"))

    def read(self, blocks: range) -> SuperKmers:
        (width, has_counts), sections = unframed(map_file(self.path), b"SRUN", self.path)
        superkmer_borders, byte_borders = (
            part.view("<i8")[blocks.start : blocks.stop + 1].tolist() for part in sections[:2]
        )
        sources, genome_numbers = sections[2].view("<u4").reshape(-1, 2).T
        total = superkmer_borders[-1] - superkmer_borders[0]
        packed, counts, tags = (
            np.empty((total, width), np.uint64),
            np.ones(total, np.uint64),
            np.zeros(total, np.uint32),
        )
        columns: list[Array] = [packed, *([counts] if has_counts else []), *([tags] if len(sources) > 1 else [])]
        decompressor = zstandard.ZstdDecompressor()
        for block in range(len(blocks)):
            if byte_borders[block] == byte_borders[block + 1]:
                continue
            try:
                data = memoryview(
                    decompressor.decompress(sections[3][byte_borders[block] : byte_borders[block + 1]].data)
                )
            except zstandard.ZstdError as error:
                raise damaged(self.path, str(error)) from None
            for column in columns:
                target = column[
                    superkmer_borders[block] - superkmer_borders[0] : superkmer_borders[block + 1]
                    - superkmer_borders[0]
                ]
                target.data.cast("B")[:], data = data[: target.nbytes], data[target.nbytes :]
        superkmers = SuperKmers(
            packed, counts, genome_numbers.take(tags) if genome_numbers.any() else np.zeros_like(tags)
        )
        if not self.abandoned:
            return superkmers
        return superkmers.take(np.flatnonzero(~np.isin(sources, list(self.abandoned)).take(tags)))
