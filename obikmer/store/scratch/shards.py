"""Shard files: one source partition's k-mers, sorted by their partition in an index that is being rewritten."""

import os
from pathlib import Path

import numpy as np

from obikmer.kernels.arrays.idioms import Bytes, Ints
from obikmer.kernels.counting.tables import KmerTable
from obikmer.kernels.kmers.encoding import Strands, kmers_of_rows, words_per_kmer
from obikmer.kernels.patterns.bitmaps import bitmap_words
from obikmer.kernels.patterns.counts import CountPatterns, Patterns
from obikmer.kernels.patterns.presence import PresencePatterns
from obikmer.kernels.patterns.vectors import Vectors
from obikmer.store.binary.container import framed, unframed
from obikmer.store.binary.files import map_file, write_file


def write_shard(folder: Path, table: KmerTable, borders: Ints) -> Path:
    """Write a table whose k-mers are sorted by partition, with these `borders`, and return the new file's path."""
    patterns = table.vectors.patterns
    if isinstance(patterns, CountPatterns):
        arrays = [patterns.borders, patterns.columns, patterns.counts]
    else:
        arrays = [patterns.borders, patterns.listed, patterns.bitmaps, patterns.forms]
    sections = [borders, np.asarray(table.kmers.forward), table.vectors.ids.astype(np.uint32), *arrays]
    path = folder / f"{os.urandom(8).hex()}.shard"
    write_file(path, framed(b"SHRD", [isinstance(patterns, CountPatterns), patterns.genome_count], sections))
    return path


def _count_patterns(sections: list[Bytes], genome_count: int) -> Patterns:
    """Return the patterns of counts that `write_shard` stored in these sections."""
    borders, columns, counts = sections
    return CountPatterns(borders.view(np.intp), columns.view(np.uint32), counts.view(np.uint32), genome_count)


def _presence_patterns(sections: list[Bytes], genome_count: int) -> Patterns:
    """Return the patterns of presence that `write_shard` stored in these sections."""
    borders, listed, bitmap_section, forms = sections
    bitmaps = bitmap_section.view(np.uint64).reshape(-1, bitmap_words(genome_count))
    return PresencePatterns(forms, borders.view(np.intp), listed.view(np.uint32), bitmaps, genome_count)


def read_shard(path: Path, partition: int, k: int) -> KmerTable:
    """Return the k-mers that a shard has for one partition, with their vectors."""
    fields, sections = unframed(map_file(path), b"SHRD", path)
    has_counts, genome_count = fields
    borders, kmers, ids, *pattern_sections = sections
    patterns_of = _count_patterns if has_counts else _presence_patterns
    patterns = patterns_of(pattern_sections, genome_count)
    part = slice(*borders.view(np.intp)[partition : partition + 2])
    vectors = Vectors(ids.view(np.uint32)[part].astype(np.intp), patterns)
    rows = kmers.view(np.uint64).reshape(-1, words_per_kmer(k))[part]
    return KmerTable(Strands.of(kmers_of_rows(rows, k), k), vectors.compacted())
