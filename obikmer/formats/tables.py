"""Tables as spreadsheets save them, and cells that a spreadsheet will not run."""

import contextlib
import csv
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TextIO

from msgspec import Struct
from msgspec.structs import replace

from obikmer.aliases import PathLike
from obikmer.errors import InputError
from obikmer.formats.streams.compression import Warn
from obikmer.formats.streams.small_texts import MAX_TEXT_BYTES, WRONG_FILE, open_text

DELIMITERS = ",;\t"
HEADER_SEARCH_ROWS = 30
HEADER_SEARCH_LETTERS = 2 << 20
MAX_HELD_CELLS = 1_500_000
END_MARK = "\0"  # no text has it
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


Row = tuple[int, list[str]]  # its line number, and its cells


class TextTable(Struct, frozen=True):
    """`rows` have one cell for each column, without the spaces around it. Those of `open_table` can be read once."""

    name: str
    columns: list[str]
    rows: Iterable[Row]

    def find(self, *names: str) -> int | None:
        keys = [column_key(column) for column in self.columns]
        return next((keys.index(name) for name in names if name in keys), None)

    def error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.name}, line {line}: {problem}")


def _unguarded(text: str) -> str:
    text = text.strip()
    return text[1:] if text.startswith("'") and _needs_guard(text) else text


def _cell_reader(lines: Iterable[str], delimiter: str) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=False)


def _rows(lines: Iterable[str], delimiter: str, name: str) -> Iterator[Row]:
    """The rows that are not empty. An unclosed quote, which would swallow every later row, is an error."""
    reader = _cell_reader(itertools.chain(lines, [END_MARK]), delimiter)
    first_line = 1  # of the row that is being read
    try:
        for cells in reader:
            if cells == [END_MARK]:
                return
            if cells and cells[-1].endswith(END_MARK):
                line = first_line + sum(text.count("\n") for text in cells[:-1])
                raise InputError(f"{name}, line {line}: a quote opens here and never closes")
            if any(map(str.strip, cells)):
                yield reader.line_num, list(map(_unguarded, cells))
            first_line = reader.line_num + 1
    except csv.Error:
        cause = "a quote may open here and never close" if reader.line_num > first_line else WRONG_FILE
        problem = f"a cell is longer than {csv.field_size_limit():,} letters, the limit"
        raise InputError(f"{name}, line {first_line}: {problem}; {cause}") from None


def _first_rows(lines: list[str], delimiter: str) -> list[Row]:
    """A trial of a delimiter, in which bad quoting is let through."""
    rows: list[Row] = []
    with contextlib.suppress(csv.Error):
        for cells in filter(lambda cells: any(map(str.strip, cells)), _cell_reader(lines, delimiter)):
            rows.append((0, list(map(_unguarded, cells))))
            if len(rows) == HEADER_SEARCH_ROWS:
                break
    return rows


def row_cells(line: str, delimiter: str, name: str) -> list[str]:
    """The cells of one line that is not blank."""
    return next(_rows([line], delimiter, name))[1]


def _header_rank(rows: list[Row], keys: Sequence[str]) -> tuple[bool, int, int]:
    """(it names a key column, its width, minus its index) for the likeliest header among some rows."""
    widths = [1 + sum(map(bool, cells[1:])) for _, cells in rows]  # the first column may have no name
    wide = next((index for index, width in enumerate(widths) if width > 1 and 2 * width > max(widths)), 0)
    for index, (_, cells) in enumerate(rows):
        # Below a row as wide, "ID" is more likely a value than a header.
        accepted = keys if widths[index] > max(widths[:index], default=0) else keys[:1]
        if any(column_key(text) in accepted for text in cells):
            return True, widths[index], -index
    return False, widths[wide] if rows else 0, -wide


def _fitness(rows: list[Row], rank: tuple[bool, int, int], delimiter: str) -> tuple[int, ...]:
    """How well a delimiter suits a table. A cell may hold many commas or semicolons, as a lineage does, but no tab."""
    has_key, width, minus_title_rows = rank
    filled_rows = sum(len(cells) > 1 for _, cells in rows[-minus_title_rows:]) if width > 1 else 0
    return has_key, filled_rows, width > 1 and delimiter == "\t", width, minus_title_rows


def _body(table: TextTable, rows: Iterator[Row], header: list[str], named: list[int], delimiter: str) -> Iterator[Row]:
    """The cells of the named columns. A repeat of the header, as `cat` leaves it, is skipped."""
    is_named = set(named)
    for line, cells in rows:
        if len(cells) == len(named) == len(header):
            kept = cells
        elif stray := [text for position, text in enumerate(cells) if text and position not in is_named]:
            problem = f"{stray[0][:60]!r} is in a column without a name; quote cells that hold {delimiter!r}"
            raise table.error(line, problem)
        else:
            kept = [cells[position] if position < len(cells) else "" for position in named]
        if cells != header:
            yield line, kept


def _table(name: str, text: TextIO, keys: Sequence[str]) -> TextTable:
    head = text.readlines(HEADER_SEARCH_LETTERS)
    delimiters = DELIMITERS
    if head and (hint := EXCEL_SEPARATOR_HINT.match(head[0])):
        delimiters = hint[1]
        head[0] = "\n"
    trials = {delimiter: _first_rows(head, delimiter) for delimiter in delimiters}
    ranks = {delimiter: _header_rank(rows, keys) for delimiter, rows in trials.items()}
    delimiter = max(ranks, key=lambda trial: _fitness(trials[trial], ranks[trial], trial))
    has_key, _, minus_title_rows = ranks[delimiter]
    rows = itertools.islice(_rows(itertools.chain(head, text), delimiter, name), -minus_title_rows, None)
    header_line, header = next(rows, (0, []))
    if not header:
        raise InputError(f"{name}: the table is empty; expected a header with a {keys[0]!r} column")
    named = [position for position, column in enumerate(header) if column]
    if not header[0] and not has_key and any(cells[0] for _, cells in trials[delimiter][1 - minus_title_rows :]):
        named.insert(0, 0)  # R and pandas leave the column of row names unnamed
    table = TextTable(name, [" ".join(header[position].split()) for position in named], [])
    seen = set()
    for column in table.columns:
        if column_key(column) in seen:
            raise table.error(header_line, f"the header has two columns named {column[:60]!r}")
        seen.add(column_key(column))
    return replace(table, rows=_body(table, rows, header, named, delimiter))


@contextlib.contextmanager
def open_table(
    path: PathLike, keys: Sequence[str], warn: Warn, most_bytes: int = MAX_TEXT_BYTES
) -> Iterator[TextTable]:
    """A table whose rows are read as they are taken. Its header should name one of `keys`, below any title."""
    with open_text(path, warn, most_bytes) as (name, text):
        yield _table(name, text, keys)


def held_rows(table: TextTable, rows: Iterable[Row]) -> Iterator[Row]:
    """The same rows of a table, for a caller that keeps them. Too many are refused before they fill the memory."""
    for number, (line, cells) in enumerate(rows, 1):
        if number * len(cells) > MAX_HELD_CELLS:
            raise table.error(
                line, f"the table has more than {MAX_HELD_CELLS:,} cells to keep, the limit; {WRONG_FILE}"
            )
        yield line, cells
