"""Shard files: one source partition's k-mers, sorted by their partition in an index that is being rewritten."""

import os
from pathlib import Path

import numpy as np

from obikmer.kernels.arrays import Ints
from obikmer.kernels.encoding import Strands
from obikmer.kernels.rows import CountRows, PresenceRows, Rows
from obikmer.kernels.vectors import KmerTable, Vectors
from obikmer.store.container import framed, unframed
from obikmer.store.files import map_file, write_file


def write_shard(folder: Path, table: KmerTable, borders: Ints) -> Path:
    rows = table.vectors.rows
    arrays = [rows.borders, rows.columns, rows.counts] if isinstance(rows, CountRows) else [rows.bits]
    sections = [borders, table.kmers.forward, table.vectors.ids.astype(np.uint32), *arrays]
    path = folder / f"{os.urandom(8).hex()}.shard"
    write_file(path, framed(b"SHRD", [len(rows), rows.genomes], sections))
    return path


def read_shard(path: Path, partition: int, size: int) -> KmerTable:
    (row_count, genomes), (borders, kmers, ids, *arrays) = unframed(map_file(path), b"SHRD", path)
    rows: Rows
    if len(arrays) == 1:
        rows = PresenceRows(arrays[0].view(np.uint64).reshape(row_count, -1), genomes)
    else:
        rows = CountRows(arrays[0].view(np.intp), arrays[1].view(np.uint32), arrays[2].view(np.uint32), genomes)
    part = slice(*borders.view(np.intp)[partition : partition + 2])
    vectors = Vectors(ids.view(np.uint32)[part].astype(np.intp), rows)
    return KmerTable(Strands.of(kmers.view(np.uint64)[part].copy(), size), vectors.compacted())
