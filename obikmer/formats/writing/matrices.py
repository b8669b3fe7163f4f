"""Distance matrices as TSV and PHYLIP, and trees as Newick."""

import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator

from obikmer.formats.tables import cell, table_line
from obikmer.kernels.arrays.idioms import Floats
from obikmer.kernels.comparing.trees import Tree

BARE_NEWICK_LABEL = re.compile(r"[A-Za-z0-9.+-]+")  # an underscore would be read as a space
PLAIN_NAME = re.compile(r"[A-Za-z0-9_.+-]+")
PHYLIP_LETTERS = 10


def _numbers(row: Floats, separator: str) -> str:
    return (separator + "%.9f") * len(row) % tuple(row.tolist())


def tsv_lines(labels: list[str], matrix: Iterable[Floats]) -> Iterator[bytes]:
    yield table_line(["genome", *labels], "\t")
    for label, row in zip(labels, matrix, strict=True):
        yield (cell(label, "\t") + _numbers(row, "\t") + "\n").encode()


def distinct_names(labels: list[str], names: list[str]) -> list[str]:
    """A name that two labels have come to share gets a number, unless it is that label unchanged."""
    taken = {label for label, name in zip(labels, names, strict=True) if label == name}
    distinct = []
    for label, name in zip(labels, names, strict=True):
        candidates = itertools.chain([name], (f"{name}_{number}" for number in itertools.count(2)))
        distinct.append(
            name if name == label else next(candidate for candidate in candidates if candidate not in taken)
        )
        taken.add(distinct[-1])
    return distinct


def plain_names(labels: list[str]) -> list[str]:
    """Names that no format needs to quote.

    >>> plain_names(["É. coli (K-12)", "a b", "a_b"])
    ['E._coli_K-12', 'a_b_2', 'a_b']
    """
    letters = (unicodedata.normalize("NFKD", label).encode("ascii", "ignore").decode() for label in labels)
    return distinct_names(labels, ["_".join(PLAIN_NAME.findall(label)) or "genome" for label in letters])


def phylip_names(labels: list[str]) -> list[str]:
    """Relaxed PHYLIP: names keep their length. White space, and what PHYLIP's programs refuse, becomes `_`."""
    return distinct_names(labels, [re.sub(r"[\s():;,\[\]]", "_", label) for label in labels])


def phylip_lines(names: list[str], matrix: Iterable[Floats]) -> Iterator[bytes]:
    yield b"%d\n" % len(names)
    for name, row in zip(names, matrix, strict=True):
        yield (name.ljust(PHYLIP_LETTERS) + _numbers(row, " ") + "\n").encode()


def quoted_names(labels: list[str]) -> list[str]:
    """The labels as Newick holds them without any change."""
    return [label if BARE_NEWICK_LABEL.fullmatch(label) else "'" + label.replace("'", "''") + "'" for label in labels]


def newick(tree: Tree, names: list[str]) -> str:
    texts = dict(enumerate(names))
    for node, children in enumerate(tree.joins, tree.leaves):
        branches = (f"{texts.pop(child)}:{round(length, 9) + 0.0:.9f}" for child, length in children)
        texts[node] = f"({','.join(branches)})"
    return (texts[tree.root] if tree.joins else f"({texts[0]}:0.0)") + ";"
