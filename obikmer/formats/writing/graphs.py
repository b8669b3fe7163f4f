"""A compacted graph as GFA 1, or as FASTA with BCALM's header. Both number the unitigs from 0."""

import itertools
from collections.abc import Iterator

import numpy as np

from obikmer.formats.writing import text_arrays
from obikmer.formats.writing.lines import lines_of, row_texts
from obikmer.formats.writing.text_arrays import decimals, digits, side_by_side, squeezed
from obikmer.kernels.arrays.idioms import Bytes, Ints, bounded_slices, cache_blocks
from obikmer.kernels.unitigs.graph import CompactedGraph

SIGNS = np.frombuffer(b"+-", np.uint8)


def _signs(walks: Ints) -> Bytes:
    return SIGNS.take(walks & 1)[:, None]


def _tags(graph: CompactedGraph, part: slice, separator: bytes, mean_tag: bytes, places: int) -> Bytes:
    """The length, the sum of the k-mers' values, and their mean."""
    lengths = graph.lengths[part]
    counts = graph.counts[part]
    means = decimals(counts / (lengths - (graph.k - 1)), places)
    return side_by_side(
        separator + b"LN:i:", digits(lengths), separator + b"KC:i:", digits(counts), separator + mean_tag, means
    )


def gfa_blocks(graph: CompactedGraph) -> Iterator[bytes]:
    yield b"H\tVN:Z:1.0\n"
    for part in bounded_slices(graph.lengths, text_arrays.TEXT_BASES):
        names = row_texts(b"S\t", digits(np.arange(part.start, part.stop)), b"\t")
        yield lines_of(names, graph.sequences(part), row_texts(_tags(graph, part, b"\t", b"DP:f:", 3)), b"\n")
    for part in cache_blocks(len(graph)):
        source, target = (
            side_by_side(b"\t", digits(walks >> 1), b"\t", _signs(walks)) for walks in graph.distinct_links(part)
        )
        yield squeezed(side_by_side(b"L", source, target, b"\t%dM\n" % (graph.k - 1)))


def fasta_blocks(graph: CompactedGraph) -> Iterator[bytes]:
    for part in bounded_slices(graph.lengths, text_arrays.TEXT_BASES):
        sources, targets = graph.links(part)
        links = row_texts(b" L:", _signs(sources), b":", digits(targets >> 1), b":", _signs(targets))
        borders = np.searchsorted(sources >> 1, np.arange(part.start, part.stop + 1)).tolist()
        titles = row_texts(b">", digits(np.arange(part.start, part.stop)), _tags(graph, part, b" ", b"km:f:", 1))
        joined = [b"".join(links[start:stop]) for start, stop in itertools.pairwise(borders)]
        yield lines_of(titles, joined, b"\n", graph.sequences(part), b"\n")
