"""The second stage of a query: it looks up a batch, and turns the hits into answers."""

import contextlib
from collections.abc import Iterable, Iterator
from typing import Any

from msgspec.structs import replace

from obikmer.formats.sequences.parsing import Detail
from obikmer.formats.sequences.records import Records
from obikmer.kernels.patterns.hits import Needs
from obikmer.pipeline.stage import Stage
from obikmer.stages.querying.answers import Answer, Answerer
from obikmer.stages.querying.batches import OverlappingFragment
from obikmer.stages.querying.long_records import FragmentHits, LongRecord
from obikmer.store.layers.lookup import Lookup


class Query(Stage):
    parcel_pages = 64

    def __init__(self, lookup: Lookup[Any], answerer: Answerer) -> None:
        self.lookup = lookup
        self.answerer = answerer

    def process(self, item: tuple[int, Records | OverlappingFragment | None]) -> Iterable[tuple[int, Any]]:
        track, batch = item
        return [item] if batch is None else ((track, result) for result in self.results(batch))

    def results(self, item: Records | OverlappingFragment) -> Iterable[Answer | FragmentHits]:
        answerer = self.answerer
        if isinstance(item, Records):
            return answerer.answers(item, self.lookup.hits(item.letters, answerer.needs_of(item)))
        fragment = item.fragment
        hits = self.lookup.hits(item.letters, answerer.needs)
        echo = fragment.text if answerer.detail >= Detail.TEXT else fragment.letters
        found = FragmentHits(
            sums=answerer.sums(item.letters, hits),
            hits=replace(hits, vectors=hits.vectors.compacted()) if answerer.needs > Needs.MATCHES else None,
            offset=item.offset,
            echo=echo if answerer.echoes else b"",
            mate_echo=fragment.mate_text,
            title=fragment.title,
            is_last=fragment.is_last,
            is_pair=fragment.is_pair,
        )
        return (found,)


def answers_in_order(results: Iterable[Any], answerer: Answerer, kmer_size: int) -> Iterator[Answer]:
    """Pass answers on, and answer for each long record once its last fragment is in."""
    results = iter(results)
    for result in results:
        if not isinstance(result, FragmentHits):
            yield result
            continue
        with contextlib.closing(LongRecord(kmer_size, answerer.needs, answerer.tmp_dir)) as record:
            record.add(result)
            while not result.is_last:
                record.add(result := next(results))
            yield from answerer.long_answers(result.title, record)
