"""Results as pandas frames, and the matrix of k-mers and genomes as a SciPy array."""

import dataclasses
from collections.abc import Iterable
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from obikmer.errors import UsageError
from obikmer.kernels.counting.quorum import Quorum
from obikmer.kernels.kmers.encoding import blank_kmers
from obikmer.kernels.patterns.presence import dense_slices
from obikmer.optional import required
from obikmer.stages.export import selected_tables
from obikmer.store.snapshot import Snapshot

SPREAD_FIELDS = {"kmer_matches": 0, "meta": None}  # dictionaries that give a column for each key, and what fills gaps


def _fields(result: Any) -> dict[str, Any]:
    if isinstance(result, msgspec.Struct):
        return msgspec.structs.asdict(result)
    if not dataclasses.is_dataclass(result):
        raise UsageError(
            f"to_frame takes results, such as those of Index.query or Index.markers, not {type(result).__name__}"
        )
    return {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}


def _distinct_names(names: list[str], field: str, taken: list[str]) -> list[str]:
    """The names, with the field's name before each that a column has already.

    >>> _distinct_names(["K12", "id"], "kmer_matches", ["id", "length"])
    ['K12', 'kmer_matches.id']
    """
    distinct = []
    for name in names:
        if name in taken:
            while name in taken or name in names:
                name = f"{field}.{name}"
        distinct.append(name)
    return distinct


def to_frame(results: Any) -> Any:
    """A pandas DataFrame of a result, or of some `Match`, `MatchSummary`, `Marker` or `Genome` objects.

    Each genome that some match has gets a column, and so does each metadata key. If another column has that name, such
    as `id`, the new one is called `kmer_matches.id` or `meta.id`.

    Args:
        results: a result that has a method `to_frame`, or some `Match`, `MatchSummary`, `Marker` or `Genome` objects.

    Returns:
        The frame, with a row for each object.

    Raises:
        UsageError: an object is no result of ours.
        ResourceError: the `frames` extra is not installed.
    """
    if hasattr(results, "to_frame"):
        return results.to_frame()
    pandas = required("pandas", "to_frame", "frames")
    table = pandas.DataFrame(list(map(_fields, results if isinstance(results, Iterable) else [results])))
    if "coverage" in table and table["coverage"].isna().all():
        del table["coverage"]
    if "id" in table:
        table.insert(0, "id", table.pop("id"))
    for field, gap in SPREAD_FIELDS.items():
        if field in table:
            spread = pandas.DataFrame(list(table.pop(field)))
            spread.columns = _distinct_names(list(spread.columns), field, list(table.columns))
            table = pandas.concat([table, spread if gap is None else spread.fillna(gap).astype(int)], axis=1)
    return table


def sparse_matrix(snapshot: Snapshot, quorum: Quorum | None) -> tuple[NDArray[np.uint64], Any]:
    sparse = required("scipy.sparse", "to_sparse", "frames")
    genome_count = len(snapshot.genomes)
    kmers = [blank_kmers(0, snapshot.parameters.stored_size)]
    blocks = [sparse.csr_array((0, genome_count), dtype=np.uint32)]
    for table in (
        table for partition in snapshot.filled_partitions() for table in selected_tables(snapshot, partition, quorum)
    ):
        vectors = table.vectors.compacted()
        parts = (np.arange(part.start, part.stop) for part in dense_slices(len(vectors.patterns), genome_count))
        patterns = sparse.vstack(
            [sparse.csr_array(vectors.patterns.dense(ids), dtype=np.uint32) for ids in parts], "csr"
        )
        kmers.append(table.kmers.canonical())
        blocks.append(patterns[np.asarray(vectors.ids)])
    return np.asarray(np.concatenate(kmers)), sparse.vstack(blocks, "csr")
