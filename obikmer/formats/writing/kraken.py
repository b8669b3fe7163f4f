"""Kraken's report: the reads of each clade, as MultiQC reads them.

per cent   in the clade   of the taxon   rank   taxid        name
  2.00     2              2              U      0            unclassified
 98.00     98             1              R      1            root
 97.00     97             0              G      2000000001     Vibrio
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping

RANK_CODES = "DPCOFGS"
RANK_PREFIX = re.compile(r"([dkpcofgs])__")
DOMAINS = ("Bacteria", "Archaea", "Eukaryota", "Viruses")
FIRST_TAXID = 2_000_000_001  # far above NCBI's, so that no tool takes one of ours for one of theirs

Clade = tuple[str, ...]


def _clade(lineage: str) -> Clade:
    return tuple(" ".join(rank.split()) for rank in lineage.rstrip("; ").split(";"))


def _name(clade: Clade) -> str:
    """Empty if the lineage skips this rank."""
    return clade[-1][3:] if RANK_PREFIX.match(clade[-1]) else clade[-1]


def _rank_code(clade: Clade, depth: int) -> str:
    """A prefix says the rank. Otherwise the deepest lineages, of `depth` ranks, are taken to end with the species."""
    if prefix := RANK_PREFIX.match(clade[-1]):
        return prefix[1].upper()
    if len(clade) == 1 and clade[0] in DOMAINS:
        return "D"
    level = len(clade) + max(0, len(RANK_CODES) - depth)
    return RANK_CODES[level - 1] if level <= len(RANK_CODES) else f"S{level - len(RANK_CODES)}"


def kraken_lines(reads: Mapping[str, int], lineages: Iterable[str], unclassified: int, at_root: int) -> Iterator[bytes]:
    """`reads` counts those of each assignment. `lineages` are all that the index has, and give the taxids."""
    known = {clade[:size] for clade in map(_clade, [*lineages, *reads]) for size in range(1, len(clade) + 1)}
    taxids = {clade: taxid for taxid, clade in enumerate(sorted(known), FIRST_TAXID)}
    depth = max(map(len, known), default=0)
    of_taxon = Counter[Clade]({(): at_root})
    in_clade = Counter(of_taxon)
    children = defaultdict[Clade, set[Clade]](set)
    for lineage, count in reads.items():
        parent: Clade = ()
        in_clade[parent] += count
        whole = _clade(lineage)
        for clade in filter(_name, (whole[:size] for size in range(1, len(whole) + 1))):
            in_clade[clade] += count
            children[parent].add(clade)
            parent = clade
        of_taxon[parent] += count
    total = max(1, in_clade[()] + unclassified)

    def line(clade_reads: int, taxon_reads: int, code: str, taxid: int, name: str) -> bytes:
        return f"{100 * clade_reads / total:6.2f}\t{clade_reads}\t{taxon_reads}\t{code}\t{taxid}\t{name}\n".encode()

    def lines_below(parent: Clade, indent: str) -> Iterator[bytes]:
        for clade in sorted(children[parent], key=lambda child: (-in_clade[child], child)):
            yield line(in_clade[clade], of_taxon[clade], _rank_code(clade, depth), taxids[clade], indent + _name(clade))
            yield from lines_below(clade, indent + "  ")

    yield line(unclassified, unclassified, "U", 0, "unclassified")
    yield line(in_clade[()], of_taxon[()], "R", 1, "root")
    yield from lines_below((), "  ")
