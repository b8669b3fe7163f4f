"""The answers of `extract`: the records that match, or those that do not."""

import itertools
from collections import Counter
from collections.abc import Iterator

from obikmer.formats.sequences.parsing import Detail
from obikmer.formats.sequences.records import Records
from obikmer.formats.writing.lines import lines_of
from obikmer.kernels.arrays.idioms import Mask
from obikmer.kernels.patterns.hits import Hits
from obikmer.stages.querying.answers import Answer, Answerer, reaches
from obikmer.stages.querying.long_records import LongRecord
from obikmer.stages.querying.sums import RecordSums

KEPT = "kept"
DROPPED = "dropped"
KEPT_WITH_HITS = "kept with hits"


class Extractor(Answerer):
    """With `joins_mates`, each mate follows its read in the one output."""

    detail = Detail.TEXT
    echoes = True

    def __init__(
        self, group: Mask | None, min_fraction: float, min_kmers: int, *, invert: bool, joins_mates: bool
    ) -> None:
        self.group = group
        self.min_fraction = min_fraction
        self.min_kmers = min_kmers
        self.invert = invert
        self.joins_mates = joins_mates

    def sums(self, hits: Hits) -> RecordSums:
        return RecordSums(hits.sizes, hits.totals, hits.found(self.group))

    def _judged(self, sums: RecordSums) -> tuple[Mask, Counter[str]]:
        """Whether each record is written, and the number of records by outcome."""
        is_match = reaches(sums.found, sums.totals, self.min_fraction) & (sums.found >= self.min_kmers)
        kept = ~is_match if self.invert else is_match
        outcomes = {KEPT: kept, DROPPED: ~kept, KEPT_WITH_HITS: kept & (sums.found > 0)}
        return kept, Counter({outcome: int(mask.sum()) for outcome, mask in outcomes.items()})

    def long_answers(self, title: bytes, record: LongRecord) -> Iterator[Answer]:
        (is_kept,), outcomes = self._judged(record.sums)
        yield Answer(outcomes=outcomes)
        if is_kept:
            yield from map(Answer, record.echo.blocks())
            for text in record.mate_echo.blocks():
                yield Answer(text) if self.joins_mates else Answer(mate_data=text)

    def answers(self, records: Records, hits: Hits) -> Iterator[Answer]:
        kept, outcomes = self._judged(self.sums(hits))
        texts = list(itertools.compress(records.texts, kept.tolist()))
        mate_texts = list(itertools.compress(records.mate_texts, kept.tolist()))
        if self.joins_mates:
            yield Answer(lines_of(texts, mate_texts), outcomes)
        else:
            yield Answer(b"".join(texts), outcomes, b"".join(mate_texts))
