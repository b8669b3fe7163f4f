"""Lineages from the tables of GTDB, GTDB-Tk and sourmash, and from NCBI's dump files.

A lineage has its ranks from the domain down, with `;` between them. An unknown rank keeps its place if a known one
follows, and is left out at the end.
"""

import array
import itertools
import os
import re
from collections.abc import Collection, Iterable, Iterator

from obikmer.aliases import PathLike
from obikmer.errors import InputError
from obikmer.formats.streams.compression import Warn
from obikmer.formats.streams.small_texts import open_text
from obikmer.formats.tables import TextTable, open_table

MAX_TAXONOMY_BYTES = 4 << 30
MAX_TAXID = 100_000_000
NAME_COLUMNS = ("user genome", "ident", "identifiers", "accession", "label")
LINEAGE_COLUMNS = ("classification", "gtdb taxonomy", "lineage")
TOP_RANKS = ("superkingdom", "domain", "acellular root")  # the last is that of the viruses in newer dumps
LOWER_RANKS = ("phylum", "class", "order", "family", "genus", "species")
LEVELS = dict.fromkeys(TOP_RANKS, 1) | {rank: level for level, rank in enumerate(LOWER_RANKS, 2)}
UNKNOWN_RANK = re.compile(r"(\w__)?|N/?A|null|Unclassified( Bacteria| Archaea)?")
DUMP_SEPARATOR = "\t|\t"


def joined_ranks(ranks: Iterable[str]) -> str:
    """
    >>> joined_ranks("d__Bacteria; p__; c__Bacilli;o__;f__".split(";"))
    'd__Bacteria;p__;c__Bacilli'
    """
    names = [rank.strip().replace(";", ",") for rank in ranks]
    while names and UNKNOWN_RANK.fullmatch(names[-1]):
        names.pop()
    return ";".join(names)


def _named_ranks(table: TextTable) -> Iterator[tuple[int, str, list[str]]]:
    name = table.find(*NAME_COLUMNS)
    lineage = table.find(*LINEAGE_COLUMNS)
    ranks = [table.find(*TOP_RANKS), *map(table.find, LOWER_RANKS), table.find("strain")]
    if name is not None and lineage is not None:
        return ((line, cells[name], cells[lineage].split(";")) for line, cells in table.rows)
    if name is not None and any(ranks):
        return ((line, cells[name], ["" if at is None else cells[at] for at in ranks]) for line, cells in table.rows)
    lineage = next((at for at, text in enumerate(table.columns) if re.search(r";|^\w__", text)), None)
    if lineage is not None and len(table.columns) > 1:  # GTDB's table has no header
        rows = itertools.chain([(1, table.columns)], table.rows)
        return ((line, cells[0 if lineage else 1], cells[lineage].split(";")) for line, cells in rows)
    expected = "GTDB's two columns, GTDB-Tk's user_genome and classification, or sourmash's ident and ranks"
    raise InputError(f"{table.name}: expected {expected}; found {[text[:40] for text in table.columns[:8]]}")


def table_lineages(path: PathLike, warn: Warn) -> Iterator[tuple[int, str, list[str]]]:
    """The line, the genome's name and the ranks of each row."""
    with open_table(path, NAME_COLUMNS, warn, MAX_TAXONOMY_BYTES) as table:
        yield from _named_ranks(table)


def _dump_rows(folder: PathLike, name: str, fields: int, warn: Warn) -> Iterator[tuple[int, list[str]]]:
    """The taxid that starts each row of a dump file, and some fields after it."""
    path = os.path.join(folder, name)
    if not os.path.exists(path):
        raise InputError(f"{os.fspath(folder)} has no {name}; unpack NCBI's taxdump.tar.gz there")
    with open_text(path, warn, MAX_TAXONOMY_BYTES) as (_, lines):
        for number, line in enumerate(lines, 1):
            taxid, *cells = line.rstrip("\t|\r\n").split(DUMP_SEPARATOR, fields + 1)
            if len(cells) >= fields and is_taxid(taxid) and (name == "names.dmp" or is_taxid(cells[0])):
                yield int(taxid), cells
            elif line.strip():
                raise InputError(f"{path}, line {number}: expected a row of NCBI's dump, found {line[:40]!r}")


def is_taxid(text: str) -> bool:
    return text.isascii() and text.isdigit() and len(text) < 20 and int(text) < MAX_TAXID


class _Tree:
    """The parent and the level of each taxid, as arrays: there are millions. Both are 0 if there is none."""

    def __init__(self, nodes: Iterable[tuple[int, list[str]]]) -> None:
        self._parents = array.array("I")
        self._levels = bytearray()
        for taxid, (parent, rank, *_) in nodes:
            if (missing := taxid + 1 - len(self._levels)) > 0:
                self._parents.frombytes(bytes(missing * self._parents.itemsize))
                self._levels += bytes(missing)
            self._parents[taxid] = int(parent)
            self._levels[taxid] = LEVELS.get(rank, 0)

    def ancestors(self, taxid: int) -> list[int]:
        """The taxid at each of the seven ranks, or 0."""
        by_level = [0] * (2 + len(LOWER_RANKS))
        seen = set()
        while taxid < len(self._levels) and taxid not in seen:  # the root is its own parent
            seen.add(taxid)
            by_level[self._levels[taxid]] = taxid
            taxid = self._parents[taxid]
        return by_level[1:]


def ncbi_lineages(folder: PathLike, taxids: Collection[int], warn: Warn) -> dict[int, str]:
    """The lineage of each taxid, which is empty if the dump does not have it."""
    has_merged = os.path.exists(os.path.join(folder, "merged.dmp"))
    merged = _dump_rows(folder, "merged.dmp", 1, warn) if has_merged else ()
    current = {old: int(cells[0]) for old, cells in merged if old in taxids}
    tree = _Tree(_dump_rows(folder, "nodes.dmp", 2, warn))
    ancestors = {taxid: tree.ancestors(current.get(taxid, taxid)) for taxid in taxids}
    wanted = set().union(*ancestors.values())
    rows = _dump_rows(folder, "names.dmp", 3, warn)
    names = {taxid: cells[0] for taxid, cells in rows if taxid in wanted and cells[2] == "scientific name"}
    if unnamed := wanted - {0} - names.keys():
        problem = f"names.dmp has no scientific name for taxid {min(unnamed)}"
        raise InputError(f"{os.fspath(folder)}: {problem}; it may be cut short, or of another date than nodes.dmp")
    return {taxid: joined_ranks(names.get(rank, "") for rank in ranks) for taxid, ranks in ancestors.items()}
