"""Which k-mers the entropy filter drops.

Scoring every k-mer would cost more than the rest of the build, so bounds on the penalty (see `entropy.py`) clear
most of them first. A bound is taken on a *core*: some neighbouring bases of the k-mer, with the worst assumed of
the others. The core is the whole k-mer, or the anchor that all k-mers of a tile share.

Motif sizes 1 and 2 are *short*, and are bounded by counting pairs of letters. The others are *long*, and are bounded
by counting the motifs that occur once or more, and twice or more.
"""

import functools
import math

import numpy as np

from obikmer.kernels.arrays.idioms import Array, Floats, Mask, Words, in_cache_blocks
from obikmer.kernels.kmers import entropy
from obikmer.kernels.kmers.entropy import COUNTER_BITS, COUNTERS_PER_LOOKUP, f_log_f, max_entropy, motif_sizes
from obikmer.kernels.parameters import Parameters

SCORE_MARGIN = 2e-5  # covers the score's rounding to 6 decimals, and sums in float32


@functools.cache
def _penalty_at(k: int, motif_size: int, score: float) -> float:
    """The penalty of a k-mer that has this score."""
    motifs = k - motif_size + 1
    return motifs * (math.log(motifs) - score * max_entropy(motifs, motif_size))


@functools.cache
def _passing_pair_penalty(k: int, theta: float, largest: int) -> float:
    """Under this penalty at motif size 2, a k-mer passes at motif sizes 1 and 2.

    A pair has at most twice the entropy of its letters, and the pairs' letters are the k-mer's but for its ends.
    """
    letters = (theta + SCORE_MARGIN) * max_entropy(k, 1)
    for_letters = (k - 1) * math.log(k - 1) - 2 * k * letters
    return min(for_letters, _penalty_at(k, 2, theta + SCORE_MARGIN)) if largest > 1 else for_letters


@functools.cache
def _pair_tables(unknown: int) -> list[tuple[Array, Array]]:
    """For each three counters of pairs: their penalty, and the most that `unknown` more pairs could add to it.

    The penalty is convex, so the worst case puts all the unknown pairs in one class.
    """
    counts, sizes, tables = np.arange(1 << COUNTER_BITS), entropy.rotation_classes(2)[1], []
    for first in range(0, len(sizes), COUNTERS_PER_LOOKUP):
        logs = np.log(sizes[first : first + COUNTERS_PER_LOOKUP][::-1])
        terms = [f_log_f(counts) - counts * log for log in logs]
        growths = [f_log_f(counts + unknown) - f_log_f(counts) - unknown * log for log in logs]
        penalty, growth = functools.reduce(np.add.outer, terms), functools.reduce(np.maximum.outer, growths)
        tables.append((penalty.ravel().astype(np.float32), growth.ravel().astype(np.float32)))
    return tables


@in_cache_blocks
def _pair_penalties(cores: Words, core_size: int, unknown: int) -> Array:
    """The greatest penalty at motif size 2 of a k-mer that has `unknown` bases more than its core."""
    counters = entropy.class_counters(cores, core_size, 2, 0).view(np.intp)
    penalties, worst = np.zeros(len(cores), np.float32), np.zeros(len(cores), np.float32)
    for penalty, growth in _pair_tables(unknown):
        group = counters & len(penalty) - 1
        penalties += penalty.take(group)
        if unknown:
            np.maximum(worst, growth.take(group), out=worst)
        counters >>= COUNTER_BITS * COUNTERS_PER_LOOKUP
    return penalties + worst


@functools.cache
def _motif_sets(motifs: int, motif_size: int) -> Words:
    """For every piece, its motifs as a 64-bit set. Motifs of more than 3 letters share bits."""
    values = entropy.motifs_of_pieces(motifs, motif_size)
    # 61 is prime, so motifs of only two letters still spread over the bits.
    bits = values if motif_size <= 3 else values % 61
    return np.bitwise_or.reduce(np.uint64(1) << bits.view(np.uint64), axis=0)


@in_cache_blocks
def _variety(cores: Words, core_size: int, motif_size: int) -> Array:
    """(How many motifs occur once or more) << 5 | (at least how many occur twice or more)."""
    once, twice = np.zeros(len(cores), np.uint64), np.zeros(len(cores), np.uint64)
    for start, motifs in entropy.pieces(core_size, motif_size):
        own = _motif_sets(motifs, motif_size).take(entropy.piece_values(cores, start, motifs + motif_size - 1))
        if start:
            twice |= once & own
        once |= own
    return np.bitwise_count(once).astype(np.uint16) * np.uint16(32) + np.bitwise_count(twice)


def _worst_penalties(motifs: int) -> Floats:
    """By `_variety`, the greatest sum of f log f over this many motifs: when one motif takes all spare occurrences.

    That bounds the penalty, as the corrected entropy is at least that of the motifs, even of motifs that share a bit.
    """
    once, twice = np.divmod(np.arange(32 * 32), 32)
    doubles = np.maximum(twice - 1, 0)
    return f_log_f(np.maximum(motifs - once - doubles + 1, 1)) + doubles * math.log(4)


@functools.cache
def _doubtful_varieties(k: int, theta: float, sizes: range, counted_size: int, unknown: int) -> Mask:
    """By the variety of a core's motifs of `counted_size`, whether a k-mer might fail at one of the motif `sizes`.

    A longer motif is taken for the counted motif at one place in it. That leaves out a few at the k-mer's ends, and
    the place can be chosen so that they are among the unknown ones.
    """
    doubtful = np.zeros(32 * 32, bool)
    for motif_size in sizes:
        motifs = k - motif_size + 1 + max(0, motif_size - counted_size - unknown)
        doubtful |= _worst_penalties(motifs) >= _penalty_at(k, motif_size, theta + SCORE_MARGIN)
    return doubtful


def _long_sizes(parameters: Parameters) -> range:
    return motif_sizes(parameters.stored_size, parameters.entropy_word_size)[2:]


def in_doubt(cores: Words, core_size: int, parameters: Parameters) -> Mask:
    """Whether a k-mer that contains the first `core_size` bases of each core might be dropped."""
    k, theta = parameters.stored_size, parameters.theta
    passing = _passing_pair_penalty(k, theta, parameters.entropy_word_size)
    doubtful = _pair_penalties(cores, core_size, k - core_size) >= passing
    if sizes := _long_sizes(parameters):
        doubtful |= _doubtful_varieties(k, theta, sizes, 3, k - core_size).take(_variety(cores, core_size, 3))
    return doubtful


def _fails_at(kmers: Words, motif_size: int, parameters: Parameters) -> Mask:
    if not len(kmers):
        return np.zeros(0, bool)
    return entropy.motif_scores(kmers, parameters.stored_size, motif_size) <= parameters.theta


def _short_motifs_fail(kmers: Words, parameters: Parameters) -> Mask:
    k, theta, largest = parameters.stored_size, parameters.theta, parameters.entropy_word_size
    penalties = _pair_penalties(kmers, k, 0)
    failed = penalties > (_penalty_at(k, 2, theta - SCORE_MARGIN) if largest > 1 else math.inf)
    unsure = np.flatnonzero((penalties >= _passing_pair_penalty(k, theta, largest)) > failed)
    failed[unsure] = _fails_at(kmers.take(unsure), 1, parameters)
    if largest > 1:
        unsure = unsure[penalties.take(unsure) >= _penalty_at(k, 2, theta + SCORE_MARGIN)]
        failed[unsure] |= _fails_at(kmers.take(unsure), 2, parameters)
    return failed


def low_entropy(kmers: Words, parameters: Parameters) -> Mask:
    """Whether each k-mer, on either strand, scores theta or less."""
    if not parameters.entropy_filter or not len(kmers):
        return np.zeros(len(kmers), bool)
    k, theta, sizes = parameters.stored_size, parameters.theta, _long_sizes(parameters)
    dropped = _short_motifs_fail(kmers, parameters)
    unsure = np.flatnonzero(~dropped)
    kmers = kmers.take(unsure)
    # Each long motif size scores the k-mers that its own motifs leave in doubt, and may clear them of the longer ones.
    for turn, motif_size in enumerate(sizes):
        variety = _variety(kmers, k, motif_size)
        doubtful = _doubtful_varieties(k, theta, sizes[turn:], motif_size, 0).take(variety)
        kept = np.flatnonzero(doubtful > dropped.take(unsure))
        if not len(kept):
            break
        kmers, unsure = kmers.take(kept), unsure.take(kept)
        here = _doubtful_varieties(k, theta, sizes[turn : turn + 1], motif_size, 0).take(variety.take(kept))
        dropped[unsure.compress(here)] = _fails_at(kmers.compress(here), motif_size, parameters)
    return dropped
