"""The answers of `extract`: the records that match, or those that do not."""

import itertools
from collections import Counter
from collections.abc import Iterator

import numpy as np

from obikmer.formats.sequences.parsing import Detail
from obikmer.formats.sequences.records import Records
from obikmer.formats.writing.lines import lines_of
from obikmer.kernels.arrays.bits import and_not
from obikmer.kernels.arrays.idioms import Mask
from obikmer.kernels.patterns.hits import Hits
from obikmer.stages.querying.answers import Answer, Answerer, reaches
from obikmer.stages.querying.long_records import LongRecord
from obikmer.stages.querying.sums import RecordSums

KEPT = "kept"
DROPPED = "dropped"
KEPT_WITH_HITS = "kept with hits"
UNJUDGED = "without a usable k-mer"
KEPT_ALONE = "kept, but without a mate for the second output"


class Extractor(Answerer):
    """Writes each kept record, followed by its mate.

    Attributes:
        parts_mates: the mates go to a second output instead, and reads without one to a third.
        keeps_unjudged: with `invert`, a record that has no usable k-mer is kept.
    """

    detail = Detail.TEXT
    echoes = True
    parts_mates = False
    keeps_unjudged = True

    def __init__(self, group: Mask | None, min_fraction: float, min_kmers: int, *, invert: bool) -> None:
        self.group = group
        self.min_fraction = min_fraction
        self.min_kmers = min_kmers
        self.invert = invert

    def sums(self, letters: bytes, hits: Hits) -> RecordSums:
        return RecordSums(hits.sizes, hits.totals, hits.found(self.group))

    def matching(self, sums: RecordSums) -> Mask:
        return reaches(sums.found, sums.totals, self.min_fraction) & (sums.found >= self.min_kmers)

    def _judged(self, sums: RecordSums, are_pairs: Mask) -> tuple[Mask, Counter[str]]:
        """Whether each record is kept, and the number of records by outcome."""
        kept = self.matching(sums) != self.invert
        if not self.keeps_unjudged:
            kept &= sums.totals > 0
        outcomes = {KEPT: kept, DROPPED: ~kept, KEPT_WITH_HITS: kept & (sums.found > 0), UNJUDGED: sums.totals == 0}
        outcomes[KEPT_ALONE] = and_not(kept, are_pairs) & self.parts_mates
        return kept, Counter({outcome: int(mask.sum()) for outcome, mask in outcomes.items()})

    def long_answers(self, title: bytes, record: LongRecord) -> Iterator[Answer]:
        (is_kept,), outcomes = self._judged(record.sums, np.array([record.is_pair]))
        yield Answer(outcomes=outcomes)
        if is_kept:
            for text in record.echo.blocks():
                yield Answer(single_data=text) if outcomes[KEPT_ALONE] else Answer(text)
            for text in record.mate_echo.blocks():
                yield Answer(mate_data=text) if self.parts_mates else Answer(text)

    def answers(self, records: Records, hits: Hits) -> Iterator[Answer]:
        are_pairs = records.pair_mask()
        kept, outcomes = self._judged(self.sums(records.letters, hits), are_pairs)

        def chosen(texts: list[bytes], mask: Mask) -> list[bytes]:
            return list(itertools.compress(texts, mask.tolist()))

        if not records.mate_texts:
            yield Answer(b"".join(chosen(records.texts, kept)), outcomes)
        elif not self.parts_mates:
            yield Answer(lines_of(chosen(records.texts, kept), chosen(records.mate_texts, kept)), outcomes)
        else:
            reads, mates = (b"".join(chosen(texts, kept & are_pairs)) for texts in (records.texts, records.mate_texts))
            yield Answer(reads, outcomes, mates, b"".join(chosen(records.texts, and_not(kept, are_pairs))))
