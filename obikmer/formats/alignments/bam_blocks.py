"""The borders of the records of a BAM file, once it is decompressed. All numbers are little-endian.

file     "BAM\\1" | text length | text | reference count | each: name length, name, size | records
record   size | 32 fixed bytes | name | CIGAR | bases, two to a byte | qualities | tags
"""

import contextlib
import enum
import struct

import numpy as np
from msgspec import Struct

from obikmer.errors import InputError
from obikmer.formats.alignments.reads import NOT_PRIMARY
from obikmer.kernels.arrays.idioms import Ints, Mask

MAGIC = b"BAM\x01"
EMPTY_HEADER = MAGIC + bytes(8)
INT = struct.Struct("<i")
FIXED_BYTES = 36
GUESSES = 20
MAX_RECORD_BYTES = 64 << 20
FIXED = np.dtype(
    {
        "names": ["name_bytes", "operations", "flag", "bases"],
        "formats": ["u1", "<u2", "<u2", "<i4"],
        "offsets": [12, 16, 18, 20],
        "itemsize": FIXED_BYTES,
    }
)


class _Expecting(enum.Enum):
    MAGIC = enum.auto()
    TEXT_LENGTH = enum.auto()
    REFERENCE_COUNT = enum.auto()
    REFERENCE = enum.auto()
    RECORD = enum.auto()


def pieces(text: bytes, starts: Ints, lengths: Ints) -> list[bytes]:
    return [text[start:stop] for start, stop in zip(starts.tolist(), (starts + lengths).tolist(), strict=True)]


class BamBlock(Struct, frozen=True):
    """Whole records, between `borders` in `text`. What `text` has before them belongs to the file's header.

    Attributes:
        first_number: that of the first record in the file, from 0.
        packed, scores: where each record's bases and qualities start.
    """

    text: bytes
    first_number: int
    borders: Ints
    flags: Ints
    name_bytes: Ints
    packed: Ints
    scores: Ints
    bases: Ints

    def are_reads(self) -> Mask:
        """Whether each record is a primary one that has bases."""
        return ((self.flags & NOT_PRIMARY) == 0) & (self.bases > 0)

    def names(self, records: Ints) -> list[bytes]:
        return pieces(self.text, self.borders.take(records) + FIXED_BYTES, self.name_bytes.take(records) - 1)


class BamCutter:
    """Is fed the bytes of one file, and cuts them at the ends of records."""

    _expecting = _Expecting.MAGIC
    _to_skip = _references = _records = _waiting_bytes = _needed_bytes = 0
    _waiting: tuple[bytes, ...] = ()

    def __init__(self, name: str) -> None:
        self._name = name

    def broken(self, problem: str, record: int | None = None) -> InputError:
        """`record` is a number from 0; by default, that of the next one."""
        number = 1 + (self._records if record is None else record)
        place = f"record {number}" if self._expecting is _Expecting.RECORD else "header"
        return InputError(f"{self._name}, {place}: {problem}; copy or download this BAM file again")

    def _after_header(self, data: bytes) -> int:
        """Skip what `data` has of the header. Nothing of it is kept, so it may be of any size."""
        position = 0
        while True:
            step = min(self._to_skip, len(data) - position)
            position = position + step
            self._to_skip = self._to_skip - step
            if self._expecting is _Expecting.REFERENCE and not self._references and not self._to_skip:
                self._expecting = _Expecting.RECORD
            if self._expecting is _Expecting.RECORD or position + INT.size > len(data):
                return position
            (number,) = INT.unpack_from(data, position)
            position = position + INT.size
            if number < 0:
                raise self.broken(f"expected a length, found {number}")
            if self._expecting is _Expecting.REFERENCE:
                self._to_skip = number + INT.size
                self._references = self._references - 1
                continue
            self._to_skip = number if self._expecting is _Expecting.TEXT_LENGTH else 0
            self._references = number
            self._expecting = _Expecting(self._expecting.value + 1)

    def _record_borders(self, data: bytes, position: int) -> Ints:
        """Each record says where the next one starts, so this cannot be done on arrays."""
        borders = [position]
        size_at = INT.unpack_from
        last = len(data) - INT.size
        self._needed_bytes = 0
        while position <= last:
            size = size_at(data, position)[0] + 4
            if not FIXED_BYTES <= size <= MAX_RECORD_BYTES:
                limits = f"from {FIXED_BYTES} bytes to {MAX_RECORD_BYTES >> 20} MB"
                raise self.broken(
                    f"expected a record {limits}, found a size of {size}", self._records + len(borders) - 1
                )
            position += size
            if position > last + 4:
                self._needed_bytes = size
                break
            borders.append(position)
        return np.array(borders)

    def _block(self, text: bytes, borders: Ints) -> BamBlock:
        fixed_bytes = np.frombuffer(text, np.uint8).take(borders[:-1, None] + np.arange(FIXED_BYTES))
        fixed = fixed_bytes.view(FIXED).ravel()
        name_bytes, operations, flags, bases = (fixed[name].astype(np.intp) for name in FIXED.names or ())
        packed = borders[:-1] + FIXED_BYTES + name_bytes + 4 * operations
        scores = packed + (bases + 1) // 2
        if (wrong := (bases < 0) | (name_bytes == 0) | (scores + bases > borders[1:])).any():
            raise self.broken("its name, CIGAR and bases do not fit its size", self._records + int(wrong.argmax()))
        return BamBlock(text, self._records, borders, flags, name_bytes, packed, scores, bases)

    def cut(self, data: bytes) -> BamBlock | None:
        """The records that end in `data`. None while a long one is still coming in."""
        self._waiting = (*self._waiting, data)
        self._waiting_bytes = self._waiting_bytes + len(data)
        if self._waiting_bytes < self._needed_bytes:
            return None
        text = b"".join(self._waiting)
        position = self._after_header(text)
        has_records = self._expecting is _Expecting.RECORD
        block = self._block(text, self._record_borders(text, position) if has_records else np.array([position]))
        self._records += len(block.flags)
        self._waiting = (text[block.borders[-1] :],)
        self._waiting_bytes = len(self._waiting[0])
        return block

    def close(self) -> None:
        if self._waiting_bytes or self._expecting is not _Expecting.RECORD:
            raise self.broken("the data ends here, so the file is cut short or has a wrong length field")


def _plausible_starts(text: bytes) -> Ints:
    """The positions where a record could start, and another after it, by their sizes and the ends of their names."""
    data = np.frombuffer(text, np.uint8)
    starts = np.flatnonzero(data[3 : max(3, len(data) - FIXED_BYTES - 255)] < (MAX_RECORD_BYTES >> 24))
    name_bytes = data.take(starts + 12).astype(np.intp)
    name_ends = starts + (FIXED_BYTES - 1) + name_bytes
    starts = starts[(name_bytes > 1) & (data.take(name_ends) == 0) & (data.take(name_ends - 1) > ord(" "))]
    sizes = data.take(starts[:, None] + np.arange(INT.size)).view("<i4").ravel() + INT.size
    return starts[(sizes > FIXED_BYTES) & np.isin(starts + sizes, starts)]


def likely_read_start(text: bytes) -> int | None:
    """A guess at where a read starts in some bytes from the middle of a file. The read before it has another name."""
    for start in _plausible_starts(text)[:GUESSES].tolist():
        with contextlib.suppress(InputError):
            if block := BamCutter("").cut(EMPTY_HEADER + text[start:]):
                reads = np.flatnonzero(block.are_reads())
                names = block.names(reads)
                later = (read for read, name in zip(reads.tolist(), names, strict=True) if name != names[0])
                if (read := next(later, None)) is not None:
                    return start + int(block.borders[read]) - len(EMPTY_HEADER)
    return None
