"""The entropy score of a k-mer: its corrected, normalised motif entropy, at the motif size where that is least.

A *motif* is a few neighbouring bases of the k-mer. The option that sets their greatest size is `--entropy-word-size`.
Motifs that are rotations of one another, such as ACG, CGA and GAC, make one *class*.

With n motifs of which f_j fall in class j, of s_j members, the corrected entropy is
log n - sum(f_j log(f_j / s_j)) / n. That sum is the *penalty*; it is added up in fixed point, so the
order of its terms does not matter and both strands of a k-mer get the same score.

A *piece* is up to 7 bases of a k-mer. It has few enough values that one table look-up deals with all of its motifs.

>>> from obikmer import encode_kmers
>>> motif_scores(encode_kmers(["AAAAAACCCCCC", "ACGTACGTACGT"]), 12, 1).tolist()
[0.5, 1.0]
"""

import functools
import math
from collections.abc import Iterator

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.bits import low_bits
from obikmer.kernels.arrays.idioms import Array, Floats, Ints, Words, in_cache_blocks, slices_of
from obikmer.kernels.kmers.encoding import WORD_BASES, bases_within

SCALE = 2.0**44  # 1 in fixed point
LEAST_COUNTER_BITS = 5
LOOKUP_BITS = 15
MOTIF_COUNT_BITS = 6  # a k-mer has fewer than 64 motifs of any size but 1
PIECE_BASES = 7  # tables over pieces this long stay in the L2 cache
MAX_COUNTED_MOTIF_SIZE = 3


class Counters(Struct, frozen=True):
    """How the motifs of several classes are counted at once: in fields of `bits` bits, side by side in a word."""

    bits: int

    @classmethod
    def for_motifs(cls, motif_count: int) -> "Counters":
        return cls(max(LEAST_COUNTER_BITS, motif_count.bit_length()))

    @property
    def per_word(self) -> int:
        return 63 // self.bits

    @property
    def per_lookup(self) -> int:
        return LOOKUP_BITS // self.bits

    def values(self) -> Ints:
        """Return every value that one counter can have."""
        return np.arange(1 << self.bits)

    def pop(self, words: Words, count: int) -> Ints:
        """Return the lowest `count` counters of each word as one number, and shift them out of `words`."""
        lowest = words.view(np.intp) & low_bits(self.bits * count)
        words >>= self.bits * count
        return lowest


def f_log_f(counts: Array) -> Floats:
    """Return f * log(f) for each count f, and 0 for a count of 0."""
    return counts * np.log(np.maximum(counts, 1))


@functools.cache
def max_entropy(motif_count: int, motif_size: int) -> float:
    """Return the entropy of `motif_count` motifs that are spread as evenly as can be over all motifs of their size."""
    possible_motifs = 4**motif_size
    each, left_over = divmod(motif_count, possible_motifs)
    counts = np.array([each] * (possible_motifs - left_over) + [each + 1] * left_over)
    return math.log(motif_count) - float(f_log_f(counts).sum()) / motif_count


def motif_sizes(k: int, largest: int) -> range:
    """Return the motif sizes at which a k-mer is scored: up to `largest`, as long as it has two motifs or more."""
    return range(1, min(largest, k - 1) + 1)


def cut_into_pieces(kmers: Words, k: int, motif_size: int) -> Iterator[tuple[int, Ints]]:
    """Yield, piece after piece, its number of motifs and its right-aligned bases in each k-mer.

    The pieces overlap, so that each motif is in exactly one. With k = 12 and motifs of 3 bases:

        k-mer      GATTACAGGCTT
        5 motifs   GATTACA
        5 motifs        CAGGCTT
    """
    all_motifs = k - motif_size + 1
    motifs_per_piece = PIECE_BASES - motif_size + 1
    for motifs in slices_of(all_motifs, motifs_per_piece):
        motif_count = motifs.stop - motifs.start
        yield motif_count, bases_within(kmers, motifs.start, motif_count + motif_size - 1).view(np.intp)


def motifs_of_pieces(motif_count: int, motif_size: int) -> Ints:
    """Return the motifs of every possible piece that has `motif_count` of them, shape (motifs, pieces)."""
    piece_size = motif_count + motif_size - 1
    pieces = np.arange(4**piece_size)
    shifts = 2 * np.arange(motif_count)[:, None]
    return (pieces >> shifts) & low_bits(2 * motif_size)


def _rotated(motifs: Ints, motif_size: int, bases: int) -> Ints:
    """Return right-aligned motifs with their first `bases` bases moved to the end."""
    rest = (motifs << (2 * bases)) & low_bits(2 * motif_size)
    moved = motifs >> (2 * (motif_size - bases))
    return rest | moved


@functools.cache
def rotation_classes(motif_size: int) -> tuple[Array, Array]:
    """Return the number of each possible motif's class, as uint16, and how many motifs each class has.

    >>> classes, sizes = rotation_classes(2)
    >>> classes[:5].tolist(), sizes[:2].tolist()  # AA, AC, AG, AT and CA
    ([0, 1, 2, 3, 1], [1, 2])
    """
    motifs = np.arange(4**motif_size)
    least_rotations = np.min([_rotated(motifs, motif_size, bases) for bases in range(motif_size)], axis=0)
    _, classes, sizes = np.unique(least_rotations, return_inverse=True, return_counts=True)
    return classes.astype(np.uint16), sizes


def _fixed_point(values: Floats) -> Ints:
    """Return the values as whole multiples of 1 / SCALE."""
    return np.rint(values * SCALE).astype(np.intp)


@functools.cache
def _counter_table(motif_count: int, motif_size: int, first_class: int, counters: Counters) -> Words:
    """Return the `class_counters` of every possible piece that has `motif_count` motifs."""
    classes, _ = rotation_classes(motif_size)
    counter_of_motif = classes.astype(np.intp) - first_class
    is_counted = (counter_of_motif >= 0) & (counter_of_motif < counters.per_word)
    increments = np.zeros(len(classes), np.uint64)
    increments[is_counted] = 1 << (counters.bits * counter_of_motif[is_counted])
    return increments[motifs_of_pieces(motif_count, motif_size)].sum(axis=0)


def class_counters(kmers: Words, k: int, motif_size: int, first_class: int, counters: Counters) -> Words:
    """Return a word of counters for each k-mer: its motifs in each of the classes from `first_class` on that fit.

    The first class has the lowest bits. One addition of words counts all motifs of a piece, in all those classes.
    """
    words = np.zeros(len(kmers), np.uint64)
    for motif_count, pieces in cut_into_pieces(kmers, k, motif_size):
        words += _counter_table(motif_count, motif_size, first_class, counters).take(pieces)
    return words


@functools.cache
def _penalty_table(class_sizes: tuple[int, ...], counters: Counters) -> Ints:
    """Return the fixed-point penalty of up to three classes, for every value that `Counters.pop` can give for them."""
    counts = counters.values()
    # The last class has the highest bits, so it is the table's first axis.
    terms = [_fixed_point(f_log_f(counts) - counts * math.log(members)) for members in reversed(class_sizes)]
    return functools.reduce(np.add.outer, terms).ravel()


def _penalty_by_counters(kmers: Words, k: int, motif_size: int) -> Ints:
    """Return each k-mer's penalty in fixed point, by counting the motifs of each class. Short motifs have few."""
    class_sizes = tuple(rotation_classes(motif_size)[1].tolist())
    penalties = np.zeros(len(kmers), np.intp)
    counters = Counters.for_motifs(k - motif_size + 1)
    for in_word in slices_of(len(class_sizes), counters.per_word):
        words = class_counters(kmers, k, motif_size, in_word.start, counters)
        sizes_in_word = class_sizes[in_word]
        for in_lookup in slices_of(len(sizes_in_word), counters.per_lookup):
            sizes = sizes_in_word[in_lookup]
            penalties += _penalty_table(sizes, counters).take(counters.pop(words, len(sizes)))
    return penalties


@functools.cache
def _term_table(motif_size: int) -> Ints:
    """Return what one motif adds to the fixed-point penalty, at `(its class << 6) | earlier motifs of that class`."""
    _, class_sizes = rotation_classes(motif_size)
    growth = np.diff(_fixed_point(f_log_f(np.arange((1 << MOTIF_COUNT_BITS) + 1))))
    corrections = _fixed_point(np.log(class_sizes))
    return (growth - corrections[:, None]).ravel()


def _all_motifs(kmers: Words, k: int, motif_size: int) -> Ints:
    """Return the motifs of each k-mer, right-aligned, shape (motifs, k-mers)."""
    if k > WORD_BASES:
        return np.stack([bases_within(kmers, start, motif_size) for start in range(k - motif_size + 1)]).view(np.intp)
    motif_ends = np.arange(motif_size, k + 1, dtype=np.uint64)
    shifts = 64 - 2 * motif_ends
    motifs = kmers >> shifts[:, None]
    motifs &= np.uint64(low_bits(2 * motif_size))
    return motifs.view(np.intp)


def _penalty_by_comparison(kmers: Words, k: int, motif_size: int) -> Ints:
    """Return each k-mer's penalty in fixed point, by comparing the class of each motif with those before it.

    This is for long motifs, which have too many classes to count.
    """
    class_of_motif, _ = rotation_classes(motif_size)
    classes = class_of_motif.take(_all_motifs(kmers, k, motif_size))
    earlier_in_class = np.zeros(classes.shape, np.uint8)
    for lag in range(1, len(classes)):
        earlier_in_class[lag:] += (classes[lag:] == classes[:-lag]).view(np.uint8)
    entries = (classes << MOTIF_COUNT_BITS) | earlier_in_class
    return _term_table(motif_size).take(entries).sum(axis=0)


@in_cache_blocks
def motif_scores(kmers: Words, k: int, motif_size: int) -> Floats:
    """Return each k-mer's corrected entropy at one motif size, over the greatest possible, rounded to 6 decimals."""
    penalties_of = _penalty_by_counters if motif_size <= MAX_COUNTED_MOTIF_SIZE else _penalty_by_comparison
    motif_count = k - motif_size + 1
    entropies = math.log(motif_count) - penalties_of(kmers, k, motif_size) / (SCALE * motif_count)
    return np.round(entropies / max_entropy(motif_count, motif_size), 6)
