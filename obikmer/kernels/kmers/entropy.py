"""The entropy score of a k-mer: its corrected, normalised motif entropy, at the motif size where that is least.

With n motifs of which f_j fall in rotation class j, of s_j members, the corrected entropy is
log n - sum(f_j log(f_j / s_j)) / n. That sum is the *penalty*; it is added up in fixed point, so the
order of its terms does not matter and both strands of a k-mer get the same score.

A *motif* is a few neighbouring bases of the k-mer. The option that sets their greatest size is `--entropy-word-size`.

>>> from obikmer import encode_kmers
>>> motif_scores(encode_kmers(["AAAAAACCCCCC", "ACGTACGTACGT"]), 12, 1).tolist()
[0.5, 1.0]
"""

import functools
import math

import numpy as np

from obikmer.kernels.arrays.idioms import Array, Floats, Ints, Words, in_cache_blocks

SCALE = 2.0**44
COUNTER_BITS = 5  # a k-mer has at most 31 motifs
COUNTERS_PER_WORD = 12
COUNTERS_PER_LOOKUP = 3
PIECE_BASES = 7  # tables over pieces this long stay in the L2 cache
MAX_COUNTED_MOTIF_SIZE = 3


def f_log_f(counts: Array) -> Floats:
    return counts * np.log(np.maximum(counts, 1))


def max_entropy(motifs: int, motif_size: int) -> float:
    """The entropy of `motifs` observations spread as evenly as can be."""
    each, extra = divmod(motifs, 4**motif_size)
    spread = np.array([each] * (4**motif_size - extra) + [each + 1] * extra)
    return math.log(motifs) - float(f_log_f(spread).sum()) / motifs


def motif_sizes(k: int, largest: int) -> range:
    return range(1, min(largest, k - 1) + 1)


@functools.cache
def pieces(k: int, motif_size: int) -> list[tuple[int, int]]:
    """Cover a k-mer's motifs with overlapping pieces: (first base, number of motifs) of each."""
    motifs, step = k - motif_size + 1, PIECE_BASES - motif_size + 1
    return [(start, min(step, motifs - start)) for start in range(0, motifs, step)]


def piece_values(kmers: Words, start: int, bases: int) -> Ints:
    values = kmers >> 64 - 2 * (start + bases)
    if start:
        values &= np.uint64(4**bases - 1)
    return values.view(np.intp)


def motifs_of_pieces(motifs: int, motif_size: int) -> Ints:
    """The motifs of every possible piece, shape (motifs, pieces)."""
    return np.arange(4 ** (motifs + motif_size - 1)) >> 2 * np.arange(motifs)[:, None] & 4**motif_size - 1


@functools.cache
def rotation_classes(motif_size: int) -> tuple[Array, Array]:
    """The rotation class of each motif, and the size of each class."""
    motifs = np.arange(4**motif_size)
    rotations = [
        (motifs << 2 * turn | motifs >> 2 * (motif_size - turn)) & 4**motif_size - 1 for turn in range(motif_size)
    ]
    _, classes, sizes = np.unique(np.min(rotations, axis=0), return_inverse=True, return_counts=True)
    return classes.astype(np.uint16), sizes


def _fixed(values: Floats) -> Ints:
    return np.rint(values * SCALE).astype(np.intp)


@functools.cache
def _counter_table(motifs: int, motif_size: int, first_class: int) -> Words:
    """For every piece, how many of its motifs fall in each of 12 classes, as 5-bit counters."""
    field = rotation_classes(motif_size)[0].astype(np.intp) - first_class
    counted = (field >= 0) & (field < COUNTERS_PER_WORD)
    increments = (counted.astype(np.intp) << COUNTER_BITS * field * counted).view(np.uint64)
    return increments[motifs_of_pieces(motifs, motif_size)].sum(axis=0)


@functools.cache
def _penalty_table(class_sizes: tuple[int, ...]) -> Ints:
    """The penalty for every value of up to three neighbouring counters."""
    counts = np.arange(1 << COUNTER_BITS)
    terms = [_fixed(f_log_f(counts) - counts * math.log(members)) for members in reversed(class_sizes)]
    return functools.reduce(np.add.outer, terms).ravel()


def class_counters(kmers: Words, k: int, motif_size: int, first_class: int) -> Words:
    """How many motifs of each k-mer fall in each of 12 classes, as 5-bit counters in one uint64."""
    counters = np.zeros(len(kmers), np.uint64)
    for start, motifs in pieces(k, motif_size):
        counters += _counter_table(motifs, motif_size, first_class).take(
            piece_values(kmers, start, motifs + motif_size - 1)
        )
    return counters


def _penalty_by_counters(kmers: Words, k: int, motif_size: int) -> Ints:
    """Short motifs have few classes, so one addition counts several motifs in 12 classes at once."""
    class_sizes = rotation_classes(motif_size)[1].tolist()
    penalty = np.zeros(len(kmers), np.intp)
    for first in range(0, len(class_sizes), COUNTERS_PER_WORD):
        counters = class_counters(kmers, k, motif_size, first)
        for group in range(first, min(first + COUNTERS_PER_WORD, len(class_sizes)), COUNTERS_PER_LOOKUP):
            table = _penalty_table(tuple(class_sizes[group : group + COUNTERS_PER_LOOKUP]))
            penalty += table.take(counters.view(np.intp) & len(table) - 1)
            counters >>= COUNTER_BITS * COUNTERS_PER_LOOKUP
    return penalty


@functools.cache
def _term_table(motif_size: int) -> Ints:
    """What a motif adds to the penalty, by (class << 5 | number of earlier motifs in its class)."""
    growth = np.diff(_fixed(f_log_f(np.arange((1 << COUNTER_BITS) + 1))))
    return (growth - _fixed(np.log(rotation_classes(motif_size)[1]))[:, None]).ravel()


def _penalty_by_comparison(kmers: Words, k: int, motif_size: int) -> Ints:
    """Long motifs have too many classes to count, so each motif is compared with those before it."""
    shifts = 64 - 2 * np.arange(motif_size, k + 1, dtype=np.uint64)
    classes = rotation_classes(motif_size)[0].take(
        (kmers >> shifts[:, None] & np.uint64(4**motif_size - 1)).view(np.intp)
    )
    earlier = np.zeros(classes.shape, np.uint8)
    for lag in range(1, len(classes)):
        earlier[lag:] += (classes[lag:] == classes[:-lag]).view(np.uint8)
    return _term_table(motif_size).take(classes << COUNTER_BITS | earlier).sum(axis=0)


@functools.cache
def _normaliser(k: int, motif_size: int) -> float:
    return max_entropy(k - motif_size + 1, motif_size)


@in_cache_blocks
def motif_scores(kmers: Words, k: int, motif_size: int) -> Floats:
    """The normalised entropy at one motif size, rounded to 6 decimals."""
    penalty_of = _penalty_by_counters if motif_size <= MAX_COUNTED_MOTIF_SIZE else _penalty_by_comparison
    motifs = k - motif_size + 1
    entropy = math.log(motifs) - penalty_of(kmers, k, motif_size) / (SCALE * motifs)
    return np.round(entropy / _normaliser(k, motif_size), 6)
