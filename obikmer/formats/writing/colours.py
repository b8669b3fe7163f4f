"""The genomes of each unitig, as Rtab and in pyseer's format for k-mers. Both are made a block of unitigs at a time."""

import re
from collections.abc import Callable, Iterator

import numpy as np

from obikmer.formats.tables import cell
from obikmer.formats.writing import text_arrays
from obikmer.formats.writing.lines import lines_of, picked, row_texts
from obikmer.formats.writing.matrices import distinct_names
from obikmer.formats.writing.text_arrays import digits, squeezed
from obikmer.kernels.arrays.idioms import Bytes, Ints, bounded_slices, slices_of
from obikmer.kernels.unitigs.graph import CompactedGraph

# For some unitigs: their distinct colours as a (colours, genomes) matrix of 0 and 1, and the row of each unitig.
ColourReader = Callable[[slice], tuple[Bytes, Ints]]


def rtab_names(labels: list[str]) -> list[str]:
    """pyseer splits the header at any white space.

    >>> rtab_names(["K 12", "O157:H7", "=A1"])
    ['K_12', 'O157:H7', "'=A1"]
    """
    return [cell(name, "\t") for name in distinct_names(labels, [re.sub(r"\s", "_", label) for label in labels])]


def pyseer_names(labels: list[str]) -> list[str]:
    """pyseer splits a line at `|`, its names at white space, and each name at `:`."""
    return distinct_names(labels, [re.sub(r"[\s:|]", "_", label) for label in labels])


def rtab_blocks(unitig_count: int, colours: ColourReader, names: list[str]) -> Iterator[bytes]:
    yield "\t".join(["unitig", *names]).encode() + b"\n"
    for part in slices_of(unitig_count, max(1, text_arrays.TEXT_BASES // (len(names) + 16))):
        cells, rows = colours(part)
        texts = np.full((len(cells), 2 * len(names) + 1), ord("\t"), np.uint8)
        texts[:, 1::2] = cells + ord("0")
        texts[:, -1] = ord("\n")
        yield lines_of(row_texts(digits(np.arange(part.start, part.stop))), picked(list(map(bytes, texts)), rows))


def pyseer_blocks(graph: CompactedGraph, colours: ColourReader, names: list[str]) -> Iterator[bytes]:
    # A line feed stands as one more genome, which every colour has.
    entries = np.array([f" {name}:1".encode() for name in names] + [b"\n"])
    for part in bounded_slices(graph.lengths + entries.nbytes // 4, text_arrays.TEXT_BASES):
        cells, rows = colours(part)
        has_entry = np.pad(cells.view(bool), [(0, 0), (0, 1)], constant_values=True)
        listed = np.broadcast_to(entries, has_entry.shape)[has_entry]
        texts = squeezed(listed.view(np.uint8)).split(b"\n")
        yield lines_of(graph.sequences(part), b" |", picked(texts, rows), b"\n")
