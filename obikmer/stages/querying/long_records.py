"""A record that is too long for one batch. Its fragments are searched apart, and what they give is gathered here."""

import os
import pickle
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from obikmer.errors import naming_temporary
from obikmer.kernels.arrays.idioms import Array
from obikmer.kernels.patterns.hits import Hits, Needs
from obikmer.stages.querying.sums import RecordSums

COPY_BYTES = 1 << 20
HELD_BYTES = 4 << 20


class FragmentHits(Struct, frozen=True):
    """What was found in a fragment that starts at `offset` in its record.

    Attributes:
        hits: None unless the answerer needs their positions.
        echo, mate_echo: what the outputs repeat of the record, and of its mate.
    """

    sums: RecordSums
    hits: Hits | None
    offset: int
    echo: bytes
    mate_echo: bytes
    title: bytes
    is_last: bool
    is_pair: bool


class Spool:
    """Bytes that wait in memory while they are few, and in a temporary file beyond that."""

    def __init__(self, tmp_dir: str | None) -> None:
        self._tmp_dir = tmp_dir
        self._file = tempfile.SpooledTemporaryFile(HELD_BYTES, dir=tmp_dir)  # noqa: SIM115
        self.size = 0

    def close(self) -> None:
        self._file.close()

    def write(self, data: Any, position: int | None = None) -> int:
        """Write at a position, or else at the end. Returns the position."""
        with naming_temporary(self._tmp_dir):
            start = self._file.seek(self.size if position is None else position)
            self._file.write(data)
            self.size = self._file.seek(0, os.SEEK_END)
        return start

    def read(self, position: int, size: int) -> bytes:
        self._file.seek(position)
        return self._file.read(size)

    def blocks(self, start: int = 0, stop: int | None = None, size: int | None = None) -> Iterator[bytes]:
        """The bytes from `start` to `stop`, a few at a time."""
        stop = self.size if stop is None else stop
        size = size or COPY_BYTES
        return (self.read(position, min(size, stop - position)) for position in range(start, stop, size))


class LongRecord:
    """Only its `sums` are in memory. Whatever grows with its length waits in spools.

    Attributes:
        echo, mate_echo: what the outputs repeat of the record, and of its mate.
    """

    def __init__(self, kmer_size: int, needs: Needs, tmp_dir: str | None) -> None:
        self._kmer_size = kmer_size
        self._needs = needs
        self.sums = RecordSums(*np.zeros((3, 1), np.intp))
        self.is_pair = False
        self.echo = Spool(tmp_dir)
        self.mate_echo = Spool(tmp_dir)
        self._spool = Spool(tmp_dir)
        self._hit_places: list[tuple[int, int]] = []  # the position and the size of each fragment's hits in the spool
        self._windows: list[int] = []  # of each fragment
        self._value_places: defaultdict[int, dict[int, tuple[int, np.dtype]]] = defaultdict(dict)  # by genome, fragment

    def close(self) -> None:
        for spool in (self.echo, self.mate_echo, self._spool):
            spool.close()

    def add(self, fragment: FragmentHits) -> None:
        self.sums = self.sums.followed_by(fragment.sums, fragment.offset)
        self.is_pair = fragment.is_pair
        self.echo.write(fragment.echo)
        self.mate_echo.write(fragment.mate_echo)
        hits = fragment.hits
        if hits is None:
            return
        if self._needs is Needs.POSITIONS:
            data = pickle.dumps(replace(hits, starts=hits.starts + fragment.offset), 5)
            self._hit_places.append((self._spool.write(data), len(data)))
            return
        for genome in fragment.sums.matches.genome_numbers.tolist():
            values = hits.coverage(genome, np.zeros(1, np.intp), self._kmer_size)[0]
            self._value_places[genome][len(self._windows)] = self._spool.write(values.data), values.dtype
        self._windows.append(int(hits.sizes[0]) - self._kmer_size + 1)

    def hits_by_fragment(self) -> Iterator[Hits]:
        """The hits in order, with starts that count from the start of the record. They need `Needs.POSITIONS`."""
        return (pickle.loads(self._spool.read(*place)) for place in self._hit_places)

    def hits_with(self, genome: int) -> Hits:
        """The hits that one genome has, as those of one whole record. They need `Needs.POSITIONS`."""
        parts = [hits.with_genome(genome).without_vectors() for hits in self.hits_by_fragment()]
        whole = Hits.of_fragments(parts, [0] * len(parts))
        return replace(whole, sizes=self.sums.sizes)

    def coverage(self, genome: int) -> Iterator[Array]:
        """A genome's value at every window, a fragment at a time. It needs `Needs.COUNTS`."""
        for fragment, windows in enumerate(self._windows):
            if place := self._value_places[genome].get(fragment):
                position, dtype = place
                yield np.frombuffer(self._spool.read(position, windows * dtype.itemsize), dtype)
            elif windows > 0:
                yield np.zeros(windows, np.uint8)
