"""Small text files that people write, such as tables and histograms: their limits, encodings and numbers."""

import codecs
import contextlib
import io
import re
import tempfile
from collections.abc import Iterator
from fractions import Fraction
from typing import IO, TextIO

from obikmer.aliases import PathLike
from obikmer.errors import InputError, naming_temporary
from obikmer.formats.streams.compression import Blocks, Warn, decompressed, peek
from obikmer.formats.streams.sources import InputFile, RawStream, describe
from obikmer.formats.streams.text import wide_encoding

BLOCK_BYTES = 1 << 18
HELD_BYTES = 4 << 20
MAX_LINE_BYTES = 1 << 20
MAX_TEXT_BYTES = 64 << 20
WRONG_FILE = "is this really a table or a histogram?"
WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
WHOLE_NUMBER = re.compile(r"\+?\d{1,19}(\.0{1,30})?|\+?\d(\.\d{1,30})?[eE]\+?\d\d?", re.ASCII)
THOUSANDS = re.compile(r"[1-9]\d{0,2}\.000")
NON_ASCII_WORD = re.compile(r'[^\s,;"]{0,20}[^\x00-\x7f][^\s,;"]{0,20}')


def whole_number(text: str) -> int | None:
    """The value of a count as R, pandas or numpy write it; None if it is not a whole number, or is ambiguous.

    >>> [whole_number(text) for text in ("7", "5.0", "1e+05", "2.5", "90.000")]  # the last may be 90 or 90,000
    [7, 5, 100000, None, None]
    """
    if not WHOLE_NUMBER.fullmatch(text) or THOUSANDS.fullmatch(text):
        return None
    if text.isdigit():
        return int(text)
    value = Fraction(text)
    return int(value) if value.denominator == 1 else None


def _too_large(name: str, most_bytes: int) -> InputError:
    return InputError(f"{name}: the text is larger than {most_bytes >> 20} MB, the limit; {WRONG_FILE}")


def _within_limits(blocks: Blocks, name: str, most_bytes: int) -> Blocks:
    """Refuse a wrong file while it is read. A block is shorter than the longest line."""
    size = line_bytes = 0
    for block in blocks:
        size += len(block)
        ends = [end for end in map(block.find, b"\n\r") if end >= 0]
        if line_bytes + min(ends, default=len(block)) > MAX_LINE_BYTES:
            raise InputError(f"{name}: a line is longer than {MAX_LINE_BYTES >> 20} MB, the limit; {WRONG_FILE}")
        if size > most_bytes:
            raise _too_large(name, most_bytes)
        line_bytes = len(block) - 1 - max(map(block.rfind, b"\n\r")) if ends else line_bytes + len(block)
        yield block


def text_blocks(file: InputFile, warn: Warn, most_bytes: int = MAX_TEXT_BYTES) -> Blocks:
    """The bytes of a text, decompressed and within the limits."""
    head, blocks = peek(decompressed(RawStream(file).blocks(BLOCK_BYTES), file.name, BLOCK_BYTES, warn), 4)
    if head.startswith(WORKBOOKS):
        raise InputError(f"{file.name}: this seems to be a spreadsheet workbook or an archive; save it as CSV")
    return _within_limits(blocks, file.name, most_bytes)


def _decoded_blocks(spool: IO[bytes], encoding: str) -> Iterator[str]:
    spool.seek(0)
    return codecs.iterdecode(iter(lambda: spool.read(BLOCK_BYTES), b""), encoding)


def _encoding_of(spool: IO[bytes], name: str, warn: Warn) -> str:
    """UTF-16 is known by its first bytes. Other text is UTF-8 if all of it can be, and else Windows-1252."""
    spool.seek(0)
    wide = wide_encoding(spool.read(8))
    for encoding in [wide] if wide else ["utf-8-sig", "cp1252"]:
        with contextlib.suppress(UnicodeDecodeError):
            if any("\0" in text for text in _decoded_blocks(spool, encoding)):
                continue
            if encoding == "cp1252":  # a guess: other code pages decode too
                words = (NON_ASCII_WORD.search(text) for text in _decoded_blocks(spool, encoding) if not text.isascii())
                advice = f"if {next(filter(None, words))[0]!r} is wrong, save it as UTF-8"
                warn(f"{name} is not UTF-8, so it was read as Windows-1252; {advice}")
            return encoding
    raise InputError(f"{name}: expected text in UTF-8, UTF-16 or Windows-1252, found binary data")


@contextlib.contextmanager
def open_text(path: PathLike, warn: Warn, most_bytes: int = MAX_TEXT_BYTES) -> Iterator[tuple[str, TextIO]]:
    """The name of a text file, and its lines with their own ends. A large text waits on disk, and not in memory."""
    file = describe(path)
    blocks = text_blocks(file, warn, most_bytes)
    if (file.size or 0) > most_bytes:
        raise _too_large(file.name, most_bytes)
    with tempfile.SpooledTemporaryFile(HELD_BYTES) as spool:
        with naming_temporary(None):
            for block in blocks:
                spool.write(block)
        encoding = _encoding_of(spool, file.name, warn)
        spool.seek(0)
        with io.TextIOWrapper(spool, encoding, newline="") as lines:
            yield file.name, lines
