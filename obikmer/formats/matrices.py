"""Distance matrices as TSV and PHYLIP, and trees as Newick."""

import re
from collections.abc import Iterator

from obikmer.errors import UsageError
from obikmer.formats.tables import cell, table_line
from obikmer.kernels.arrays.idioms import Floats
from obikmer.kernels.comparing.trees import Tree

BARE_NEWICK_LABEL = re.compile(r"[A-Za-z0-9.+-]+")  # an underscore would be read as a space


def _numbers(row: Floats, separator: str) -> str:
    return (separator + "%.9f") * len(row) % tuple(row.tolist())


def tsv_lines(labels: list[str], matrix: Floats) -> Iterator[bytes]:
    yield table_line(["genome", *labels], "\t")
    for label, row in zip(labels, matrix, strict=True):
        yield (cell(label, "\t") + _numbers(row, "\t") + "\n").encode()


def phylip_lines(labels: list[str], matrix: Floats) -> Iterator[bytes]:
    """Relaxed PHYLIP: names keep their length, and white space in them becomes `_`."""
    names = [re.sub(r"\s", "_", label) for label in labels]
    if len(set(names)) < len(names):
        raise UsageError("two labels differ only in spaces and underscores, which PHYLIP cannot hold; use --format tsv")
    yield b"%d\n" % len(labels)
    for name, row in zip(names, matrix, strict=True):
        yield (name.ljust(10) + _numbers(row, " ") + "\n").encode()


def newick(tree: Tree, labels: list[str]) -> str:
    texts = {
        node: label if BARE_NEWICK_LABEL.fullmatch(label) else "'" + label.replace("'", "''") + "'"
        for node, label in enumerate(labels)
    }
    for node, children in enumerate(tree.joins, tree.leaves):
        branches = (f"{texts.pop(child)}:{round(length, 9) + 0.0:.9f}" for child, length in children)
        texts[node] = f"({','.join(branches)})"
    return (texts[tree.root] if tree.joins else f"({texts[0]}:0.0)") + ";"
