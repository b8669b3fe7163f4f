"""Shard files: one source partition's k-mers, sorted by their partition in an index that is being rewritten."""

import os
from pathlib import Path

import numpy as np

from obikmer.kernels.arrays.idioms import Ints
from obikmer.kernels.counting.tables import KmerTable
from obikmer.kernels.kmers.encoding import Strands
from obikmer.kernels.patterns.bitmaps import bitmap_words
from obikmer.kernels.patterns.counts import CountPatterns, Patterns
from obikmer.kernels.patterns.presence import PresencePatterns
from obikmer.kernels.patterns.vectors import Vectors
from obikmer.store.container import framed, unframed
from obikmer.store.files import map_file, write_file


def write_shard(folder: Path, table: KmerTable, borders: Ints) -> Path:
    patterns = table.vectors.patterns
    if isinstance(patterns, CountPatterns):
        arrays = [patterns.borders, patterns.columns, patterns.counts]
    else:
        arrays = [patterns.borders, patterns.listed, patterns.bitmaps, patterns.forms]
    sections = [borders, table.kmers.forward, table.vectors.ids.astype(np.uint32), *arrays]
    path = folder / f"{os.urandom(8).hex()}.shard"
    write_file(path, framed(b"SHRD", [isinstance(patterns, CountPatterns), patterns.genome_count], sections))
    return path


def read_shard(path: Path, partition: int, k: int) -> KmerTable:
    (has_counts, genome_count), (borders, kmers, ids, *arrays) = unframed(map_file(path), b"SHRD", path)
    pattern_borders, listed = arrays[0].view(np.intp), arrays[1].view(np.uint32)
    patterns: Patterns
    if has_counts:
        patterns = CountPatterns(pattern_borders, listed, arrays[2].view(np.uint32), genome_count)
    else:
        bitmaps = arrays[2].view(np.uint64).reshape(-1, bitmap_words(genome_count))
        patterns = PresencePatterns(arrays[3], pattern_borders, listed, bitmaps, genome_count)
    part = slice(*borders.view(np.intp)[partition : partition + 2])
    vectors = Vectors(ids.view(np.uint32)[part].astype(np.intp), patterns)
    return KmerTable(Strands.of(kmers.view(np.uint64)[part].copy(), k), vectors.compacted())
