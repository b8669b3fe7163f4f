"""Sample sheets: tables that say which files make which genomes, and what else is known of those."""

import os
import re
from collections.abc import Collection

from obikmer.aliases import PathLike
from obikmer.errors import InputError, UsageError
from obikmer.formats.compression import Warn
from obikmer.formats.folders import has_sequence_name, sequence_content
from obikmer.formats.paths import is_file, real_path
from obikmer.formats.sources import input_mode
from obikmer.formats.tables import TextTable, column_key, read_table
from obikmer.operations.reporting import Reporter
from obikmer.operations.samples import Sample
from obikmer.store.snapshot import require_label

LABEL_COLUMNS = ["label", "sample", "sample id", "sampleid", "sample name", "id"]
FILE_COLUMN = re.compile(r"path|fastq ?\d")
LANE_WORDS = "lane run flowcell flow unit library lib chunk part read mate pair barcode index batch replicate rep"
LANE_COLUMN = re.compile(rf"\b({LANE_WORDS.replace(' ', '|')}|experiment|file|md5|checksum|bytes)s?(\b|id|\d)")
REFERENCE_COLUMN = re.compile(r"\b(ref|reference|host|adapter|primer|annotation|gff)s?\b")
READS_NAME = re.compile(r"\.(fq|fastq|[bs]am|cram)(\.\w+)?$", re.IGNORECASE)
NO_FILE = ("", "NA", "N/A", "None", "null", "-")


def metadata_by_label(
    table: TextTable, label_column: int, ignored: Collection[int] = (), joined: Collection[int] = ()
) -> dict[str, dict[str, str]]:
    """Each label's cells. Its rows may repeat or complete one another, and differ only in the `joined` columns."""
    values: dict[str, dict[str, str]] = {}
    lines: dict[tuple[str, str], int] = {}
    for line, cells in table.rows:
        if not (label := cells[label_column]):
            raise table.error(line, f"the {table.columns[label_column] or 'first'!r} cell is empty")
        own = values.setdefault(label, {})
        for position, (column, text) in enumerate(zip(table.columns, cells, strict=True)):
            if position == label_column or position in ignored or not text:
                continue
            first = lines.setdefault((label, column), line)
            if own.setdefault(column, text) == text:
                continue
            if position not in joined:
                problem = f"{label!r} has {column} {text!r}, which conflicts with {own[column]!r} on line {first}"
                raise table.error(line, problem)
            own[column] += "" if text in own[column].split(",") else f",{text}"
    return values


def _located(folder: str, cell: str) -> str:
    return os.path.join(folder or ".", os.path.expanduser(cell))


def _is_sequence_file(folder: str, cell: str) -> bool:
    path = _located(folder, cell)
    return "\0" not in cell and os.path.isfile(path) and (has_sequence_name(cell) or bool(sequence_content(path)))


def _has_reads(table: TextTable, column: int) -> bool:
    return any(READS_NAME.search(cells[column]) for _, cells in table.rows)


def _names_inputs(table: TextTable, column: int, label_column: int, folder: str, warn: Warn) -> bool:
    """A column of any name holds inputs if it names sequence files, unless those seem to be references."""
    name, rows = table.columns[column], [(cells[label_column], cells[column]) for _, cells in table.rows]
    usual = [at for at, own in enumerate(table.columns) if FILE_COLUMN.fullmatch(column_key(own))]
    if column in usual:
        return True
    rows, objection = [(label, cell) for label, cell in rows if cell not in NO_FILE], None
    if not any(_is_sequence_file(folder, cell) for cell in {cell for _, cell in rows}):
        if not (rows and all(has_sequence_name(cell) for _, cell in rows)):
            return False
        objection = "its files do not exist"
    elif len({cell for _, cell in rows}) < len({label for label, _ in rows}):
        objection = "several labels share its files"
    elif REFERENCE_COLUMN.search(column_key(name)) and len(table.columns) > 2:
        objection = "its name is that of a reference"
    elif not _has_reads(table, column) and any(_has_reads(table, other) for other in usual):
        objection = "its files are not reads, as the others are"
    if objection:
        warn(f"{table.name}: the column {name!r} is kept as metadata, and not indexed, because {objection}")
    return not objection


def _paths_by_label(
    table: TextTable, label_column: int, columns: list[int], folder: str, warn: Warn
) -> dict[str, list[str]]:
    paths: dict[str, dict[str, str]] = {}
    for line, cells in table.rows:
        label = cells[label_column]
        try:
            require_label(label)
        except UsageError as error:
            raise table.error(line, str(error)) from None
        named = [cells[at] for at in columns if cells[at] not in NO_FILE or is_file(_located(folder, cells[at]))]
        if not named:
            raise table.error(line, f"the {table.columns[columns[0]]!r} cell is empty")
        for cell in named:
            if not input_mode(path := _located(folder, cell)):
                raise table.error(line, f"there is no file {path}")
            if real_path(path) in paths.setdefault(label, {}):
                warn(str(table.error(line, f"{cell} is listed twice for {label!r}, and is read once")))
            paths[label].setdefault(real_path(path), path)
    return {label: list(own.values()) for label, own in paths.items()}


def read_samples(path: PathLike, *, reporter: Reporter | None = None) -> list[Sample]:
    """The samples of a table with a `label` or `sample` column, and columns of files, such as `path` or `fastq_1`.

    Paths are relative to the table. The rows of one label are one sample, and the other columns are its metadata.
    """
    reporter = reporter or Reporter()
    table = read_table(path, LABEL_COLUMNS, reporter.warning)
    folder = os.path.dirname(path) if is_file(path) and not os.fspath(path).startswith("/dev/") else ""
    label_column, others = table.find(*LABEL_COLUMNS), range(len(table.columns))
    files = [
        column
        for column in others
        if label_column not in (None, column)
        and _names_inputs(table, column, label_column or 0, folder, reporter.warning)
    ]
    if label_column is None or not files:
        expected = "the columns 'label' and 'path', or 'sample' and 'fastq_1'"
        raise InputError(f"{table.name}: expected {expected}, found {table.columns}")
    if not table.rows:
        raise InputError(f"{table.name}: the table has a header but no rows")
    lanes = [column for column in others if LANE_COLUMN.search(column_key(table.columns[column]))]
    meta = metadata_by_label(table, label_column, files, lanes)
    paths = _paths_by_label(table, label_column, files, folder, reporter.warning)
    if len(files) > 1:
        reporter.info(f"{table.name}: the files are in the columns {', '.join(table.columns[at] for at in files)}")
    return [Sample(label, paths[label], meta=meta[label]) for label in meta]
