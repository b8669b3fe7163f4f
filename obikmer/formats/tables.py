"""Tables as spreadsheets save them, and cells that a spreadsheet will not run."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

from msgspec import Struct

from obikmer.aliases import PathLike
from obikmer.errors import InputError
from obikmer.formats.compression import Blocks, Warn, decompressed
from obikmer.formats.sources import RawStream, describe
from obikmer.formats.text import wide_encoding

DELIMITERS = ",;\t"
HEADER_SEARCH_ROWS = 30
BLOCK_BYTES, MAX_LINE_BYTES, MAX_TEXT_BYTES = 1 << 18, 1 << 20, 64 << 20
WRONG_FILE = "is this really a table or a histogram?"
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
EXCEL_SEPARATOR_HINT = re.compile(r'"?sep=(.)"?\r?\n')


def _needs_guard(text: str) -> bool:
    # Text that already looks guarded is guarded again, so that reading takes off only what writing put on.
    bare = text.lstrip("'")
    return bare[:1] in ("=", "+", "-", "@") and not NUMBER.fullmatch(bare)


def cell(text: str, delimiter: str) -> str:
    """Users' text as a cell."""
    if _needs_guard(text):
        text = "'" + text
    special = text.startswith('"') if delimiter == "\t" else '"' in text or ";" in text or "\t" in text
    if special or delimiter in text or "\n" in text or "\r" in text or text != text.strip():
        return '"' + text.replace('"', '""') + '"'
    return text


def table_line(cells: Iterable[str], delimiter: str) -> bytes:
    return (delimiter.join(cell(text, delimiter) for text in cells) + "\n").encode()


def figure_line(values: Iterable[str | float]) -> bytes:
    """A row of a TSV file, with nine significant digits for each real number."""
    return table_line((f"{value:.9g}" if isinstance(value, float) else str(value) for value in values), "\t")


def column_key(name: str) -> str:
    """Column names that differ only in case and spacing are one column."""
    return " ".join(name.replace("_", " ").casefold().split())


def _within_limits(blocks: Blocks, name: str) -> Blocks:
    """Refuse a wrong file while it is read, before it can fill the memory. A block is shorter than the longest line."""
    size = line_bytes = 0
    for block in blocks:
        size += len(block)
        ends = [end for end in map(block.find, b"\n\r") if end >= 0]
        if line_bytes + min(ends, default=len(block)) > MAX_LINE_BYTES:
            raise InputError(f"{name}: a line is longer than {MAX_LINE_BYTES >> 20} MB, the limit; {WRONG_FILE}")
        if size > MAX_TEXT_BYTES:
            raise InputError(f"{name}: the text is larger than {MAX_TEXT_BYTES >> 20} MB, the limit; {WRONG_FILE}")
        line_bytes = len(block) - 1 - max(map(block.rfind, b"\n\r")) if ends else line_bytes + len(block)
        yield block


def read_text(path: PathLike, warn: Warn = lambda message: None) -> tuple[str, str]:
    """The name and the content of a small text file in UTF-8, UTF-16 or Windows-1252."""
    file = describe(path)
    data = b"".join(
        _within_limits(decompressed(RawStream(file).blocks(BLOCK_BYTES), file.name, BLOCK_BYTES, warn), file.name)
    )
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{file.name}: this seems to be a spreadsheet workbook or an archive; save it as CSV")
    wide = wide_encoding(data)
    for encoding in [wide] if wide else ["utf-8-sig", "cp1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            if encoding == "cp1252":  # a guess: other code pages decode too
                word = next(word for word in re.split(r'[\t\r\n ,;"]', text) if not word.isascii())
                advice = f"if {word[:40]!r} is wrong, save it as UTF-8"
                warn(f"{file.name} is not UTF-8, so it was read as Windows-1252; {advice}")
            return file.name, text
    raise InputError(f"{file.name}: expected text in UTF-8, UTF-16 or Windows-1252, found binary data")


class TextTable(Struct, frozen=True):
    """`rows` holds (line number, one cell per column). Cells are text, without their surrounding spaces."""

    name: str
    columns: list[str]
    rows: list[tuple[int, list[str]]]

    def find(self, *names: str) -> int | None:
        keys = [column_key(column) for column in self.columns]
        return next((keys.index(name) for name in names if name in keys), None)

    def error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.name}, line {line}: {problem}")


def _unguarded(text: str) -> str:
    text = text.strip()
    return text[1:] if text.startswith("'") and _needs_guard(text) else text


def _rows(text: str, delimiter: str, name: str, limit: int | None = None) -> list[tuple[int, list[str]]]:
    """The rows that are not empty. With a limit this is only a trial, and bad quoting is let through."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=False)
    rows: list[tuple[int, list[str]]] = []
    try:
        for cells in reader:
            if any(text.strip() for text in cells):
                rows.append((reader.line_num, [_unguarded(text) for text in cells]))
            if len(rows) == limit:
                break
    except csv.Error as error:
        if not limit:
            raise InputError(f"{name}, line {reader.line_num}: {error}") from None
    return rows


def row_cells(line: str, delimiter: str, name: str) -> list[str]:
    """The cells of one line that is not blank."""
    return _rows(line, delimiter, name)[0][1]


def _header_rank(rows: list[tuple[int, list[str]]], keys: Sequence[str]) -> tuple[bool, int, int]:
    """(it names a key column, its width, minus its index) for the likeliest header among some rows."""
    widths = [1 + sum(map(bool, cells[1:])) for _, cells in rows]  # the first column may have no name
    wide = next((index for index, width in enumerate(widths) if width > 1 and 2 * width > max(widths)), 0)
    for index, (_, cells) in enumerate(rows):
        # Below a row as wide, "ID" is more likely a value than a header.
        accepted = keys if widths[index] > max(widths[:index], default=0) else keys[:1]
        if any(column_key(text) in accepted for text in cells):
            return True, widths[index], -index
    return False, widths[wide] if rows else 0, -wide


def _refuse_open_quote(text: str, delimiter: str, name: str) -> None:
    """An unclosed quote would swallow every later row without a word."""
    sentinel = "\0"
    last = _rows(f"{text}\n{sentinel}", delimiter, name)[-1]
    if last[1] != [sentinel]:
        line = last[0] - last[1][-1].count("\n")
        raise InputError(f"{name}, line {line}: a quote opens here and never closes")


def read_table(path: PathLike, keys: Sequence[str], warn: Warn) -> TextTable:
    """Read a table whose header should name one of `keys`. Lines above the header are a title."""
    name, text = read_text(path, warn)
    delimiters = DELIMITERS
    if hint := EXCEL_SEPARATOR_HINT.match(text):
        delimiters, text = hint[1], "\n" + text[hint.end() :]
    ranks = {d: _header_rank(_rows(text, d, name, HEADER_SEARCH_ROWS), keys) for d in delimiters}
    delimiter = max(ranks, key=lambda d: ranks[d])
    _refuse_open_quote(text, delimiter, name)
    rows = _rows(text, delimiter, name)[-ranks[delimiter][2] :]
    if not rows:
        raise InputError(f"{name}: the table is empty; expected a header with a {keys[0]!r} column")
    (header_line, header), body = rows[0], rows[1:]
    named = [position for position, column in enumerate(header) if column]
    if not header[0] and not ranks[delimiter][0] and any(cells[0] for _, cells in body):
        named.insert(0, 0)  # R and pandas leave the column of row names unnamed
    table = TextTable(name, [" ".join(header[position].split()) for position in named], [])
    for position, column in enumerate(table.columns):
        if table.find(column_key(column)) != position:
            raise table.error(header_line, f"the header has two columns named {column!r}")
    for line, cells in body:
        if stray := [text for position, text in enumerate(cells) if text and position not in named]:
            raise table.error(line, f"{stray[0]!r} is in a column without a name; quote cells that hold {delimiter!r}")
        if cells != header:
            table.rows.append((line, [cells[position] if position < len(cells) else "" for position in named]))
    return table
