"""Sequences that a Python program hands over, in the containers that are usual for them.

Biopython's and pandas' objects are known by their attributes, so neither package is imported.
"""

import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeAlias

from obikmer.errors import UsageError

Sequences: TypeAlias = str | bytes | os.PathLike[str] | Mapping[Any, Any] | Iterable[Any]
GivenRecord = tuple[str | None, Any]  # an id if one was given, and a str, bytes or a path
SEQUENCE_NAMES = ("sequence", "seq")
ID_NAMES = ("id", "name")
PLAIN_TYPES = (str, bytes, bytearray, os.PathLike)


def _attribute(item: Any, names: tuple[str, ...]) -> Any:
    """The first of some attributes that an object has, or None."""
    return next((getattr(item, name) for name in names if hasattr(item, name)), None)


def _is_one_record(item: Any) -> bool:
    """Biopython's `Seq` has `__bytes__`, and its `SeqRecord` has `seq`. Both can be iterated, letter by letter."""
    return isinstance(item, PLAIN_TYPES) or hasattr(item, "__bytes__") or _attribute(item, SEQUENCE_NAMES) is not None


def _letters(item: Any, name: object = None) -> Any:
    if isinstance(item, PLAIN_TYPES):
        return item
    if hasattr(item, "__bytes__"):
        return bytes(item)
    if (sequence := _attribute(item, SEQUENCE_NAMES)) is not None:
        return _letters(sequence, name)
    subject = "a sequence" if name is None else f"the sequence of {name!r}"
    raise UsageError(f"{subject} must be str or bytes, not {type(item).__name__}")


def _named(name: object, item: Any) -> GivenRecord:
    if isinstance(name, bytes):
        name = name.decode(errors="replace")
    return None if name is None else str(name), _letters(item, name)


def _record(item: Any) -> GivenRecord:
    if isinstance(item, PLAIN_TYPES):
        return None, item
    if _is_one_record(item):
        return _named(_attribute(item, ID_NAMES), item)
    if isinstance(item, tuple | list) and len(item) == 2:
        return _named(*item)
    return _named(None, item)


def _records_of_series(series: Any) -> Iterator[GivenRecord]:
    """An index that only numbers the rows gives no ids."""
    is_numbering = type(series.index).__name__ == "RangeIndex"
    return (_record(item) if is_numbering else _named(name, item) for name, item in series.items())


def _records_of_frame(frame: Any) -> Iterator[GivenRecord]:
    columns = {str(column).lower(): column for column in frame.columns}
    sequence_columns = [columns[name] for name in SEQUENCE_NAMES if name in columns] or list(frame.columns)[:2]
    if not columns.keys() & set(SEQUENCE_NAMES) and len(sequence_columns) != 1:
        raise UsageError(f"a frame of sequences needs a column 'sequence', and this has {list(frame.columns)[:10]}")
    sequences = frame[sequence_columns[0]]
    if id_columns := [columns[name] for name in ID_NAMES if name in columns]:
        return map(_named, frame[id_columns[0]], sequences)
    return _records_of_series(sequences)


def given_records(sequences: Sequences) -> Iterator[GivenRecord]:
    """Each sequence with its id, or with None if it was given none.

    >>> list(given_records({"mecA": "ATG"})), list(given_records(["ATG", ("vanA", "GGC")]))
    ([('mecA', 'ATG')], [(None, 'ATG'), ('vanA', 'GGC')])
    """
    if hasattr(sequences, "iloc"):
        return _records_of_frame(sequences) if sequences.ndim == 2 else _records_of_series(sequences)  # type: ignore[union-attr]
    if isinstance(sequences, Mapping):
        return (_named(name, item) for name, item in sequences.items())
    if _is_one_record(sequences) or not isinstance(sequences, Iterable):
        return iter([_record(sequences)])
    return map(_record, sequences)
