"""The answers of `extract`: the records that match, or those that do not."""

import itertools
from collections import Counter
from collections.abc import Iterator

from obikmer.formats.lines import lines_of
from obikmer.formats.parsing import Detail
from obikmer.formats.records import Records
from obikmer.kernels.arrays.idioms import Mask
from obikmer.kernels.patterns.hits import Hits
from obikmer.stages.querying.answers import Answer, Answerer, reaches

KEPT, DROPPED, KEPT_WITH_HITS = "kept", "dropped", "kept with hits"


class Extractor(Answerer):
    """With `joins_mates`, each mate follows its read in the one output."""

    detail = Detail.TEXT
    echoes = True

    def __init__(
        self, group: Mask | None, min_fraction: float, min_kmers: int, *, invert: bool, joins_mates: bool
    ) -> None:
        self.group, self.min_fraction, self.min_kmers = group, min_fraction, min_kmers
        self.invert, self.joins_mates = invert, joins_mates

    def answers(self, records: Records, hits: Hits) -> Iterator[Answer]:
        found = hits.found(self.group)
        kept = (reaches(found, hits.totals, self.min_fraction) & (found >= self.min_kmers)) != self.invert
        texts, mate_texts = (
            list(itertools.compress(own, kept.tolist())) for own in (records.texts, records.mate_texts)
        )
        outcomes = Counter(
            {KEPT: len(texts), DROPPED: len(kept) - len(texts), KEPT_WITH_HITS: int((found[kept] > 0).sum())}
        )
        if self.joins_mates:
            yield Answer(lines_of(texts, mate_texts), outcomes)
        else:
            yield Answer(b"".join(texts), outcomes, b"".join(mate_texts))
