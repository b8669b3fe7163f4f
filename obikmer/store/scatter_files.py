"""Run files: super-kmers on disk while an index is built, in one zstd block per range of routes.

Scatter writes a run whenever its buffer fills, with 256 blocks (*bins*) on the top 8 bits of the route, so any
partition is a range of blocks, and no process holds a file open per partition. Bucket files use the same layout.

Sections: row borders and byte borders of the blocks (int64), the (source, genome) of each tag (uint32), the blocks.
A block holds its rows, then their counts (uint64) if the run has any, then their tags (uint32) if it has several.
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


def write_run(folder: Path, blocks: Iterable[list[Array]], tags: Array, width: int, *, has_counts: bool) -> FileRecord:
    """Each block is its columns: rows, then counts and tags where the run has them."""
    compressor = zstandard.ZstdCompressor(level=COMPRESSION_LEVEL, write_checksum=True)
    rows, frames = [], []
    for columns in blocks:
        rows.append(len(columns[0]))
        data = columns[0].data if len(columns) == 1 else b"".join(column.data for column in columns)
        frames.append(compressor.compress(data) if rows[-1] else b"")
    borders = [offsets_of(np.array(sizes)) for sizes in (rows, list(map(len, frames)))]
    parts = framed(b"SRUN", [width, has_counts], [*borders, tags.astype("<u4"), frames])
    return write_file(folder / f"{os.urandom(8).hex()}.skmer", parts)


def write_buckets(folder: Path, superkmers: SuperKmers, borders: Ints) -> "Run":
    """Counted super-kmers, with a block between each pair of borders."""
    tags = np.arange(int(superkmers.genomes.max(initial=0)) + 1).repeat(2)
    parts = (superkmers[start:stop] for start, stop in itertools.pairwise(borders))
    blocks = ([part.rows, part.counts, part.genomes][: 2 + (len(tags) > 2)] for part in parts)
    return Run(folder / write_run(folder, blocks, tags, superkmers.rows.shape[1], has_counts=True).name)


class Run(Struct, frozen=True):
    """`abandoned` sources belong to an input that was cut off by an interruption, and has been read again."""

    path: Path
    abandoned: Collection[int] = ()

    def block_rows(self) -> Ints:
        return np.diff(unframed(map_file(self.path), b"SRUN", self.path)[1][0].view("<i8"))

    def read(self, blocks: range) -> SuperKmers:
        (width, has_counts), sections = unframed(map_file(self.path), b"SRUN", self.path)
        row_borders, byte_borders = (part.view("<i8")[blocks.start : blocks.stop + 1].tolist() for part in sections[:2])
        sources, genomes = sections[2].view("<u4").reshape(-1, 2).T
        total = row_borders[-1] - row_borders[0]
        rows, counts, tags = np.empty((total, width), np.uint64), np.ones(total, np.uint64), np.zeros(total, np.uint32)
        columns: list[Array] = [rows, *([counts] if has_counts else []), *([tags] if len(sources) > 1 else [])]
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
                target = column[row_borders[block] - row_borders[0] : row_borders[block + 1] - row_borders[0]]
                target.data.cast("B")[:], data = data[: target.nbytes], data[target.nbytes :]
        superkmers = SuperKmers(rows, counts, genomes.take(tags) if genomes.any() else np.zeros_like(tags))
        if not self.abandoned:
            return superkmers
        return superkmers.take(np.flatnonzero(~np.isin(sources, list(self.abandoned)).take(tags)))
