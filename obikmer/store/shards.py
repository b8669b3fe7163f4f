"""Shard files: one source partition's k-mers, sorted by their partition in an index that is being rewritten."""

import os
from pathlib import Path

import numpy as np

from obikmer.kernels.arrays.idioms import Ints
from obikmer.kernels.counting.tables import KmerTable
from obikmer.kernels.kmers.encoding import Strands
from obikmer.kernels.patterns.counts import CountRows, Rows
from obikmer.kernels.patterns.presence import PresencePatterns, bitmap_words
from obikmer.kernels.patterns.vectors import Vectors
from obikmer.store.container import framed, unframed
from obikmer.store.files import map_file, write_file


def write_shard(folder: Path, table: KmerTable, borders: Ints) -> Path:
    rows = table.vectors.rows
    if isinstance(rows, CountRows):
        arrays = [rows.borders, rows.columns, rows.counts]
    else:
        arrays = [rows.borders, rows.listed, rows.bitmaps, rows.forms]
    sections = [borders, table.kmers.forward, table.vectors.ids.astype(np.uint32), *arrays]
    path = folder / f"{os.urandom(8).hex()}.shard"
    write_file(path, framed(b"SHRD", [isinstance(rows, CountRows), rows.genomes], sections))
    return path


def read_shard(path: Path, partition: int, size: int) -> KmerTable:
    (has_counts, genomes), (borders, kmers, ids, *arrays) = unframed(map_file(path), b"SHRD", path)
    row_borders, listed = arrays[0].view(np.intp), arrays[1].view(np.uint32)
    rows: Rows
    if has_counts:
        rows = CountRows(row_borders, listed, arrays[2].view(np.uint32), genomes)
    else:
        bitmaps = arrays[2].view(np.uint64).reshape(-1, bitmap_words(genomes))
        rows = PresencePatterns(arrays[3], row_borders, listed, bitmaps, genomes)
    part = slice(*borders.view(np.intp)[partition : partition + 2])
    vectors = Vectors(ids.view(np.uint32)[part].astype(np.intp), rows)
    return KmerTable(Strands.of(kmers.view(np.uint64)[part].copy(), size), vectors.compacted())
