"""Text dumps of k-mer counts. A record is a k-mer and a count for each column, in one of two forms:

ACGTA 12        with spaces, tabs, commas or semicolons, under an optional header that names the columns
>12             Jellyfish's default, with the k-mer on the next line
"""

import itertools
import re
from collections.abc import Iterator

import numpy as np
from msgspec import Struct

from obikmer.errors import InputError
from obikmer.formats.inputs.input_lists import LIST_OF_FILES, looks_like_a_path
from obikmer.formats.sequences.parsing import count_lines, quoted
from obikmer.formats.sequences.titles import decode_title
from obikmer.formats.streams.compression import Blocks
from obikmer.formats.streams.small_texts import whole_number
from obikmer.formats.tables import column_key, row_cells
from obikmer.kernels.arrays.idioms import Bytes, Ints, Words
from obikmer.kernels.kmers.encoding import breaks_in, encode
from obikmer.kernels.parameters import MAX_STORED_SIZE

MAX_DIGITS = 19
FIRST_RECORD = re.compile(rb'"?([ACGTacgt]+)[ \t,;"]+\d|>\d[\d.e+]*[ \t]*\r?\n([ACGTacgt]+)\s')
POINT_ZERO = re.compile(rb"(?<=\d)\.0(?![^\s,;\"])")
REAL_NUMBER = re.compile(rb"(?<![\w.+-])\d+[.eE][\w.+-]*")
BLANK_LINE = re.compile(rb"^[ \t\r,;]*\n", re.MULTILINE)
KMER_HEADING = re.compile(rb'(?:^|([,;\t])) *"?k-?mers?"? *(?:([,;\t]| (?=\S))|\r?$)', re.IGNORECASE)
LATER_KMER = re.compile(rb'^([^\n]*?)"?([ACGTacgt]{4,})"?', re.MULTILINE)
SEPARATORS = b" \t,;\r\n"


class NotCountsError(InputError):
    """The file is of another kind. In a folder such a file is skipped, where a broken one is not."""


class CountRows(Struct, frozen=True):
    """K-mers on either strand, and their counts, of shape (k-mers, columns). A k-mer may come more than once."""

    kmers: Words
    counts: Words


def _numbers(data: Bytes, starts: Ints, stops: Ints) -> Words:
    values = (data.take(starts) - ord("0")).astype(np.uint64)
    lengths = stops - starts
    longer = np.flatnonzero(lengths > 1)
    for place in range(1, int(lengths.max())):
        longer = longer.compress(lengths.take(longer) > place)
        values[longer] = values.take(longer) * np.uint64(10) + (data.take(starts.take(longer) + place) - ord("0"))
    return values


def _as_integer(number: re.Match[bytes]) -> bytes:
    value = whole_number(number[0].decode())
    return number[0] if value is None else b"%d" % value


def _with_integers(text: bytes) -> bytes:
    """The text with whole numbers such as 1.0 and 1e+05, which pandas and R write, spelled in digits alone."""
    if b"." in text and b"." not in (shortened := POINT_ZERO.sub(b"", text)):  # the usual case needs no call back
        text = shortened
    return REAL_NUMBER.sub(_as_integer, text) if any(mark in text for mark in b".eE") else text


class DumpReader:
    """Reads as far as the first record when it is made.

    Attributes:
        k: None if there is no record.
        labels: those of the columns, or none if the file does not name its one column.
    """

    def __init__(self, blocks: Blocks, name: str) -> None:
        self._name = name
        self._line = 1
        self._blocks = self._whole(blocks)
        self.labels: list[str] = []
        self.warnings: list[str] = []
        self._text = b""
        self._read_lines(2)
        if self._text and not FIRST_RECORD.match(self._text):
            self._read_header()
        first = FIRST_RECORD.match(self._text)
        if self._text and not first:
            raise self._error(f"expected a k-mer and its count, found {quoted(self._text[:80].splitlines()[0])}")
        self.k = len(first[1] or first[2]) if first else None
        self._record_lines = 2 if first and first[2] else 1

    def _error(self, problem: str, lines_ahead: int = 0) -> InputError:
        return InputError(f"{self._name}, line {self._line + lines_ahead}: {problem}")

    def _whole(self, blocks: Blocks) -> Blocks:
        for block in filter(None, blocks):
            if not block.endswith(b"\n"):
                raise self._error("a line here or soon after is longer than 16 MB, the limit; is this really a dump?")
            yield block

    def _read_lines(self, count: int) -> None:
        """Have that many lines in hand, of which the first is not blank."""
        while True:
            blank = self._text[: len(self._text) - len(self._text.lstrip())]
            self._line = self._line + blank.count(b"\n")
            self._text = self._text[len(blank) :]
            if self._text.count(b"\n") >= count or (block := next(self._blocks, None)) is None:
                return
            self._text += block

    def _read_header(self) -> None:
        line, _, rest = self._text.partition(b"\n")
        heading = KMER_HEADING.search(line)
        delimiter = heading and (heading[1] or heading[2])
        if not heading or not delimiter:
            advice = (
                f"this seems to be {LIST_OF_FILES}"
                if looks_like_a_path(line.strip())
                else "sequence files go without --from-counts"
            )
            expected = "a k-mer and its count, or a header that starts with kmer"
            raise NotCountsError(*self._error(f"expected {expected}, found {quoted(line)}; {advice}").args)
        without_kmer = line[: heading.start()] + (heading[2] or b"" if heading[1] else b"") + line[heading.end() :]
        self.labels = (
            row_cells(decode_title(without_kmer), delimiter.decode(), self._name)
            if without_kmer.strip(SEPARATORS)
            else [""]
        )
        while len(self.labels) > 1 and not self.labels[-1]:  # a spreadsheet may end each row with a delimiter
            self.labels.pop()
        if heading[1]:  # the k-mers are not in the first column, so each is moved there
            rest = LATER_KMER.sub(rb"\2 \1", rest)
            self._blocks = (LATER_KMER.sub(rb"\2 \1", block) for block in self._blocks)
        if decode_title(line).encode() != line:
            self.warnings.append(f"{self._name} is not UTF-8, so the labels {self.labels} were read as Windows-1252")
        if len(set(self.labels)) < len(self.labels) or not all(self.labels):
            raise self._error("each column of counts needs a name of its own")
        if [column_key(label) for label in self.labels] in (["count"], ["counts"]):
            self.labels = []
        self._text = rest
        self._line = self._line + 1
        self._read_lines(1)

    def _rows(self, text: bytes, k: int) -> CountRows | None:
        """None if any record is wrong."""
        text = _with_integers(text).replace(b'"', b"")  # R quotes the k-mers
        data = np.frombuffer(text + bytes(k + 1), np.uint8)
        columns = max(1, len(self.labels))
        lines = np.append(0, np.flatnonzero(data == ord("\n")) + 1)
        if (len(lines) - 1) % self._record_lines:
            return None
        records = lines[:: self._record_lines]
        kmer_starts = lines[self._record_lines - 1 : -1 : self._record_lines]
        letters = np.lib.stride_tricks.sliding_window_view(data, k)[kmer_starts] & 0xDF
        is_digit = data - ord("0") < 10
        edges = np.flatnonzero(np.diff(is_digit, prepend=False))
        starts = edges[0::2]
        stops = edges[1::2]
        marks = len(kmer_starts) * (self._record_lines - 1)
        others = len(text.translate(None, SEPARATORS)) - np.count_nonzero(is_digit) - letters.size - marks
        if (
            others
            or breaks_in(letters).any()
            or len(starts) != columns * len(letters)
            or (stops - starts).max() > MAX_DIGITS
        ):
            return None
        if (starts[::columns] < records[:-1]).any() or (starts[columns - 1 :: columns] >= records[1:]).any():
            return None
        if marks and (data.take(records[:-1]) != ord(">")).any():
            return None
        return CountRows(encode(letters), _numbers(data, starts, stops).reshape(-1, columns))

    def _first_fault(self, text: bytes, k: int) -> InputError:
        lines = [(number, line) for number, line in enumerate(text.splitlines(keepends=True)) if line.strip(SEPARATORS)]
        step = self._record_lines
        columns = max(1, len(self.labels))
        for record in (lines[start : start + step] for start in range(0, len(lines), step)):
            if not self._rows(b"".join(line for _, line in record), k):
                break
        expected = f"a k-mer of {k} letters ACGT and {'a whole number' if columns == 1 else f'{columns} whole numbers'}"
        return self._error(f"expected {expected}, found {quoted(b''.join(line for _, line in record))}", record[0][0])

    def _checked_rows(self, text: bytes, k: int) -> Iterator[CountRows]:
        rows = self._rows(text, k)
        if not rows and (tidy := BLANK_LINE.sub(b"", text)) and not (rows := self._rows(tidy, k)):
            raise self._first_fault(text, k)
        self._line += count_lines(text)
        yield from filter(None, [rows])

    def __iter__(self) -> Iterator[CountRows]:
        if self.k is None or self.k > MAX_STORED_SIZE:
            return
        held = b""
        for block in itertools.chain([self._text], self._blocks):
            text = held + block
            held = b""
            last = text.rfind(b"\n", 0, -1) + 1
            if text[last:].startswith(b">"):  # its k-mer is in the next block
                held = text[last:]
                text = text[:last]
            yield from self._checked_rows(text, self.k) if text else ()
        yield from self._checked_rows(held, self.k) if held else ()
