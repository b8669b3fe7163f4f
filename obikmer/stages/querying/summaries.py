"""The answers of `query --format summary`: how much of each record a genome has, and how deep."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from obikmer.formats.sequences.titles import record_ids
from obikmer.formats.tables import cell, table_line
from obikmer.formats.writing.lines import id_cells, lines_of, picked, row_texts
from obikmer.formats.writing.text_arrays import decimals, separated
from obikmer.kernels.arrays.grouping import sum_equal_keys
from obikmer.kernels.arrays.idioms import Array, Floats, Ints, offsets_of, sum_runs
from obikmer.kernels.patterns.hits import Hits, Needs
from obikmer.stages.querying.answers import Answer, GenomeAnswerer, matched_outcomes
from obikmer.stages.querying.long_records import LongRecord
from obikmer.stages.querying.sums import RecordSums


@dataclass(frozen=True)
class MatchSummary:
    """What one genome has of one sequence.

    Attributes:
        id: that of the sequence, as in `Match`.
        genome: the genome's label.
        kmer_total: the sequence's windows that could be in the index.
        kmer_found: those of them that the genome has.
        fraction: `kmer_found` over `kmer_total`.
        mean_count: the mean of the genome's counts at the windows found; 1 in a presence index.
        median_count: their median.
        identity: `fraction` to the power 1/k: the share of equal bases, if substitutions lie at random.
    """

    id: str
    genome: str
    kmer_total: int
    kmer_found: int
    fraction: float
    mean_count: float
    median_count: float
    identity: float = field(default=math.nan, compare=False)


def means_and_medians(counts: Array, windows: Ints, totals: Ints) -> tuple[Floats, Floats]:
    """Lists of `totals` counts lie end to end, each in ascending order. `counts[i]` stands `windows[i]` times.

    >>> [found.tolist() for found in means_and_medians(np.array([1, 4, 7]), np.array([1, 1, 3]), np.array([2, 3]))]
    [[2.5, 7.0], [2.5, 7.0]]
    """
    starts = offsets_of(windows)
    borders = offsets_of(totals)
    lower, upper = (
        np.searchsorted(starts, borders[:-1] + place, "right") - 1 for place in ((totals - 1) // 2, totals // 2)
    )
    sums = sum_runs(counts * windows, np.searchsorted(starts, borders))
    return sums / totals, (counts.take(lower).astype(float) + counts.take(upper)) / 2


class SummaryAnswerer(GenomeAnswerer):
    """Rows under `min_fraction` are left out. `as_objects` gives `MatchSummary` objects in place of text."""

    def __init__(
        self, labels: list[str], kmer_size: int, min_fraction: float, *, with_counts: bool, as_objects: bool = False
    ) -> None:
        super().__init__(labels, kmer_size)
        self.min_fraction = min_fraction
        self.needs = Needs.COUNTS if with_counts else Needs.MATCHES
        self.as_objects = as_objects
        self.cells = [b"\t" + cell(label, "\t").encode() for label in labels]
        self.match_weight = 14 + max(map(len, self.cells)) // 16

    def header(self) -> bytes:
        return table_line(MatchSummary.__dataclass_fields__, "\t")

    def _answer(self, titles: list[bytes], sums: RecordSums, counts: Array, windows: Ints) -> Answer:
        matches = sums.matches
        records = matches.records()
        outcomes = matched_outcomes(sums.found)
        totals = sums.totals.take(records)
        means, medians = means_and_medians(counts, windows, matches.counts)
        fractions = matches.counts / totals
        kept = np.flatnonzero(fractions >= self.min_fraction)
        records, genomes, totals, found = np.stack([records, matches.genome_numbers, totals, matches.counts])[:, kept]
        fractions, means, medians = np.stack([fractions, means, medians])[:, kept]
        identities = fractions ** (1 / self.kmer_size)
        if self.as_objects:
            ids = map(bytes.decode, picked(record_ids(titles), records))
            labels = map(self.labels.__getitem__, genomes.tolist())
            figures = (values.tolist() for values in (totals, found, fractions, means, medians, identities))
            return Answer(outcomes=outcomes, objects=list(map(MatchSummary, ids, labels, *figures)))
        reals = (fractions, 6), (means, 3), (medians, 1), (identities, 6)
        cells = (text for values, places in reals for text in (b"\t", decimals(values, places)))
        rows = row_texts(separated(np.column_stack([totals, found]), b"\t"), *cells)
        names = picked(id_cells(titles), records), picked(self.cells, genomes)
        return Answer(lines_of(*names, rows, b"\n"), outcomes)

    def block_answers(self, titles: list[bytes], sequences: list[bytes], hits: Hits) -> Iterator[Answer]:
        sums = RecordSums.of(hits)
        if self.needs is Needs.MATCHES:
            yield self._answer(titles, sums, np.ones_like(sums.matches.counts), sums.matches.counts)
            return
        patterns = hits.vectors.counts().take(hits.vectors.ids)
        records, windows = (np.repeat(values, patterns.members()) for values in (hits.records, hits.lengths))
        order = np.lexsort((patterns.counts, records * len(self.labels) + patterns.columns))
        yield self._answer(titles, sums, patterns.counts.take(order), windows.take(order))

    def long_answers(self, title: bytes, record: LongRecord) -> Iterator[Answer]:
        matches = record.sums.matches
        if self.needs is Needs.MATCHES:
            yield self._answer([title], record.sums, np.ones_like(matches.counts), matches.counts)
            return
        rows = [np.zeros((0, 2), np.intp)]
        for genome in matches.genome_numbers.tolist():
            parts = (np.unique(values[values > 0], return_counts=True) for values in record.coverage(genome))
            rows.append(np.column_stack(sum_equal_keys(*map(np.concatenate, zip(*parts, strict=True)))))
        yield self._answer([title], record.sums, *np.concatenate(rows).T)
