"""What the parsers of sequence files share. A parser is fed blocks of lines and holds no whole record."""

import abc
import enum

import numpy as np
from msgspec import Struct
from numpy.lib.stride_tricks import sliding_window_view

from obikmer.errors import InputError
from obikmer.formats.sequences.qualities import QualityFilter
from obikmer.kernels.arrays.idioms import Bytes, Ints
from obikmer.kernels.twinning import twinned

WHITE_SPACE = b" \t\r\n\v\f"


class Detail(enum.IntEnum):
    """How much of each record a caller wants; each level costs more than the one before."""

    LETTERS = 0
    TITLES = 1
    TEXT = 2
    NUMBERS = 3  # for BAM alone: as the text of each read, 8 bytes that say which record of the file it is


class ReadLimits(Struct, frozen=True):
    """`read_ahead` drains a pipe in a thread, for when one program writes to two that are read in step."""

    block_bytes: int = 1 << 20
    line_bytes: int = 16 << 20
    read_ahead: bool = False


class ParsedText(Struct):
    """A stretch of the records of a file. A record may begin in one such stretch and end in a later one.

    Attributes:
        letters: the sequences without white space, with a line feed after each record that ends here.
        records: how many records end here.
        titles: those of the records that begin here.
        texts: the file's own text of each record that ends here, then of the unfinished one.
    """

    letters: bytes = b""
    records: int = 0
    titles: list[bytes] = []
    texts: list[bytes] = []


def count_lines(block: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == 10))  # several times faster than bytes.count


@twinned
def line_ends(data: Bytes) -> Ints:
    """The positions of the line feeds."""
    return np.flatnonzero(data == ord("\n"))


@twinned
def cut_out(data: Bytes, starts: Ints, stops: Ints) -> Bytes:
    """Ascending ranges, end to end. numpy copies each stretch of a mask at once, and rows of one size faster still."""
    sizes = stops - starts
    if sizes.min() == sizes.max() > 0:
        return sliding_window_view(data, int(sizes[0]))[starts].ravel()
    borders = np.zeros(2 * len(starts) + 1, np.intp)
    borders[1::2] = starts
    borders[2::2] = stops
    inside = np.zeros(2 * len(starts), bool)
    inside[1::2] = True
    return data[: stops[-1]][np.repeat(inside, np.diff(borders))]


def quoted(text: bytes) -> str:
    """A short, printable quote of a file's text."""
    text = text.strip()
    return repr(text[:40].decode(errors="replace") + ("..." if len(text) > 40 else ""))


class Parser(abc.ABC):
    has_qualities = False
    quality_filter: QualityFilter | None = None  # for a parser that has qualities, and only at `Detail.LETTERS`

    def __init__(self, name: str, detail: Detail, limits: ReadLimits, first_line: int) -> None:
        self.name = name
        self.detail = detail
        self.limits = limits
        self.line = first_line  # of the start of the block in hand
        self.warnings: dict[str, str] = {}
        self.letters: list[bytes] = []
        self._text: list[bytes] = []
        self.parsed = ParsedText()

    @abc.abstractmethod
    def parse(self, block: bytes) -> None:
        """Take one non-empty block, and move `line` past it."""

    @abc.abstractmethod
    def close(self) -> None:
        """The input has ended."""

    def take_parsed(self) -> ParsedText:
        parsed = self.parsed
        self.parsed = ParsedText()
        parsed.letters = b"".join(self.letters)
        self.letters = []
        if self.detail >= Detail.TEXT:
            parsed.texts.append(b"".join(self._text))
            self._text = []
        return parsed

    def error(self, problem: str, lines_ahead: int = 0) -> InputError:
        return InputError(f"{self.name}, line {self.line + lines_ahead}: {problem}")

    def begin_record(self, title: bytes, lines_ahead: int = 0) -> None:
        """`title` runs to its line end, which only a line past the limit lacks."""
        if len(title) > self.limits.line_bytes or not title.endswith(b"\n"):
            limit = f"{self.limits.line_bytes / 2**20:g} MB"
            raise self.error(f"the title line is longer than {limit}; expected a line end before that", lines_ahead)
        if self.detail >= Detail.TITLES:
            self.parsed.titles.append(title)

    def keep_text(self, text: bytes) -> None:
        if self.detail is Detail.TEXT:
            self._text.append(text)

    def end_record(self) -> None:
        self.letters.append(b"\n")
        self.parsed.records += 1
        if self.detail is Detail.TEXT:
            self.parsed.texts.append(b"".join(self._text))
            self._text = []
