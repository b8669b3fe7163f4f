"""Which k-mers the entropy filter drops: those that score theta or less at some motif size.

Scoring every k-mer would cost more than the rest of the build, so bounds on the penalty (see `entropy.py`) clear
most of them first. A high penalty is a low score. A bound is taken on a *core*: some neighbouring bases of the k-mer,
with the worst assumed of the other, *unknown* ones. The core is the whole k-mer, or bases that a tile's k-mers share.

Motif sizes 1 and 2 are *short*, and are bounded by counting *pairs*, the motifs of size 2. The others are *long*, and
are bounded by a core's *variety*: how many different motifs it has, and how many of those it has twice or more.
"""

import functools
import math

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.bits import and_not
from obikmer.kernels.arrays.idioms import Array, Floats, Ints, Mask, Words, in_cache_blocks, slices_of
from obikmer.kernels.kmers.entropy import (
    MOTIF_COUNT_BITS,
    Counters,
    class_counters,
    cut_into_pieces,
    f_log_f,
    max_entropy,
    motif_scores,
    motif_sizes,
    motifs_of_pieces,
    rotation_classes,
)
from obikmer.kernels.parameters import Parameters

SCORE_MARGIN = 2e-5  # covers the score's rounding to 6 decimals, and sums in float32
PAIR_SIZE = 2
LEAST_LONG_SIZE = 3
MOTIF_COUNTS = 1 << MOTIF_COUNT_BITS
VARIETIES = MOTIF_COUNTS * MOTIF_COUNTS


@functools.cache
def _penalty_at(k: int, motif_size: int, score: float) -> float:
    """Return the penalty of a k-mer that has this score at this motif size."""
    motif_count = k - motif_size + 1
    entropy = score * max_entropy(motif_count, motif_size)
    return motif_count * (math.log(motif_count) - entropy)


@functools.cache
def _passing_pair_penalty(k: int, theta: float, largest_size: int) -> float:
    """Return a penalty of pairs under which a k-mer surely passes at the short motif sizes, up to `largest_size`.

    It bounds size 1 as well, because a pair has at most twice the entropy of its bases, and the pairs' bases are the
    k-mer's but for its ends.
    """
    passing_score = theta + SCORE_MARGIN
    passing_base_entropy = passing_score * max_entropy(k, 1)
    pair_count = k - 1
    for_bases = pair_count * math.log(pair_count) - 2 * k * passing_base_entropy
    if largest_size < PAIR_SIZE:
        return for_bases
    return min(for_bases, _penalty_at(k, PAIR_SIZE, passing_score))


class _PairTable(Struct, frozen=True):
    """Two float32 figures for up to three classes of pairs, at every value that `Counters.pop` can give for them.

    Attributes:
        penalties: what the counted pairs of these classes add to the penalty.
        growths: the most that the unknown pairs add to it, if they all fall in one of these classes.
    """

    class_count: int
    penalties: Array
    growths: Array


@functools.cache
def _pair_tables(unknown: int, counters: Counters) -> list[_PairTable]:
    """Return the tables for all classes of pairs, in the order of their counters, if `unknown` pairs are uncounted."""
    counts = counters.values()
    _, class_sizes = rotation_classes(PAIR_SIZE)
    tables = []
    for classes in slices_of(len(class_sizes), counters.per_lookup):
        log_sizes = np.log(class_sizes[classes][::-1])  # the last class has the highest bits, so it is the first axis
        penalties_by_class = [f_log_f(counts) - counts * log_size for log_size in log_sizes]
        growths_by_class = [f_log_f(counts + unknown) - f_log_f(counts) - unknown * log_size for log_size in log_sizes]
        penalties = functools.reduce(np.add.outer, penalties_by_class).ravel()
        growths = functools.reduce(np.maximum.outer, growths_by_class).ravel()
        tables.append(_PairTable(len(log_sizes), penalties.astype(np.float32), growths.astype(np.float32)))
    return tables


@in_cache_blocks
def _pair_penalties(cores: Words, core_size: int, unknown: int) -> Array:
    """Return, as float32, the greatest penalty of pairs that a k-mer can have if it is a core and `unknown` bases.

    The penalty is convex, so the worst case puts all the unknown pairs in one class. With none, the result is exact.
    """
    counters = Counters.for_motifs(core_size - 1)
    words = class_counters(cores, core_size, PAIR_SIZE, 0, counters)
    penalties = np.zeros(len(cores), np.float32)
    worst_growths = np.zeros(len(cores), np.float32)
    for table in _pair_tables(unknown, counters):
        entries = counters.pop(words, table.class_count)
        penalties += table.penalties.take(entries)
        if unknown:
            np.maximum(worst_growths, table.growths.take(entries), out=worst_growths)
    return penalties + worst_growths


@functools.cache
def _motif_sets(motif_count: int, motif_size: int) -> Words:
    """Return, for every possible piece, a word with a bit set for each of its motifs.

    There are only 64 motifs of 3 bases. Longer ones have to share bits.
    """
    motifs = motifs_of_pieces(motif_count, motif_size)
    # 61 is prime, so motifs of only two letters still spread over the bits.
    bits = motifs if motif_size <= 3 else motifs % 61
    return np.bitwise_or.reduce(np.uint64(1) << bits.view(np.uint64), axis=0)


@in_cache_blocks
def _varieties(cores: Words, core_size: int, motif_size: int) -> Array:
    """Return each core's variety as uint16: 64 * its different motifs + those that it has twice or more.

    Motifs that share a bit count as one, and a repeat within one piece is missed. Either only loosens the bound.
    """
    seen = np.zeros(len(cores), np.uint64)
    seen_again = np.zeros(len(cores), np.uint64)
    for number, (motif_count, pieces) in enumerate(cut_into_pieces(cores, core_size, motif_size)):
        motif_sets = _motif_sets(motif_count, motif_size).take(pieces)
        if number > 0:
            seen_again |= seen & motif_sets
        seen |= motif_sets
    different = np.bitwise_count(seen).astype(np.uint16)
    return different * np.uint16(MOTIF_COUNTS) + np.bitwise_count(seen_again)


def _worst_penalties(motif_count: int) -> Floats:
    """Return, for every variety, a bound on the penalty of a k-mer that has `motif_count` motifs.

    The bound is the greatest sum of f log f over the motifs' counts f. It is reached when each motif occurs as seldom
    as the variety allows, but for one that takes all spare occurrences. That sum bounds the penalty, as the corrected
    entropy is at least that of the motifs, even of motifs that share a bit.
    """
    different, repeated = np.divmod(np.arange(VARIETIES), MOTIF_COUNTS)
    doubles = np.maximum(repeated - 1, 0)  # the commonest motif is one of the repeated ones, if there are any
    other_occurrences = (different - 1) + doubles
    commonest_count = np.maximum(motif_count - other_occurrences, 1)
    return f_log_f(commonest_count) + doubles * math.log(4)  # 2 log 2 for each double


@functools.cache
def _doubtful_varieties(k: int, theta: float, sizes: range, counted_size: int, unknown: int) -> Mask:
    """Return, for every variety of a core's motifs of `counted_size`, whether a k-mer might fail at one of `sizes`.

    A longer motif is taken for the counted motif at one place in it. That leaves out a few counted ones at the k-mer's
    ends, and the place can be chosen so that they are among the unknown ones. Any beyond those count as extra motifs.
    """
    is_doubtful = np.zeros(VARIETIES, bool)
    for motif_size in sizes:
        left_out = motif_size - counted_size
        motif_count = (k - motif_size + 1) + max(0, left_out - unknown)
        is_doubtful |= _worst_penalties(motif_count) >= _penalty_at(k, motif_size, theta + SCORE_MARGIN)
    return is_doubtful


def _long_sizes(parameters: Parameters) -> range:
    """Return the motif sizes from 3 up at which k-mers are scored. There may be none."""
    all_sizes = motif_sizes(parameters.stored_size, parameters.entropy_word_size)
    return range(LEAST_LONG_SIZE, all_sizes.stop)


def in_doubt(cores: Words, core_size: int, parameters: Parameters) -> Mask:
    """Return whether a k-mer that contains the first `core_size` bases of each core might be dropped.

    False is certain: every such k-mer passes. True only says that the bounds cannot tell.
    """
    k = parameters.stored_size
    unknown = k - core_size
    passing_penalty = _passing_pair_penalty(k, parameters.theta, parameters.entropy_word_size)
    is_doubtful = _pair_penalties(cores, core_size, unknown) >= passing_penalty
    if long_sizes := _long_sizes(parameters):
        by_variety = _doubtful_varieties(k, parameters.theta, long_sizes, LEAST_LONG_SIZE, unknown)
        is_doubtful |= by_variety.take(_varieties(cores, core_size, LEAST_LONG_SIZE))
    return is_doubtful


def _fails_at(kmers: Words, motif_size: int, parameters: Parameters) -> Mask:
    """Return whether each k-mer scores theta or less at one motif size, by working out the score in full."""
    if not len(kmers):
        return np.zeros(0, bool)
    return motif_scores(kmers, parameters.stored_size, motif_size) <= parameters.theta


def _fails_at_short_sizes(kmers: Words, parameters: Parameters) -> Mask:
    """Return whether each k-mer scores theta or less at a short motif size.

    Most k-mers have a penalty of pairs so low that they pass, or so high that they fail. Only the rest are scored.
    """
    k = parameters.stored_size
    theta = parameters.theta
    scores_pairs = parameters.entropy_word_size >= PAIR_SIZE
    passing_penalty = _passing_pair_penalty(k, theta, parameters.entropy_word_size)
    failing_penalty = _penalty_at(k, PAIR_SIZE, theta - SCORE_MARGIN) if scores_pairs else math.inf
    penalties = _pair_penalties(kmers, k, 0)
    fails = penalties > failing_penalty
    unsure = np.flatnonzero(and_not(penalties >= passing_penalty, fails))
    fails[unsure] = _fails_at(kmers.take(unsure), 1, parameters)
    if scores_pairs:
        borderline = unsure[penalties.take(unsure) >= _penalty_at(k, PAIR_SIZE, theta + SCORE_MARGIN)]
        fails[borderline] |= _fails_at(kmers.take(borderline), PAIR_SIZE, parameters)
    return fails


def _drop_at_long_sizes(dropped: Mask, unsure: Ints, unsure_kmers: Words, parameters: Parameters) -> None:
    """Set `dropped` at those of the positions `unsure` whose k-mer scores theta or less at a long motif size.

    The sizes take turns, shortest first. The variety at one size may clear a k-mer of that size and all longer ones.
    The k-mers that it leaves in doubt at that very size are scored.
    """
    k = parameters.stored_size
    theta = parameters.theta
    long_sizes = _long_sizes(parameters)
    for motif_size in long_sizes:
        varieties = _varieties(unsure_kmers, k, motif_size)
        sizes_left = range(motif_size, long_sizes.stop)
        is_doubtful = _doubtful_varieties(k, theta, sizes_left, motif_size, 0).take(varieties)
        still_unsure = np.flatnonzero(and_not(is_doubtful, dropped.take(unsure)))
        if not len(still_unsure):
            break
        unsure = unsure.take(still_unsure)
        unsure_kmers = unsure_kmers.take(still_unsure)
        needs_score = _doubtful_varieties(k, theta, sizes_left[:1], motif_size, 0).take(varieties.take(still_unsure))
        dropped[unsure.compress(needs_score)] = _fails_at(unsure_kmers.compress(needs_score), motif_size, parameters)


def low_entropy(kmers: Words, parameters: Parameters) -> Mask:
    """Return whether the filter drops each k-mer, which may be on either strand. If the filter is off, none is."""
    if not parameters.entropy_filter or not len(kmers):
        return np.zeros(len(kmers), bool)
    dropped = _fails_at_short_sizes(kmers, parameters)
    unsure = np.flatnonzero(~dropped)
    kmers = kmers.take(unsure)
    _drop_at_long_sizes(dropped, unsure, kmers, parameters)
    return dropped
