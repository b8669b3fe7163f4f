"""Which k-mers the entropy filter drops.

Scoring every k-mer would cost more than the rest of the build, so lower bounds clear most of them first.
The corrected entropy is at least that of the raw words, which is at least that of any function of them;
and n words with d distinct values have the least entropy when d - 1 of them occur once.
"""

import functools
import math

import numpy as np

from obikmer.kernels import entropy
from obikmer.kernels.arrays import Array, Bytes, Floats, Mask, Words, in_cache_blocks
from obikmer.kernels.encoding import top_bits
from obikmer.kernels.entropy import f_log_f, max_entropy, word_sizes
from obikmer.kernels.parameters import Parameters

ROUNDING_MARGIN = 2e-6
NEVER = 255
LOW_BITS = np.uint64(0x5555555555555555)


def _least_entropy(words: int, distinct: Array) -> Floats:
    distinct = np.clip(distinct, 1, words)
    return math.log(words) - f_log_f(words - distinct + 1) / words


def _passing_entropy(size: int, word_size: int, theta: float) -> float:
    return (theta + ROUNDING_MARGIN) * max_entropy(size - word_size + 1, word_size)


@functools.cache
def _distinct_needed(size: int, word_size: int, theta: float) -> int:
    """How many distinct words prove that the score at this word size is above theta."""
    words = size - word_size + 1
    enough = _least_entropy(words, np.arange(words + 1)) > _passing_entropy(size, word_size, theta)
    return int(enough.argmax()) if enough.any() else NEVER


@functools.cache
def _word_set_table(words: int, word_size: int) -> Words:
    """For every piece, the set of its words as a 64-bit mask. Words past 3 letters share bits."""
    values = entropy.words_of_pieces(words, word_size)
    # 61 is prime, so words of only two letters still spread over the bits.
    bits = values if word_size <= 3 else values % 61
    return np.bitwise_or.reduce(np.uint64(1) << bits.view(np.uint64), axis=0)


@in_cache_blocks
def _distinct_words(kmers: Words, size: int, word_size: int) -> Bytes:
    """A lower bound on the number of distinct words, exact up to 3 letters."""
    seen = np.zeros(len(kmers), np.uint64)
    for start, words in entropy.pieces(size, word_size):
        values = entropy.piece_values(kmers, start, words + word_size - 1)
        seen |= _word_set_table(words, word_size).take(values, mode="clip")
    return np.bitwise_count(seen)


@in_cache_blocks
def _inner_composition(kmers: Words, size: int) -> Array:
    """Among all letters but the first and last: (C or T) << 10 | (G or T) << 5 | T."""
    inner = LOW_BITS & top_bits(size - 1) & ~top_bits(1)
    low, high = kmers & inner, kmers >> 1
    high &= inner
    code = np.bitwise_count(low).astype(np.uint16) * np.uint16(1024)
    code += np.bitwise_count(high).astype(np.uint16) * np.uint16(32)
    high &= low
    code += np.bitwise_count(high)
    return code


@functools.cache
def _trimers_needed(size: int, theta: float) -> Bytes:
    """By inner composition, how many distinct trimers prove the scores at word sizes 1 and 2 above theta.

    For a random trimer XYZ of the k-mer, Y has the inner composition, and H(XY) + H(YZ) >= H(XYZ) + H(Y).
    Entropy is concave, so the letters and pairs left out at the ends take away at most their share.
    """
    trimers = size - 2
    c_or_t, g_or_t, t = np.indices((32, 32, 32)).reshape(3, -1)
    counts = np.array([trimers - c_or_t - g_or_t + t, c_or_t - t, g_or_t - t, t]).clip(0, trimers)
    letters = math.log(trimers) - f_log_f(np.arange(trimers + 1))[counts].sum(axis=0) / trimers
    lacking = _passing_entropy(size, 2, theta) * 2 * (size - 1) / trimers - letters
    needed = np.searchsorted(_least_entropy(trimers, np.arange(trimers + 1)), lacking, "right")
    needed[letters * trimers / size <= _passing_entropy(size, 1, theta)] = NEVER
    return needed.astype(np.uint8)


def low_entropy(kmers: Words, parameters: Parameters) -> Mask:
    """Whether each k-mer, on either strand, scores theta or less."""
    dropped = np.zeros(len(kmers), bool)
    if not parameters.entropy_filter or not len(kmers):
        return dropped
    size, theta = parameters.stored_size, parameters.theta
    sizes = word_sizes(size, parameters.entropy_word_size)
    # A longer word starts with a trimer, and each extra letter loses one word at the k-mer's end.
    needed = {w: _distinct_needed(size, w, theta) + w - 3 for w in sizes[2:]}
    trimers = _distinct_words(kmers, size, 3)
    short_doubt = trimers < _trimers_needed(size, theta).take(_inner_composition(kmers, size))
    suspects = np.flatnonzero(short_doubt | (trimers < min(NEVER, max(needed.values(), default=0))))
    kmers, trimers, short_doubt = kmers.take(suspects), trimers.take(suspects), short_doubt.take(suspects)
    alive = np.ones(len(suspects), bool)
    distinct = trimers.astype(np.int16)
    for word_size in sorted(sizes, key=lambda w: w != 2):  # pairs drop the most
        if word_size <= 2:
            doubtful = np.flatnonzero(alive & short_doubt)
        else:
            enough = _distinct_needed(size, word_size, theta)
            doubtful = np.flatnonzero(alive & (distinct < enough))
            if word_size > 3 and len(doubtful):
                distinct[doubtful] = _distinct_words(kmers.take(doubtful), size, word_size)
                doubtful = doubtful[distinct[doubtful] < enough]
            distinct -= 1
        if len(doubtful):
            alive[doubtful] = entropy.word_scores(kmers.take(doubtful), size, word_size) > theta
    dropped[suspects] = ~alive
    return dropped
