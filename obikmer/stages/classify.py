"""Assigning each record to the genome that has most of its k-mers."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from obikmer.formats.tables import cell, table_line
from obikmer.kernels.grouping import find_repeats
from obikmer.kernels.hits import Hits
from obikmer.kernels.rows import pack_presence
from obikmer.kernels.text import separated
from obikmer.stages.answers import Answer, GenomeAnswerer, id_cells, lines_of, picked, reaches, row_texts

UNCLASSIFIED, AMBIGUOUS = "unclassified", "ambiguous"


def common_ancestor(lineages: list[str]) -> str:
    """The leading ranks on which `;`-separated lineages agree, as the first of them spells it."""
    ranks = [lineage.split(";") for lineage in lineages]
    shared = 0
    for names in zip(*ranks, strict=False):
        if len({name.strip() for name in names}) > 1:
            break
        shared += 1
    return ";".join(ranks[0][:shared]).rstrip("; ")


class Classifier(GenomeAnswerer):
    """With `lineages`, one per genome, a record is assigned to those; else to the labels."""

    def __init__(self, labels: list[str], kmer_size: int, lineages: list[str] | None, min_fraction: float) -> None:
        super().__init__(labels, kmer_size)
        self.lineages, self.min_fraction = lineages, min_fraction

    def header(self) -> bytes:
        return table_line(["id", "assignment", "kmer_total", "kmer_best"], "\t")

    def _assignment(self, winners: list[int]) -> str:
        if not winners:
            return UNCLASSIFIED
        if not self.lineages:
            return self.labels[winners[0]] if len(winners) == 1 else AMBIGUOUS
        lineages = list(dict.fromkeys(self.lineages[genome] for genome in winners))
        return lineages[0] if len(lineages) == 1 else common_ancestor(lineages) or AMBIGUOUS

    def _answer(self, titles: list[bytes], sequences: list[bytes], hits: Hits) -> Iterator[Answer]:
        matches = hits.matches()
        best = matches.max(axis=1)
        winners = (matches == best[:, None]) & reaches(best, hits.totals, self.min_fraction)[:, None]
        distinct, numbers = find_repeats(pack_presence(winners)).renumber(len(hits))
        names = [self._assignment(np.flatnonzero(row).tolist()) for row in winners[distinct]]
        outcomes: Counter[str] = Counter()
        for name, records in zip(names, np.bincount(numbers).tolist(), strict=True):
            outcomes[name] += records
        assignments = picked([b"\t" + cell(name, "\t").encode() for name in names], numbers)
        figures = row_texts(separated(np.column_stack([hits.totals, best]), b"\t"))
        yield Answer(lines_of(id_cells(titles), assignments, figures, b"\n"), outcomes)
