"""The answers of `Index.query`, as Python objects."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from obikmer.formats.titles import record_ids
from obikmer.kernels.patterns.hits import Hits, Matches, Needs
from obikmer.stages.querying.answers import Answer, GenomeAnswerer, Match
from obikmer.stages.querying.long_records import LongRecord


class MatchAnswerer(GenomeAnswerer):
    def __init__(self, labels: list[str], kmer_size: int, *, with_coverage: bool) -> None:
        super().__init__(labels, kmer_size)
        self.with_coverage, self.needs = with_coverage, Needs.COUNTS if with_coverage else Needs.MATCHES

    def _results(self, titles: list[bytes], hits: Hits, matches: Matches) -> list[Match]:
        figures = zip(hits.sizes.tolist(), hits.totals.tolist(), hits.found().tolist(), strict=True)
        named = zip(figures, record_ids(titles), strict=True)
        results = [Match(*row, {}, {} if self.with_coverage else None, name.decode()) for row, name in named]
        cells = matches.records().tolist(), matches.genome_numbers.tolist(), matches.counts.tolist()
        for record, genome, count in zip(*cells, strict=True):
            results[record].kmer_matches[self.labels[genome]] = count
        return results

    def long_answers(self, title: bytes, record: LongRecord) -> Iterator[Answer]:
        hits = record.hits()
        [result] = self._results([title], hits, matches := hits.matches())
        if self.with_coverage:
            values = {
                self.labels[g]: np.concatenate([*record.coverage(g)], dtype=np.uint32)
                for g in matches.genome_numbers.tolist()
            }
            result = dataclasses.replace(result, coverage=values)
        yield Answer(objects=[result])

    def block_answers(self, titles: list[bytes], sequences: list[bytes], hits: Hits) -> Iterator[Answer]:
        results = self._results(titles, hits, matches := hits.matches())
        for genome, covered, values, borders in self.coverages(hits, matches) if self.with_coverage else ():
            for record, own in zip(covered, np.split(values.astype(np.uint32), borders[1:-1]), strict=True):
                results[record].coverage[self.labels[genome]] = own  # type: ignore[index]
        yield Answer(objects=results)
