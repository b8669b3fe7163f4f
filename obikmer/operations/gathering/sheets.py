"""Sample sheets: tables that say which files make which genomes, and what else is known of those."""

import enum
import os
import re
from collections.abc import Collection

from msgspec.structs import replace

from obikmer.aliases import PathLike
from obikmer.errors import InputError, UsageError
from obikmer.formats.inputs.folders import sequence_content
from obikmer.formats.streams.compression import Warn
from obikmer.formats.streams.paths import is_file, real_path
from obikmer.formats.streams.sources import has_sequence_name, input_mode
from obikmer.formats.tables import TextTable, column_key, held_rows, open_table
from obikmer.operations.gathering.samples import Sample
from obikmer.operations.reporting import PythonWarnings, Reporter
from obikmer.store.snapshot import require_label

LABEL_COLUMNS = ["label", "sample", "sample id", "sampleid", "sample name", "id"]
LABEL_COLUMNS += ["samplename", "sample accession", "biosample", "sample alias"]  # of SRA's and ENA's sheets
FILE_COLUMN = re.compile(r"path|fastq ?\d")
LANE_WORDS = "lane run flowcell flow unit library lib chunk part read mate pair barcode index batch replicate rep"
RUN_WORDS = "experiment file md5 checksum byte base spot size hash ftp aspera galaxy url download instrument platform"
LANE_COLUMN = re.compile(rf"\b({'|'.join(LANE_WORDS.split() + RUN_WORDS.split())})s?(\b|id|\d)|\b(load|release) date")
RUN_ACCESSION = re.compile(r"[SED]RR\d+")
SPECIMEN_COLUMN = re.compile(r"(secondary )?(bio ?)?sample( accession)?|organism|scientific name|tax ?id")
ADDRESS = re.compile(r"\w+://|(ftp|fasp)[.:]")
REFERENCE_COLUMN = re.compile(r"\b(ref|reference|host|adapter|primer|annotation|gff)s?\b")
READS_NAME = re.compile(r"\.(fq|fastq|[bs]am|cram)(\.\w+)?$", re.IGNORECASE)
NO_FILE = ("", "NA", "N/A", "None", "null", "-")


def metadata_by_label(
    table: TextTable, label_column: int, ignored: Collection[int] = (), joined: Collection[int] = ()
) -> dict[str, dict[str, str]]:
    """Each label's cells. Its rows may repeat or complete one another, and differ only in the `joined` columns."""
    values: dict[str, dict[str, str]] = {}
    first_lines: dict[str, int] = {}
    later_lines: dict[tuple[str, str], int] = {}  # of the values that a label's first row lacks
    for line, cells in table.rows:
        if not (label := cells[label_column]):
            raise table.error(line, f"the {table.columns[label_column] or 'first'!r} cell is empty")
        meta = values.setdefault(label, {})
        first = first_lines.setdefault(label, line)
        for position, (column, text) in enumerate(zip(table.columns, cells, strict=True)):
            if position == label_column or position in ignored or not text:
                continue
            if line != first and column not in meta:
                later_lines[label, column] = line
            if meta.setdefault(column, text) == text:
                continue
            if position not in joined:
                earlier = f"{meta[column][:60]!r} on line {later_lines.get((label, column), first)}"
                problem = f"{label!r} has {column} {text[:60]!r}, which conflicts with {earlier}"
                raise table.error(line, problem)
            meta[column] += "" if text in meta[column].split(",") else f",{text}"
    return values


def _located(folder: str, cell: str) -> str:
    return os.path.join(folder or ".", os.path.expanduser(cell))


def _is_sequence_file(folder: str, cell: str) -> bool:
    path = _located(folder, cell)
    return "\0" not in cell and os.path.isfile(path) and (has_sequence_name(cell) or bool(sequence_content(path)))


def _has_reads(table: TextTable, column: int) -> bool:
    return any(READS_NAME.search(cells[column]) for _, cells in table.rows)


class _Role(enum.Enum):
    """What the cells of a column are."""

    METADATA = enum.auto()
    INPUTS = enum.auto()
    SPARE_INPUTS = enum.auto()  # assemblies beside reads: the input of a row that has no reads, and else metadata


def _role(table: TextTable, column: int, label_column: int, folder: str, warn: Warn) -> _Role:
    """A column of any name holds inputs if it names sequence files, unless those seem to be references."""
    name = table.columns[column]
    usual = [at for at, other in enumerate(table.columns) if FILE_COLUMN.fullmatch(column_key(other))]
    if column in usual:
        return _Role.INPUTS
    filled = [cells for _, cells in table.rows if cells[column] not in NO_FILE]
    files = {cells[column] for cells in filled}
    if not any(_is_sequence_file(folder, cell) for cell in files):
        if not files or not all(map(has_sequence_name, files)) or all(map(ADDRESS.match, files)):
            return _Role.METADATA
        objection = "its files do not exist"
    elif len(files) < len({cells[label_column] for cells in filled}):
        objection = "several labels share its files"
    elif REFERENCE_COLUMN.search(column_key(name)) and len(table.columns) > 2:
        objection = "its name is that of a reference"
    elif _has_reads(table, column) or not any(_has_reads(table, other) for other in usual):
        return _Role.INPUTS
    else:
        if any(cells[other] not in NO_FILE for cells in filled for other in usual):
            cause = "its files are not reads, as the others are"
            warn(f"{table.name}: in rows with reads, the column {name!r} is kept as metadata, because {cause}")
        return _Role.SPARE_INPUTS
    warn(f"{table.name}: the column {name!r} is kept as metadata, and not indexed, because {objection}")
    return _Role.METADATA


def _columns_of_runs(table: TextTable) -> list[int]:
    """The columns in which the rows of one sample may differ.

    Those are known by their names. An archive's sheet, with a row for each run, has too many for that: there, any
    column may differ unless it says which specimen the sample is.
    """
    keys = [column_key(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column)) for column in table.columns]
    columns = range(len(keys))
    if any(all(RUN_ACCESSION.fullmatch(cells[column]) for _, cells in table.rows) for column in columns):
        return [column for column in columns if not SPECIMEN_COLUMN.fullmatch(keys[column])]
    return [at for at in columns if LANE_COLUMN.search(keys[at]) or LANE_COLUMN.search(column_key(table.columns[at]))]


def _paths_by_label(
    table: TextTable, label_column: int, columns: list[int], spare_columns: list[int], folder: str, warn: Warn
) -> dict[str, list[str]]:
    paths: dict[str, dict[str, str]] = {}
    for line, cells in table.rows:
        label = cells[label_column]
        try:
            require_label(label)
        except UsageError as error:
            raise table.error(line, str(error)) from None
        named = [cells[at] for at in columns if cells[at] not in NO_FILE or is_file(_located(folder, cells[at]))]
        named = named or [cells[at] for at in spare_columns if cells[at] not in NO_FILE]
        if not named:
            raise table.error(line, f"the {table.columns[columns[0]]!r} cell is empty")
        for cell in named:
            if not input_mode(path := _located(folder, cell)):
                raise table.error(line, f"there is no file {path}")
            if real_path(path) in paths.setdefault(label, {}):
                warn(str(table.error(line, f"{cell} is listed twice for {label!r}, and is read once")))
            paths[label].setdefault(real_path(path), path)
    return {label: list(by_real_path.values()) for label, by_real_path in paths.items()}


def _wrong_columns(table: TextTable) -> InputError:
    expected = "the columns 'label' and 'path', or 'sample' and 'fastq_1'"
    return InputError(f"{table.name}: expected {expected}, found {[column[:40] for column in table.columns[:20]]}")


def read_samples(path: PathLike, *, reporter: Reporter | None = None) -> list[Sample]:
    """The samples of a table with a `label` or `sample` column, and columns of files, such as `path` or `fastq_1`.

    Paths are relative to the table. The rows of one label are one sample, and the other columns are its metadata.

    Args:
        path: the CSV or TSV file.
        reporter: receives the messages and the progress. Without one, warnings are raised as `ObikmerWarning`.

    Returns:
        The samples, as `build` takes them.

    Raises:
        InputError: a column or a file is missing, or the rows of one label disagree.
    """
    reporter = reporter or PythonWarnings()
    with open_table(path, LABEL_COLUMNS, reporter.warning) as table:
        label_column = table.find(*LABEL_COLUMNS)
        if label_column is None:
            raise _wrong_columns(table)
        table = replace(table, rows=list(held_rows(table, table.rows)))
    folder = os.path.dirname(path) if is_file(path) and not os.fspath(path).startswith("/dev/") else ""
    others = (column for column in range(len(table.columns)) if column != label_column)
    roles = {column: _role(table, column, label_column, folder, reporter.warning) for column in others}
    files = [column for column, role in roles.items() if role is _Role.INPUTS]
    spare_files = [column for column, role in roles.items() if role is _Role.SPARE_INPUTS]
    if not files:
        raise _wrong_columns(table)
    if not table.rows:
        raise InputError(f"{table.name}: the table has a header but no rows")
    meta = metadata_by_label(table, label_column, files, _columns_of_runs(table) + spare_files)
    paths = _paths_by_label(table, label_column, files, spare_files, folder, reporter.warning)
    if len(files) > 1:
        reporter.info(f"{table.name}: the files are in the columns {', '.join(table.columns[at] for at in files)}")
    return [Sample(label, paths[label], meta=meta[label]) for label in meta]
