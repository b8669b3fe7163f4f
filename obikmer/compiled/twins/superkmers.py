"""Twins of the kernels that make and group super-kmers."""

import numpy as np

from obikmer.compiled.machine_code import run_loop
from obikmer.kernels.arrays.idioms import Array, Bytes, Ints, Words, ceil_div, round_up
from obikmer.kernels.kmers.encoding import WORD_BASES
from obikmer.kernels.parameters import ROUTE_BITS, Parameters
from obikmer.kernels.superkmers.packed import SuperKmers
from obikmer.kernels.superkmers.scan import Scan, extent_masks, packed_width

CHUNK_WINDOWS = 1 << 10
CHUNK_MARGIN = 128
MINIMIZER_SIZES = range(5, 16)
LEAST_MMERS = 5  # in a k-mer
MAX_KMER_SIZE = 31
MAX_UNSORTED_ROWS = 1 << 16
MAX_ROWS = 2**30


def serves(packed: Words) -> bool:
    """Return whether the loops can take these super-kmers."""
    return packed.shape[1] == 2 and len(packed) < MAX_ROWS


def group_table(borders: Ints) -> Array:
    """Return the empty hash table that `merge_equal_rows` and `link_anchors` need for groups with these borders."""
    largest = int(np.diff(borders).max(initial=0))
    return np.zeros(4 << largest.bit_length(), np.uint32)


def _run_borders(marks: Bytes) -> Array:
    """Return `run_borders(marks)` as uint32."""
    flags = np.zeros(round_up(len(marks) + 1, 64), bool)
    np.not_equal(marks[1:], marks[:-1], out=flags[1 : len(marks)])
    flags[0] = flags[len(marks)] = True
    borders = np.empty(len(marks) + 1, np.uint32)
    return borders[: run_loop("find_borders", flags.view(np.uint64), len(flags) // 8, borders)]


def scan_block(letters: Bytes, parameters: Parameters) -> Scan | None:
    k = parameters.stored_size
    m = parameters.minimizer_size
    if k > MAX_KMER_SIZE or packed_width(parameters) > 2 or m not in MINIMIZER_SIZES or k - m + 1 < LEAST_MMERS:
        return None
    marks = np.empty(len(letters) - k + 1, np.uint8)
    stream_words = ceil_div(len(letters), WORD_BASES) + 1
    strands = np.zeros(2 * stream_words + 4, np.uint64)
    byte_room = np.zeros((4, CHUNK_WINDOWS + CHUNK_MARGIN), np.uint8)
    key_room = np.zeros((4, CHUNK_WINDOWS + CHUNK_MARGIN), np.uint32)
    letters = np.ascontiguousarray(letters)
    run_loop("mark_windows", letters, len(marks), k, m, CHUNK_WINDOWS, marks, strands, *byte_room, *key_room)
    borders = _run_borders(marks)
    run_count = len(borders) - 1
    rows = np.empty((run_count, 2), np.uint64)
    places = np.empty(run_count, np.intp)
    settings = k, m, parameters.hash_seed, extent_masks(k, 2)
    count = run_loop("pack_runs", marks, borders, run_count, strands, stream_words, *settings, rows, places)
    return Scan(rows[:count], places[:count])


def _sort_rows(packed: Words, first_bit: int, bits: int, sorted_rows: Words) -> tuple[Array, Ints]:
    order = np.empty(len(packed), np.uint32)
    borders = np.zeros((1 << bits) + 2, np.intp)
    run_loop("sort_rows", np.ascontiguousarray(packed), len(packed), first_bit, bits, borders, sorted_rows, order)
    return order, borders[:-1]


def sorted_by_group(packed: Words, first_bit: int, bits: int) -> tuple[Words, Array, Ints] | None:
    if not serves(packed):
        return None
    sorted_rows = np.empty(packed.shape, np.uint64)
    return sorted_rows, *_sort_rows(packed, first_bit, bits, sorted_rows)


def dereplicate(superkmers: SuperKmers) -> SuperKmers | None:
    """It serves one genome's super-kmers as they come from the scatter files. Within a route, its order differs."""
    if not (serves(superkmers.packed) and superkmers.of_one_genome() and superkmers.are_uncounted()):
        return None
    rows = np.empty((len(superkmers) + 1, 2), np.uint64)
    is_small = len(superkmers) <= MAX_UNSORTED_ROWS  # its table fits the cache, so only the distinct rows are sorted
    if is_small:
        rows[1:] = superkmers.packed
    borders = np.array([0, len(superkmers)]) if is_small else _sort_rows(superkmers.packed, 0, ROUTE_BITS, rows[1:])[1]
    counts = np.empty(len(rows), np.uint64)
    used = run_loop("merge_equal_rows", rows, borders, len(borders) - 1, group_table(borders), counts)
    distinct = np.empty((used - 1, 2), np.uint64)
    order, _ = _sort_rows(rows[1:used], 0, ROUTE_BITS, distinct)
    return SuperKmers(distinct, counts[1:].take(order), superkmers.genome_numbers[: used - 1].copy())
