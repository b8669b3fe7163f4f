"""A record that is too long for one batch. Its fragments are searched apart, and what they give is gathered here."""

import os
import tempfile
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.idioms import Array
from obikmer.kernels.patterns.hits import Hits, Needs

COPY_BYTES = 1 << 20


class FragmentHits(Struct, frozen=True):
    """The hits of a fragment that starts at `offset`. `echo` is what the output repeats. The last has the title."""

    hits: Hits
    offset: int
    echo: bytes
    title: bytes | None


class _Spooled(Struct, frozen=True):
    """The values of the fragment at `offset` lie at `position` in the spool."""

    offset: int
    dtype: np.dtype
    position: int


class LongRecord:
    """Whatever grows with the record's length times its genomes waits in temporary files."""

    def __init__(self, kmer_size: int, needs: Needs, tmp_dir: str | None) -> None:
        self._kmer_size, self._with_coverage = kmer_size, needs is Needs.COUNTS
        self._echo, self._values = (tempfile.SpooledTemporaryFile(8 * COPY_BYTES, dir=tmp_dir) for _ in range(2))  # noqa: SIM115
        self._hits: list[Hits] = []
        self._offsets: list[int] = []
        self._spooled: defaultdict[int, list[_Spooled]] = defaultdict(list)

    def close(self) -> None:
        self._echo.close()
        self._values.close()

    def add(self, fragment: FragmentHits) -> None:
        hits = fragment.hits
        self._echo.write(fragment.echo)
        for genome in hits.matches().genome_numbers.tolist() if self._with_coverage else ():
            values = hits.coverage(genome, np.zeros(1, np.intp), self._kmer_size)[0]
            position = self._values.seek(0, os.SEEK_END)
            self._spooled[genome].append(_Spooled(fragment.offset, values.dtype, position))
            self._values.write(values.data)
        self._hits.append(hits.without_positions() if self._with_coverage else hits)
        self._offsets.append(fragment.offset)

    def hits(self) -> Hits:
        return Hits.of_fragments(self._hits, self._offsets)

    def echo(self) -> Iterator[bytes]:
        self._echo.seek(0)
        return iter(lambda: self._echo.read(COPY_BYTES), b"")

    def echo_between(self, start: int, stop: int) -> bytes:
        self._echo.seek(start)
        return self._echo.read(stop - start)

    def coverage(self, genome: int) -> Iterator[Array]:
        """A genome's value at every window, a fragment at a time."""
        spooled = {piece.offset: piece for piece in self._spooled[genome]}
        for hits, offset in zip(self._hits, self._offsets, strict=True):
            if (windows := int(hits.sizes[0]) - self._kmer_size + 1) <= 0:
                continue
            if piece := spooled.get(offset):
                self._values.seek(piece.position)
                yield np.frombuffer(self._values.read(windows * piece.dtype.itemsize), piece.dtype)
            else:
                yield np.zeros(windows, np.uint8)
