"""The answers of `deplete`: the records that are not the host's.

A noisy read may keep a single k-mer of the host, so one match is enough wherever chance does not explain it. But
unrelated genomes share k-mers that only just pass the entropy filter, such as (AT)n with two changes. Where a record's
matches are few, such *simple* ones do not count.
"""

import numpy as np
from msgspec.structs import replace

from obikmer.kernels.arrays.idioms import Mask, offsets_of, ragged_range
from obikmer.kernels.kmers.encoding import kmers_at
from obikmer.kernels.kmers.entropy_filter import low_entropy
from obikmer.kernels.patterns.chance import least_matches
from obikmer.kernels.patterns.hits import Hits, Needs
from obikmer.stages.querying.extract import Extractor
from obikmer.stages.querying.sums import RecordSums
from obikmer.store.snapshot import Snapshot

SIMPLE_ENTROPY = 0.7
MANY_MATCHES = 200
MANY_SHARE = 0.1


class Depleter(Extractor):
    """With `min_kmers`, that many matches of any kind make a record the host's."""

    def __init__(self, snapshot: Snapshot, min_kmers: int | None, *, keeps_unjudged: bool) -> None:
        super().__init__(None, 0, min_kmers or 1, invert=True)
        self.keeps_unjudged = keeps_unjudged
        self.chance_rate = snapshot.chance_rate
        self.simple = replace(snapshot.parameters, entropy_filter=True, theta=SIMPLE_ENTROPY, entropy_word_size=6)
        self.needs = Needs.MATCHES if min_kmers else Needs.POSITIONS

    def sums(self, letters: bytes, hits: Hits) -> RecordSums:
        found = hits.found()
        if self.needs is Needs.MATCHES:
            return RecordSums(hits.sizes, hits.totals, found)
        few = hits.where((found < MANY_MATCHES).take(hits.records))
        windows = ragged_range(offsets_of(hits.sizes + 1).take(few.records) + few.starts, few.lengths)
        are_simple = low_entropy(kmers_at(letters, windows, self.simple.stored_size), self.simple)
        simple = np.bincount(np.repeat(few.records, few.lengths)[are_simple], minlength=len(hits))
        return RecordSums(hits.sizes, hits.totals, found, simple=simple)

    def matching(self, sums: RecordSums) -> Mask:
        if self.needs is Needs.MATCHES:
            return super().matching(sums)
        are_many = sums.found >= np.minimum(MANY_MATCHES, MANY_SHARE * sums.totals)
        counted = np.where(are_many, sums.found, sums.found - sums.simple)
        return counted >= least_matches(sums.totals, self.chance_rate)
