"""The answers of `extract`: the records that match, or those that do not."""

import itertools
from collections import Counter
from collections.abc import Iterator

from obikmer.formats.parsing import Detail
from obikmer.formats.records import Records
from obikmer.kernels.arrays.idioms import Mask
from obikmer.kernels.patterns.hits import Hits
from obikmer.stages.querying.answers import Answer, Answerer, reaches


class Extractor(Answerer):
    detail = Detail.TEXT
    echoes = True

    def __init__(self, group: Mask | None, min_fraction: float, *, invert: bool) -> None:
        self.group, self.min_fraction, self.invert = group, min_fraction, invert

    def answers(self, records: Records, hits: Hits) -> Iterator[Answer]:
        kept = (reaches(hits.found(self.group), hits.totals, self.min_fraction) != self.invert).tolist()
        texts, mate_texts = (b"".join(itertools.compress(own, kept)) for own in (records.texts, records.mate_texts))
        yield Answer(texts, Counter(kept=sum(kept), dropped=len(kept) - sum(kept)), mate_texts)
