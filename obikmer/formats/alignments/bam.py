"""BAM, once it is decompressed. All numbers are little-endian.

file     "BAM\\1" | text length | text | reference count | each: name length, name, size | records
record   size | 32 fixed bytes | name | CIGAR | bases, two to a byte | qualities | tags
"""

import enum
import struct

import numpy as np

from obikmer.errors import InputError
from obikmer.formats.alignments.reads import NOT_PRIMARY, AlignmentParser, Alignments
from obikmer.formats.sequences.parsing import Detail, cut_out
from obikmer.kernels.arrays.idioms import Bytes, Ints, offsets_of

MAGIC = b"BAM\x01"
INT = struct.Struct("<i")
FIXED_BYTES = 36
MAX_RECORD_BYTES = 64 << 20
FIXED = np.dtype(
    {
        "names": ["name_bytes", "operations", "flag", "bases"],
        "formats": ["u1", "<u2", "<u2", "<i4"],
        "offsets": [12, 16, 18, 20],
        "itemsize": FIXED_BYTES,
    }
)
LETTERS = b"=ACMGRSVTWYHKDBN"
LETTER_PAIRS = np.array([first | (second << 8) for first in LETTERS for second in LETTERS], "<u2")
NO_QUALITY = 255
MAX_QUALITY = 93
QUALITY_ZERO = 33


class _Expecting(enum.Enum):
    MAGIC = enum.auto()
    TEXT_LENGTH = enum.auto()
    REFERENCE_COUNT = enum.auto()
    REFERENCE = enum.auto()
    RECORD = enum.auto()


def _pieces(text: bytes, starts: Ints, lengths: Ints) -> list[bytes]:
    return [text[start:stop] for start, stop in zip(starts.tolist(), (starts + lengths).tolist(), strict=True)]


class BamParser(AlignmentParser):
    _expecting = _Expecting.MAGIC
    _to_skip = _references = _records = _waiting_bytes = _needed_bytes = 0
    _waiting: tuple[bytes, ...] = ()

    def _broken(self, problem: str, records_ahead: int = 0) -> InputError:
        place = f"record {self._records + records_ahead + 1}" if self._expecting is _Expecting.RECORD else "header"
        return InputError(f"{self.name}, {place}: {problem}; copy or download this BAM file again")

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
                raise self._broken(f"expected a length, found {number}")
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
                raise self._broken(f"expected a record {limits}, found a size of {size}", len(borders) - 1)
            position += size
            if position > last + 4:
                self._needed_bytes = size
                break
            borders.append(position)
        return np.array(borders)

    def _alignments(self, text: bytes, borders: Ints) -> Alignments:
        data: Bytes = np.frombuffer(text, np.uint8)
        fixed = np.lib.stride_tricks.sliding_window_view(data, FIXED_BYTES)[borders[:-1]].view(FIXED).ravel()
        name_bytes, operations, flags, bases = (fixed[name].astype(np.intp) for name in FIXED.names or ())
        names = borders[:-1] + FIXED_BYTES
        packed = names + name_bytes + 4 * operations
        scores = packed + (bases + 1) // 2
        if (wrong := (bases < 0) | (name_bytes == 0) | (scores + bases > borders[1:])).any():
            raise self._broken("its name, CIGAR and bases do not fit its size", int(wrong.argmax()))
        kept = np.flatnonzero(((flags & NOT_PRIMARY) == 0) & (bases > 0))
        names, name_bytes, packed, scores, bases = (
            column.take(kept) for column in (names, name_bytes, packed, scores, bases)
        )
        titles = _pieces(text, names, name_bytes - 1)
        if b"\n" in b"".join(titles):
            raise self._broken("a read's name has a line end in it, here or soon after")
        letters = LETTER_PAIRS.take(cut_out(data, packed, scores)).tobytes() if len(kept) else b""
        qualities = []
        if self.detail is Detail.TEXT:
            qualities = _pieces((np.minimum(data, MAX_QUALITY) + QUALITY_ZERO).tobytes(), scores, bases)
        sequences = _pieces(letters, 2 * offsets_of(scores - packed)[:-1], bases)
        return Alignments(titles, sequences, qualities, flags.take(kept), data.take(scores) != NO_QUALITY)

    def parse(self, block: bytes) -> None:
        self._waiting = (*self._waiting, block)
        self._waiting_bytes = self._waiting_bytes + len(block)
        if self._waiting_bytes < self._needed_bytes:
            return
        data = b"".join(self._waiting)
        position = self._after_header(data)
        if self._expecting is _Expecting.RECORD and len(borders := self._record_borders(data, position)) > 1:
            self.add(self._alignments(data, borders))
            self._records = self._records + len(borders) - 1
            position = int(borders[-1])
        self._waiting = (data[position:],)
        self._waiting_bytes = len(data) - position

    def close(self) -> None:
        if self._waiting_bytes or self._expecting is not _Expecting.RECORD:
            raise self._broken("the data ends here, so the file is cut short or has a wrong length field")
        super().close()
