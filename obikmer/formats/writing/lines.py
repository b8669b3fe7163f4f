"""Many lines of output at once, from a list of texts for each column."""

import re
from collections.abc import Sequence

import numpy as np

from obikmer.formats.sequences.titles import record_ids
from obikmer.formats.tables import cell
from obikmer.formats.writing.text_arrays import side_by_side, squeezed
from obikmer.kernels.arrays.idioms import Array, Ints

UNSAFE_CELL = re.compile(rb"""\n[-=+@'"]""")


def id_cells(titles: list[bytes]) -> list[bytes]:
    ids = record_ids(titles)
    if UNSAFE_CELL.search(b"\n" + b"\n".join(ids)):
        return [cell(word.decode(), "\t").encode() for word in ids]
    return ids


def lines_of(*columns: Sequence[bytes] | bytes) -> bytes:
    """Interleave lists and constants; one `join` is far faster than formatting line by line.

    >>> lines_of(b">", [b"a", b"b"], b" ", [b"1", b"2"], b";")
    b'>a 1;>b 2;'
    """
    count = next(len(column) for column in columns if not isinstance(column, bytes))
    merged: list[Sequence[bytes] | bytes] = []
    for column in filter(None, columns):
        if merged and isinstance(column, bytes) and isinstance(merged[-1], bytes):
            merged[-1] += column
        else:
            merged.append(column)
    pieces = [b""] * (count * len(merged))
    for position, column in enumerate(merged):
        pieces[position :: len(merged)] = [column] * count if isinstance(column, bytes) else column
    return b"".join(pieces)


def row_texts(*columns: Array | bytes) -> list[bytes]:
    return squeezed(side_by_side(*columns, b"\n")).split(b"\n")[:-1]


def picked(texts: Sequence[bytes], positions: Ints) -> list[bytes]:
    choices = np.empty(len(texts), object)
    choices[:] = texts
    return choices.take(positions).tolist()
