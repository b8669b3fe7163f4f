"""A few of the reads, for what the counts of k-mers cannot show: which k-mers came from one read.

A read is chosen by a hash of its first bases, its *key*. So the choice does not depend on the batches, and duplicates
are chosen together. The reads of one key, with their mates, are taken for one *molecule* of DNA.
"""

from typing import Self

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.grouping import find_repeats
from obikmer.kernels.arrays.hashing import splitmix
from obikmer.kernels.arrays.idioms import (
    ALL_BITS,
    Floats,
    Ints,
    Mask,
    Words,
    join,
    offsets_of,
    ragged_range,
    run_borders,
    sum_by,
)
from obikmer.kernels.kmers.encoding import canonical, folded, kmers_at
from obikmer.kernels.patterns.hits import Hits
from obikmer.kernels.patterns.spread import is_spread

MAX_SAMPLE_LETTERS = 1 << 21
PIECE_LETTERS = 2000  # of a long read
SKIPPED_LETTERS = 500  # at the start of a long read, which has its adapter and its worst bases
KEY_LETTERS = 12  # few, as an error in them hides a duplicate
BELONGING_SHARE = 0.2
DEEPEST_FOR_DUPLICATES = 50  # past this depth, too many reads start at the same base by chance
POOLED_KMERS = 2000  # a genome's own share of repeated k-mers counts once the sample has about this many of it


class ReadSample(Struct, frozen=True):
    """The pieces of all reads whose keys are below a `limit`, which falls as more reads come."""

    keys: Words = np.zeros(0, np.uint64)
    pieces: list[bytes] = []
    limit: int = ALL_BITS

    @classmethod
    def of_batch(cls, letters: bytes, sizes: Ints, limit: int) -> Self:
        """Return the sample of some records that each end in a line feed."""
        usable = np.flatnonzero(sizes >= KEY_LETTERS)
        if not len(usable):
            return cls(limit=limit)
        starts = offsets_of(sizes + 1).take(usable) + (sizes.take(usable) - PIECE_LETTERS).clip(0, SKIPPED_LETTERS)
        eights = np.ndarray(len(letters) - 7, "<u8", letters, strides=(1,))  # the eight letters at each position
        keys = splitmix(splitmix(eights[starts]) ^ eights[starts + (KEY_LETTERS - 8)])
        chosen = np.flatnonzero(keys < limit)
        starts = starts.take(chosen)
        stops = starts + np.minimum(sizes.take(usable.take(chosen)), PIECE_LETTERS)
        return cls(
            keys.take(chosen), list(map(letters.__getitem__, map(slice, starts.tolist(), stops.tolist()))), limit
        )

    def __add__(self, other: Self) -> "ReadSample":
        """Return both samples as one, by ascending key, and with a limit so low that it is not too large."""
        limit = min(self.limit, other.limit)
        keys = join([self.keys, other.keys])
        pieces = self.pieces + other.pieces
        order = np.argsort(keys)
        keys = keys.take(order)
        sizes = np.fromiter(map(len, pieces), np.intp, len(pieces)).take(order)
        fitting = int(np.searchsorted(np.cumsum(sizes), MAX_SAMPLE_LETTERS, "right"))
        limit = min(limit, int(keys[fitting])) if fitting < len(keys) else limit
        kept = int(np.searchsorted(keys, np.uint64(limit)))
        return ReadSample(keys[:kept], list(map(pieces.__getitem__, order[:kept].tolist())), limit)

    @property
    def letters(self) -> bytes:
        return b"\n".join([*self.pieces, b""])


class SampledHits(Struct, frozen=True):
    """A sample, and its hits with their positions."""

    sample: ReadSample
    hits: Hits
    k: int
    chance_rate: float

    def matching_share(self, group: Mask) -> float:
        """Return the share of the windows that a group of genomes has, in the reads that come from those genomes.

        Read errors lower it, and so does a strain that differs from the stored one. It is 1 if there is no such read.
        """
        hits = self.hits.where((self.hits.vectors.patterns.members(group) > 0).take(self.hits.vectors.ids))
        found = hits.found()
        belong = (found > BELONGING_SHARE * hits.totals) | is_spread(hits, self.k, self.chance_rate)
        return float(found[belong].sum() / hits.totals[belong].sum()) if belong.any() else 1.0

    def _repeated_by_pattern(self, *, has_pairs: bool) -> Words:
        """Return, for each pattern, the windows whose k-mer an earlier window of the same molecule has too."""
        group_sizes = np.diff(run_borders(self.sample.keys))
        may_repeat = np.repeat(group_sizes > 1, group_sizes) | has_pairs
        hits = self.hits.where(may_repeat.take(self.hits.records))
        windows = ragged_range(offsets_of(hits.sizes + 1).take(hits.records) + hits.starts, hits.lengths)
        kmers = canonical(kmers_at(self.sample.letters, windows, self.k), self.k)
        later = find_repeats(
            splitmix(folded(kmers)) ^ np.repeat(self.sample.keys.take(hits.records), hits.lengths)
        ).later
        ids = np.repeat(hits.vectors.ids, hits.lengths).take(later)
        return np.bincount(ids, minlength=len(hits.vectors.patterns)).view(np.uint64)

    def multiplicities(self, depths: Floats, *, has_pairs: bool) -> Floats:
        """Return, for each genome, how often one molecule gives a k-mer: more than once if mates overlap or repeat.

        `depths` has the genomes' `depths_under_reads`. At depth d, a read of w windows has one of the same start and
        strand before it by chance about d / 4w of the time.
        """
        patterns = self.hits.vectors.patterns
        if not len(self.hits.records):
            return np.ones(patterns.genome_count)
        windows = patterns.column_sums(sum_by(self.hits.vectors.ids, self.hits.lengths, len(patterns)), counted=False)
        repeated = patterns.column_sums(self._repeated_by_pattern(has_pairs=has_pairs), counted=False)
        is_telling = depths < DEEPEST_FOR_DUPLICATES
        seen = windows * is_telling
        beyond_chance = (repeated - windows * depths / (4 * self.hits.totals.mean())) * is_telling
        pooled = beyond_chance.sum() / max(int(seen.sum()), POOLED_KMERS)
        repeated_shares = (beyond_chance + POOLED_KMERS * pooled) / (seen + POOLED_KMERS)
        return 1 / (1 - repeated_shares.clip(0))
