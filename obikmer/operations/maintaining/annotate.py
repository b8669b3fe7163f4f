"""Genomes' labels and metadata."""

import os
from collections.abc import Iterator, Mapping, Sequence

import msgspec

from obikmer.aliases import PathLike
from obikmer.errors import InputError, UsageError
from obikmer.formats.tables import Row, TextTable, column_key, held_rows, open_table, table_line
from obikmer.operations.gathering.samples import nearest
from obikmer.operations.gathering.sheets import metadata_by_label
from obikmer.operations.maintaining.lineages import lineage_updates
from obikmer.operations.reporting import PythonWarnings, Reporter
from obikmer.store.snapshot import Genome, require_label
from obikmer.store.writing.transaction import Transaction

KEY_COLUMNS = ("label", "id")


def _keys(genomes: Sequence[Genome]) -> dict[str, str]:
    """The first spelling of each metadata key."""
    keys: dict[str, str] = {}
    for genome in genomes:
        for key in genome.meta:
            keys.setdefault(column_key(key), key)
    return keys


def updated_meta(genomes: Sequence[Genome], updates: Mapping[int, Mapping[str, str | None]]) -> list[Genome]:
    """Set values by genome number; an empty one removes its key. A key keeps the spelling it first had."""
    keys = _keys(genomes)
    result = list(genomes)
    for number, values in updates.items():
        meta = dict(result[number].meta)
        for key, value in values.items():
            if column_key(key) in ("", "label"):
                raise UsageError(f"{key!r} cannot be a metadata key")
            meta[keys.setdefault(column_key(key), " ".join(key.split()))] = "" if value is None else str(value).strip()
        result[number] = msgspec.structs.replace(result[number], meta={k: v for k, v in meta.items() if v})
    return result


class _Strangers:
    """The rows about genomes that the index lacks: their number, and the first of them."""

    count = line = 0
    label = ""

    def add(self, line: int, label: str) -> None:
        if not self.count:
            self.line = line
            self.label = label[:200]
        self.count += 1


def _table_updates(table: TextTable, labels: list[str], reporter: Reporter) -> dict[int, dict[str, str]]:
    column = table.find(*KEY_COLUMNS) or 0
    # Cells lose the spaces around them, which a label may have.
    numbers = {label.strip(): number for number, label in enumerate(labels)} | {
        label: n for n, label in enumerate(labels)
    }
    if table.find(*KEY_COLUMNS) is None and table.columns[0] in numbers:
        advice = "put a header such as label,KEY above it, or give a table of lineages as --taxonomy"
        raise InputError(f"{table.name}: the first row is about {table.columns[0]!r}; {advice}")
    strangers = _Strangers()

    def known_rows() -> Iterator[Row]:
        for line, cells in table.rows:
            if cells[column] in numbers or not cells[column]:
                yield line, cells
            else:
                strangers.add(line, cells[column])

    values = metadata_by_label(msgspec.structs.replace(table, rows=held_rows(table, known_rows())), column)
    updates = {numbers[label]: meta for label, meta in values.items()}
    rowless = [label for number, label in enumerate(labels) if number not in updates]
    if not strangers.count and not updates:
        raise InputError(f"{table.name}: the table has no rows below its header {table.columns}")
    if strangers.count:
        problem = f"the index has no genome {strangers.label!r}{nearest(strangers.label, rowless)}"
        ignored = f"ignored {strangers.count:,} row(s) of {table.name} about genomes that the index lacks"
        if not updates:
            has_key = table.find(*KEY_COLUMNS) is not None
            columns = "" if has_key else f"; no 'label' column among {table.columns[:20]}"
            raise table.error(strangers.line, problem + columns)
        if rowless:  # then one of those rows may be misspelled
            reporter.warning(
                f"{ignored}, while {len(rowless):,} genome(s) have no row; line {strangers.line}: {problem}"
            )
        else:
            reporter.info(ignored)
    return updates


def genome_number(label: str, labels: list[str]) -> int:
    if label not in labels:
        raise UsageError(f"the index has no genome {label!r}{nearest(label, labels)}")
    return labels.index(label)


def annotate(
    path: PathLike,
    metadata: PathLike | Mapping[str, Mapping[str, str | None]] | None = None,
    *,
    taxonomy: PathLike | None = None,
    reporter: Reporter | None = None,
) -> int:
    """Add or update the metadata of genomes.

    Args:
        path: the folder of the index.
        metadata: a CSV or TSV file, in which an empty cell changes nothing; or {label: {key: value}}, in which "" or
            None removes the key. A file's rows about other genomes are ignored.
        taxonomy: sets the key `lineage`, from a GTDB table, a GTDB-Tk summary, a sourmash lineage sheet, or a folder of
            NCBI's dump files. The last goes by the key `taxid`.
        reporter: receives the messages and the progress. Without one, warnings are raised as `ObikmerWarning`.

    Returns:
        How many genomes changed.

    Raises:
        UsageError: a mapping names a label that the index lacks, or neither `metadata` nor `taxonomy` is given.
        InputError: a table is broken, has no genome of the index, or has rows that disagree.
        StoreError: the index is missing or damaged, or another command is writing it.
    """
    if metadata is None and taxonomy is None:
        raise UsageError("give metadata, a taxonomy or both")
    reporter = reporter or PythonWarnings()
    with Transaction(path) as transaction:
        base = transaction.existing
        if isinstance(metadata, str | os.PathLike):
            with open_table(metadata, KEY_COLUMNS, reporter.warning) as table:
                genomes = updated_meta(base.genomes, _table_updates(table, base.labels, reporter))
        else:
            updates = {genome_number(label, base.labels): values for label, values in (metadata or {}).items()}
            genomes = updated_meta(base.genomes, updates)
        if taxonomy is not None:
            genomes = updated_meta(genomes, lineage_updates(taxonomy, genomes, reporter.warning))
        if genomes != base.genomes:
            transaction.commit(base.parameters, genomes, msgspec.structs.replace(base.manifest, recipe=""))
        return sum(new != old for new, old in zip(genomes, base.genomes, strict=True))


def rename(path: PathLike, old: str, new: str) -> None:
    """Give a genome a new label.

    Args:
        path: the folder of the index.
        old: the genome's present label.
        new: its new label.

    Raises:
        UsageError: there is no such genome, or the new label is taken or blank.
        StoreError: the index is missing or damaged, or another command is writing it.
    """
    require_label(new)
    with Transaction(path) as transaction:
        base = transaction.existing
        if new in base.labels and old not in base.labels:
            raise UsageError(f"the index has {new!r} but no {old!r}: it is renamed already, or new and old are swapped")
        number = genome_number(old, base.labels)
        genomes = list(base.genomes)
        if new == old:
            return
        if new in base.labels:
            raise UsageError(f"the index already has a genome {new!r}")
        genomes[number] = msgspec.structs.replace(genomes[number], label=new)
        transaction.commit(base.parameters, genomes, msgspec.structs.replace(base.manifest, recipe=""))


def metadata_lines(genomes: Sequence[Genome]) -> Iterator[bytes]:
    """CSV that `annotate` reads back without a change."""
    keys = _keys(genomes)
    yield table_line(["label", *keys.values()], ",")
    for genome in genomes:
        values = {column_key(key): value for key, value in genome.meta.items()}
        yield table_line([genome.label, *(values.get(key, "") for key in keys)], ",")


def only_genome(label: str | None, labels: list[str]) -> int:
    """The number of the genome that is named, or else of the only one."""
    if label is None and len(labels) > 1:
        raise UsageError(f"the index has {len(labels)} genomes; choose one with --label, such as {labels[0]!r}")
    return 0 if label is None else genome_number(label, labels)
