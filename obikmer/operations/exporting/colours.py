"""The colours of a graph's unitigs. With many genomes they outgrow the graph, so they wait in a temporary file."""

import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from obikmer.kernels.arrays.idioms import Bytes, Ints
from obikmer.kernels.patterns.bitmaps import bitmap_words
from obikmer.stages.querying.long_records import Spool


class ColourTable:
    """Numbered bitmaps: those of each partition, end to end. So one colour may have several numbers."""

    def __init__(self, labels: list[str], tmp_dir: str | None, bitmaps: bytes = b"") -> None:
        self.labels = labels
        self._row_bytes = 8 * bitmap_words(len(labels))
        self._spool = Spool(tmp_dir)
        weakref.finalize(self, self._spool.close)
        self.append(bitmaps)

    def __reduce__(self) -> tuple[Any, ...]:
        return ColourTable, (self.labels, None, self._spool.read(0, self._spool.size))

    def __len__(self) -> int:
        return self._spool.size // self._row_bytes

    def append(self, bitmaps: Any) -> None:
        self._spool.write(bitmaps)

    def cells(self, numbers: Ints) -> tuple[Bytes, Ints]:
        """Some colours, each once, as a (colours, genomes) matrix of 0 and 1, and the row of each of the `numbers`."""
        distinct, rows = np.unique(numbers, return_inverse=True)
        size = self._row_bytes
        data = b"".join(self._spool.read(number * size, size) for number in distinct.tolist())
        bitmaps = np.frombuffer(data, np.uint8).reshape(-1, size)
        return np.unpackbits(bitmaps, axis=1, count=len(self.labels), bitorder="little"), rows


def checked_names(labels: list[str], names: list[str], format_name: str, warn: Callable[[str], None]) -> list[str]:
    """The `names`, with a warning if any is not its label: a table of phenotypes would not find that genome."""
    if changed := [f"{label!r} as {name!r}" for label, name in zip(labels, names, strict=True) if name != label]:
        problem = f"{format_name} cannot hold {len(changed):,} label(s), and has {changed[0]}"
        warn(f"{problem}; use the changed names in your phenotypes, or rename them with `obikmer utils --new-label`")
    return names
