"""The answers of `Index.query`, as Python objects."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from obikmer.formats.sequences.titles import record_ids
from obikmer.kernels.patterns.hits import Hits, Needs
from obikmer.stages.querying.answers import Answer, GenomeAnswerer, Match
from obikmer.stages.querying.long_records import LongRecord
from obikmer.stages.querying.sums import RecordSums


class MatchAnswerer(GenomeAnswerer):
    def __init__(self, labels: list[str], kmer_size: int, *, with_coverage: bool) -> None:
        super().__init__(labels, kmer_size)
        self.with_coverage = with_coverage
        self.needs = Needs.COUNTS if with_coverage else Needs.MATCHES

    def _results(self, titles: list[bytes], sums: RecordSums) -> list[Match]:
        figures = zip(sums.sizes.tolist(), sums.totals.tolist(), sums.found.tolist(), strict=True)
        named = zip(figures, record_ids(titles), strict=True)
        results = [Match(*row, {}, {} if self.with_coverage else None, name.decode()) for row, name in named]
        for record, genome, count in sums.cells():
            results[record].kmer_matches[self.labels[genome]] = count
        return results

    def long_answers(self, title: bytes, record: LongRecord) -> Iterator[Answer]:
        [result] = self._results([title], record.sums)
        if self.with_coverage:
            values = {
                self.labels[g]: np.concatenate([*record.coverage(g)], dtype=np.uint32)
                for g in record.sums.matches.genome_numbers.tolist()
            }
            result = dataclasses.replace(result, coverage=values)
        yield Answer(objects=[result])

    def block_answers(self, titles: list[bytes], sequences: list[bytes], hits: Hits) -> Iterator[Answer]:
        sums = RecordSums.of(hits)
        results = self._results(titles, sums)
        for genome, covered, values, borders in self.coverages(hits, sums.matches) if self.with_coverage else ():
            for record, coverage in zip(covered, np.split(values.astype(np.uint32), borders[1:-1]), strict=True):
                results[record].coverage[self.labels[genome]] = coverage  # type: ignore[index]
        yield Answer(objects=results)
