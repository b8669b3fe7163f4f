"""Which inputs make which genomes."""

import difflib
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from msgspec import Struct

from obikmer.aliases import PathLike
from obikmer.errors import InputError, UsageError
from obikmer.formats.paths import is_file
from obikmer.formats.sequences import find_inputs
from obikmer.formats.sources import InputFile, describe, input_mode
from obikmer.formats.tables import TextTable, read_table
from obikmer.operations.job import Job, Reporter
from obikmer.store.snapshot import require_label

Inputs = PathLike | Iterable[PathLike]


@dataclass(frozen=True)
class Sample:
    """One genome to index, from files or directories, from an iterable of sequences (str or bytes), or both."""

    label: str
    paths: Inputs = ()
    sequences: Iterable[str | bytes] | None = None
    meta: Mapping[str, str] = field(default_factory=dict)


class NewGenome(Struct, frozen=True):
    label: str
    files: list[InputFile]
    sequences: Iterable[str | bytes] | None = None
    meta: dict[str, str] = {}


def as_paths(inputs: Inputs) -> list[PathLike]:
    return [inputs] if isinstance(inputs, str | os.PathLike) else list(inputs)


def nearest(wanted: str, known: Sequence[str]) -> str:
    """Advice that names the most similar known text."""
    folded = {text.casefold(): text for text in known}
    close = difflib.get_close_matches(wanted.casefold(), folded, 1, 0)
    return f"; the nearest is {folded[close[0]]!r}" if close else ""


def metadata_by_label(table: TextTable, label_column: int, ignored: int | None = None) -> dict[str, dict[str, str]]:
    """Each label's cells. Its rows may repeat or complete one another, but not disagree."""
    values: dict[str, dict[str, str]] = {}
    lines: dict[tuple[str, str], int] = {}
    for line, cells in table.rows:
        if not (label := cells[label_column]):
            raise table.error(line, f"the {table.columns[label_column] or 'first'!r} cell is empty")
        own = values.setdefault(label, {})
        for position, (column, text) in enumerate(zip(table.columns, cells, strict=True)):
            if position in (label_column, ignored) or not text:
                continue
            first = lines.setdefault((label, column), line)
            if own.setdefault(column, text) != text:
                raise table.error(
                    line, f"{label!r} has {column} {text!r}, which conflicts with {own[column]!r} on line {first}"
                )
    return values


def read_samples(path: PathLike, *, reporter: Reporter | None = None) -> list[Sample]:
    """The samples of a table with `label` and `path` columns. Paths are relative to the table."""
    table = read_table(path, ["label"], (reporter or Reporter()).warning)
    label_column, path_column = table.find("label"), table.find("path")
    if label_column is None or path_column is None:
        raise InputError(f"{table.name}: expected the columns 'label' and 'path', found {table.columns}")
    meta = metadata_by_label(table, label_column, path_column)
    paths: dict[str, list[str]] = {label: [] for label in meta}
    folder = os.path.dirname(path) if is_file(path) and not os.fspath(path).startswith("/dev/") else ""
    for line, cells in table.rows:
        label, relative = cells[label_column], cells[path_column]
        found = os.path.join(folder or ".", os.path.expanduser(relative))
        if not relative or not input_mode(found):
            raise table.error(line, f"there is no file {found}" if relative else "the 'path' cell is empty")
        if found in paths[label]:
            raise table.error(line, f"{relative} is listed twice for {label!r}, so its k-mers would count twice")
        try:
            require_label(label)
        except UsageError as error:
            raise table.error(line, str(error)) from None
        paths[label].append(found)
    if not paths:
        raise InputError(f"{table.name}: the table has a header but no rows")
    return [Sample(label, paths[label], meta=meta[label]) for label in meta]


def _genomes_of_paths(paths: list[PathLike], label: str | None, job: Job, *, per_file: bool) -> list[NewGenome]:
    files = find_inputs(paths, job.warn)
    if per_file:
        return [NewGenome(file.default_label(), [file]) for file in files]
    if label is None:
        first = describe(paths[0])
        label = first.default_label() if first.descriptor is None else "stdin"
        if len(files) > len(paths):
            job.reporter.info(f"the {len(files)} files make one genome, {label}; --per-file would make each its own")
    return [NewGenome(label, files)]


def new_genomes(
    inputs: Inputs | Sample | Iterable[Sample], label: str | None, job: Job, *, per_file: bool
) -> list[NewGenome]:
    items = [inputs] if isinstance(inputs, Sample | str | os.PathLike) else list(inputs)
    samples = [item for item in items if isinstance(item, Sample)]
    paths = [item for item in items if not isinstance(item, Sample)]
    if not items:
        raise UsageError("there is nothing to index: give at least one input")
    if [bool(samples), label is not None, per_file].count(True) > 1 or (samples and paths):
        raise UsageError("--label, --per-file and --samples each name the genomes: give only one of them")
    genomes = _genomes_of_paths(paths, label, job, per_file=per_file) if paths else []
    for sample in samples:
        meta = {str(key): value for key, value in sample.meta.items()}
        genomes.append(NewGenome(sample.label, find_inputs(as_paths(sample.paths), job.warn), sample.sequences, meta))
    seen: dict[str, NewGenome] = {}
    for genome in genomes:
        require_label(genome.label)
        if (other := seen.setdefault(genome.label, genome)) is not genome:
            both = f"{other.files[0].name} and {genome.files[0].name}" if per_file else "two samples"
            raise UsageError(f"{both} would both be labelled {genome.label!r}; name them in a --samples table")
    return genomes
