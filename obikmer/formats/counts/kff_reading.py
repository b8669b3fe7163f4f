"""Reading KFF, version 1 (Dufresne and others, 2022). Numbers are big-endian, and bases take two bits, highest first.

After a header come sections, each known by a letter, and then `KFF` again:

    v   variables, such as k, for the sections that follow
    r   blocks, each of some overlapping k-mers and a datum for each, which we take for its count
    m   the same, but the blocks share a minimizer, which is left out of each
    i   an index, which a reader from start to end does not need
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from obikmer.errors import InputError
from obikmer.formats.counts.dumps import CountRows
from obikmer.formats.streams.compression import Blocks
from obikmer.kernels.arrays.idioms import Bytes, Ints, Words, ceil_div, offsets_of, ragged_range
from obikmer.kernels.kmers.encoding import WORD_BASES, pack_codes, read_kmers
from obikmer.kernels.parameters import MAX_STORED_SIZE

MAGIC = b"KFF"
MAX_VARIABLES = 1000
MAX_NAME_BYTES = 1000
MAX_BLOCK_BYTES = 8 << 20
MAX_DATUM_BYTES = 1 << 10
MAX_COUNT_BYTES = 8
BATCH_KMERS = 1 << 16
INDEX_ENTRY_BYTES = 9


def _bytes_for(values: int) -> int:
    """The width of a number that has this many values."""
    return ceil_div((values - 1).bit_length(), 8)


@dataclass
class _Blocks:
    """Blocks that wait to be decoded together. `bases` has each one's bases, and then its minimizer."""

    bases: list[bytes] = field(default_factory=list)
    data: list[bytes] = field(default_factory=list)
    sizes: list[tuple[int, int]] = field(default_factory=list)  # its k-mers, and the position of its minimizer
    weight: int = 0


class KffReader:
    """Reads as far as the first k-mers when it is made. `k` is None if there are none."""

    def __init__(self, blocks: Blocks, name: str) -> None:
        self._blocks = blocks
        self._name = name
        self._buffer = b""
        self._position = 0
        self._passed = 0
        self._variables: dict[bytes, int] = {}
        self.labels: list[str] = []
        self.warnings: list[str] = []
        major, _, encoding = self._read(8)[3:6]
        codes = [(encoding >> shift) & 3 for shift in (6, 4, 2, 0)]
        if major != 1 or len(set(codes)) < 4:
            raise self._error(f"expected KFF 1 with four distinct codes, found version {major} and the codes {codes}")
        self._ours = np.argsort(codes).astype(np.uint8)
        self._skip(self._number(4))
        self._waiting = _Blocks()
        self._section = self._next_kmer_section()
        self.k = self._variable(b"k", 1, 2**32) if self._section else None

    def _error(self, problem: str) -> InputError:
        return InputError(f"{self._name}, byte {self._passed + self._position}: {problem}")

    def _read(self, size: int) -> bytes:
        if self._position + size > len(self._buffer):
            parts = [self._buffer[self._position :]]
            self._passed = self._passed + self._position
            self._position = 0
            held = len(parts[0])
            while held < size:
                if (block := next(self._blocks, None)) is None:
                    raise self._error(
                        "the KFF data ends too soon, so the file is cut short or has a wrong length field"
                    )
                parts.append(block)
                held += len(block)
            self._buffer = b"".join(parts)
        self._position += size
        return self._buffer[self._position - size : self._position]

    def _skip(self, size: int) -> None:
        for start in range(0, size, 1 << 20):
            self._read(min(1 << 20, size - start))

    def _number(self, size: int = 8) -> int:
        return int.from_bytes(self._read(size), "big")

    def _variable(self, name: bytes, low: int, high: int) -> int:
        if not low <= (value := self._variables.get(name, -1)) <= high:
            raise self._error(
                f"expected the variable {name.decode()} from {low} to {high}, found {self._variables.get(name)}"
            )
        return value

    def _read_variables(self) -> None:
        if (count := self._number()) > MAX_VARIABLES:
            raise self._error(f"a section has {count} variables, and {MAX_VARIABLES} is the limit")
        self._variables = {}
        for _ in range(count):
            name = b""
            while (letter := self._read(1)) != b"\0":
                if len(name := name + letter) > MAX_NAME_BYTES:
                    raise self._error(f"a variable's name is longer than {MAX_NAME_BYTES} bytes, the limit")
            self._variables[name] = self._number()

    def _next_kmer_section(self) -> bytes:
        """The letter of the next section of k-mers, or nothing at the end of the file."""
        while (kind := self._read(1)) in b"vi":
            if kind == b"v":
                self._read_variables()
            else:
                self._skip(INDEX_ENTRY_BYTES * self._number() + 8)
        if kind in b"rm":
            return kind
        if kind + self._read(2) != MAGIC or self._position < len(self._buffer) or any(self._blocks):
            raise self._error(f"expected a section of KFF or the end of the file, found {kind!r}")
        return b""

    def _codes(self, packed: Bytes) -> Bytes:
        by_byte = self._ours.take((np.arange(256)[:, None] >> np.array([6, 4, 2, 0])) & 3).view(np.uint32).ravel()
        return by_byte.take(packed).view(np.uint8)

    def _rows(self, codes: Bytes, starts: Ints, k: int, data: Bytes) -> CountRows:
        """`data` has a row for each k-mer."""
        stream = pack_codes(np.pad(codes, (0, 2 * WORD_BASES - len(codes) % WORD_BASES)))
        counts: Words = np.ones((len(starts), 1), np.uint64)
        if 0 < data.shape[1] <= MAX_COUNT_BYTES:
            counts = np.pad(data, [(0, 0), (MAX_COUNT_BYTES - data.shape[1], 0)]).view(">u8").astype(np.uint64)
        if not self.warnings and (data.shape[1] > MAX_COUNT_BYTES or not counts.all()):
            effect = "each k-mer counts once" if counts.all() else "k-mers with a datum of 0 are left out"
            self.warnings.append(f"{self._name}: the data of its k-mers do not seem to be counts; {effect}")
        return CountRows(read_kmers(starts, stream, k), counts)

    def _single_kmers(self, count: int, k: int, datum: int) -> Iterator[CountRows]:
        """Blocks of one k-mer all have one size, so they are read as an array."""
        width = ceil_div(k, 4)
        step = min(BATCH_KMERS, MAX_BLOCK_BYTES // (width + datum))
        for start in range(0, count, step):
            rows = np.frombuffer(self._read(min(step, count - start) * (width + datum)), np.uint8).reshape(
                -1, width + datum
            )
            starts = 4 * width * np.arange(len(rows)) + -k % 4
            yield self._rows(self._codes(rows[:, :width].ravel()), starts, k, rows[:, width:])

    def _decoded(self, k: int, m: int, datum: int) -> Iterator[CountRows]:
        blocks = self._waiting
        self._waiting = _Blocks()
        if not blocks.sizes:
            return
        kmers, before = np.array(blocks.sizes).T
        stops = 4 * offsets_of(np.array(list(map(len, blocks.bases))))[1:]
        stored = kmers + (k - 1 - m)
        minimizers = stops[1::2] - m
        firsts = stops[0::2] - stored
        starts = np.column_stack([firsts, minimizers, firsts + before]).ravel()
        lengths = np.column_stack([before, np.full(len(kmers), m), stored - before]).ravel()
        codes = self._codes(np.frombuffer(b"".join(blocks.bases), np.uint8)).take(ragged_range(starts, lengths))
        data = np.frombuffer(b"".join(blocks.data), np.uint8).reshape(int(kmers.sum()), datum)
        yield self._rows(codes, ragged_range(offsets_of(stored + m)[:-1], kmers), k, data)

    def _blocks_of_section(self, k: int, m: int, datum: int, most: int) -> Iterator[CountRows]:
        """Each block says how long it is, so they are found one by one, and only then decoded together."""
        minimizer = self._read(ceil_div(m, 4))
        count_bytes = _bytes_for(most)
        position_bytes = _bytes_for(k + most - 1) * bool(m)
        for _ in range(self._number()):
            kmers = self._number(count_bytes) if count_bytes else 1
            position = self._number(position_bytes)
            if not 0 < kmers <= min(most, MAX_BLOCK_BYTES // (8 + datum)) or position > kmers + k - 1 - m:
                raise self._error(f"a block cannot have {kmers} k-mers and its minimizer at {position}")
            waiting = self._waiting
            waiting.bases += self._read(ceil_div(kmers + k - 1 - m, 4)), minimizer
            waiting.data.append(self._read(kmers * datum))
            waiting.sizes.append((kmers, position))
            waiting.weight += kmers * (1 + datum // 8)
            if waiting.weight >= BATCH_KMERS:
                yield from self._decoded(k, m, datum)

    def __iter__(self) -> Iterator[CountRows]:
        if self.k is None or self.k > MAX_STORED_SIZE:
            return
        earlier = (self.k, 0, 0)
        while self._section:
            k = self._variable(b"k", self.k, self.k)
            most = self._variable(b"max", 1, 2**64 - 1)
            m = self._variable(b"m", 1, k) if self._section == b"m" else 0
            datum = self._variable(b"data_size", 0, MAX_DATUM_BYTES)
            if (k, m, datum) != earlier:
                yield from self._decoded(*earlier)
            earlier = k, m, datum
            if most == 1 and not m:
                yield from self._single_kmers(self._number(), k, datum)
            else:
                yield from self._blocks_of_section(k, m, datum, most)
            self._section = self._next_kmer_section()
        yield from self._decoded(*earlier)
