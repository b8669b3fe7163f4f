"""The entropy score of a k-mer: its corrected, normalised word entropy, at the word size where that is least.

With n words of which f_j fall in rotation class j, of s_j members, the corrected entropy is
log n - sum(f_j log(f_j / s_j)) / n. That sum is the *penalty*; it is added up in fixed point, so the
order of its terms does not matter and both strands of a k-mer get the same score.
"""

import functools
import math

import numpy as np

from obikmer.kernels.arrays.idioms import Array, Floats, Ints, Words, in_cache_blocks

SCALE = 2.0**44
COUNTER_BITS = 5  # a k-mer has at most 31 words
COUNTERS_PER_WORD = 12
COUNTERS_PER_LOOKUP = 3
PIECE_BASES = 7  # tables over pieces this long stay in the L2 cache
MAX_COUNTED_WORD_SIZE = 3


def f_log_f(counts: Array) -> Floats:
    return counts * np.log(np.maximum(counts, 1))


def max_entropy(words: int, word_size: int) -> float:
    """The entropy of `words` observations spread as evenly as can be."""
    each, extra = divmod(words, 4**word_size)
    spread = np.array([each] * (4**word_size - extra) + [each + 1] * extra)
    return math.log(words) - float(f_log_f(spread).sum()) / words


def word_sizes(size: int, largest: int) -> range:
    return range(1, min(largest, size - 1) + 1)


@functools.cache
def pieces(size: int, word_size: int) -> list[tuple[int, int]]:
    """Cover a k-mer's words with overlapping pieces: (first base, number of words) of each."""
    words, step = size - word_size + 1, PIECE_BASES - word_size + 1
    return [(start, min(step, words - start)) for start in range(0, words, step)]


def piece_values(kmers: Words, start: int, bases: int) -> Ints:
    values = kmers >> 64 - 2 * (start + bases)
    if start:
        values &= np.uint64(4**bases - 1)
    return values.view(np.intp)


def words_of_pieces(words: int, word_size: int) -> Ints:
    """The words of every possible piece, shape (words, pieces)."""
    return np.arange(4 ** (words + word_size - 1)) >> 2 * np.arange(words)[:, None] & 4**word_size - 1


@functools.cache
def rotation_classes(word_size: int) -> tuple[Array, Array]:
    """The rotation class of each word, and the size of each class."""
    words = np.arange(4**word_size)
    rotations = [(words << 2 * turn | words >> 2 * (word_size - turn)) & 4**word_size - 1 for turn in range(word_size)]
    _, classes, sizes = np.unique(np.min(rotations, axis=0), return_inverse=True, return_counts=True)
    return classes.astype(np.uint16), sizes


def _fixed(values: Floats) -> Ints:
    return np.rint(values * SCALE).astype(np.intp)


@functools.cache
def _counter_table(words: int, word_size: int, first_class: int) -> Words:
    """For every piece, how many of its words fall in each of 12 classes, as 5-bit counters."""
    field = rotation_classes(word_size)[0].astype(np.intp) - first_class
    counted = (field >= 0) & (field < COUNTERS_PER_WORD)
    increments = (counted.astype(np.intp) << COUNTER_BITS * field * counted).view(np.uint64)
    return increments[words_of_pieces(words, word_size)].sum(axis=0)


@functools.cache
def _penalty_table(class_sizes: tuple[int, ...]) -> Ints:
    """The penalty for every value of up to three neighbouring counters."""
    counts = np.arange(1 << COUNTER_BITS)
    terms = [_fixed(f_log_f(counts) - counts * math.log(size)) for size in reversed(class_sizes)]
    return functools.reduce(np.add.outer, terms).ravel()


def class_counters(kmers: Words, size: int, word_size: int, first_class: int) -> Words:
    """How many words of each k-mer fall in each of 12 classes, as 5-bit counters in one uint64."""
    counters = np.zeros(len(kmers), np.uint64)
    for start, words in pieces(size, word_size):
        counters += _counter_table(words, word_size, first_class).take(
            piece_values(kmers, start, words + word_size - 1)
        )
    return counters


def _penalty_by_counters(kmers: Words, size: int, word_size: int) -> Ints:
    """Short words have few classes, so one addition counts several words in 12 classes at once."""
    class_sizes = rotation_classes(word_size)[1].tolist()
    penalty = np.zeros(len(kmers), np.intp)
    for first in range(0, len(class_sizes), COUNTERS_PER_WORD):
        counters = class_counters(kmers, size, word_size, first)
        for group in range(first, min(first + COUNTERS_PER_WORD, len(class_sizes)), COUNTERS_PER_LOOKUP):
            table = _penalty_table(tuple(class_sizes[group : group + COUNTERS_PER_LOOKUP]))
            penalty += table.take(counters.view(np.intp) & len(table) - 1)
            counters >>= COUNTER_BITS * COUNTERS_PER_LOOKUP
    return penalty


@functools.cache
def _term_table(word_size: int) -> Ints:
    """What a word adds to the penalty, by (class << 5 | number of earlier words in its class)."""
    growth = np.diff(_fixed(f_log_f(np.arange((1 << COUNTER_BITS) + 1))))
    return (growth - _fixed(np.log(rotation_classes(word_size)[1]))[:, None]).ravel()


def _penalty_by_comparison(kmers: Words, size: int, word_size: int) -> Ints:
    """Long words have too many classes to count, so each word is compared with those before it."""
    shifts = 64 - 2 * np.arange(word_size, size + 1, dtype=np.uint64)
    classes = rotation_classes(word_size)[0].take(
        (kmers >> shifts[:, None] & np.uint64(4**word_size - 1)).view(np.intp)
    )
    earlier = np.zeros(classes.shape, np.uint8)
    for lag in range(1, len(classes)):
        earlier[lag:] += (classes[lag:] == classes[:-lag]).view(np.uint8)
    return _term_table(word_size).take(classes << COUNTER_BITS | earlier).sum(axis=0)


@functools.cache
def _normaliser(size: int, word_size: int) -> float:
    return max_entropy(size - word_size + 1, word_size)


@in_cache_blocks
def word_scores(kmers: Words, size: int, word_size: int) -> Floats:
    """The normalised entropy at one word size, rounded to 6 decimals."""
    penalty_of = _penalty_by_counters if word_size <= MAX_COUNTED_WORD_SIZE else _penalty_by_comparison
    words = size - word_size + 1
    entropy = math.log(words) - penalty_of(kmers, size, word_size) / (SCALE * words)
    return np.round(entropy / _normaliser(size, word_size), 6)
