"""Sets of genomes as bitmaps: a row of words for each set, in which genome g is bit g % 64 of word g // 64."""

from collections.abc import Iterable

import numpy as np

from obikmer.kernels.arrays.bits import unpack_flags
from obikmer.kernels.arrays.idioms import Array, Ints, Words, ceil_div, owners, sum_by

# Row b has the eight bits of the byte b, lowest first.
BITS_OF_BYTES = (np.arange(256, dtype=np.uint64)[:, None] >> np.arange(8, dtype=np.uint64)) & 1


def bitmap_words(genome_count: int) -> int:
    """Return how many words a bitmap has, which is at least one."""
    return max(1, ceil_div(genome_count, 64))


def bitmap_bytes(genome_count: int) -> int:
    """Return how many of a bitmap's bytes hold genomes."""
    return ceil_div(genome_count, 8)


def pack_presence(cells: Array) -> Words:
    """Return a bitmap for each row of a (sets, genomes) matrix, with the genomes whose cell is not zero."""
    set_count, genome_count = cells.shape
    packed = np.zeros((set_count, 8 * bitmap_words(genome_count)), np.uint8)
    packed[:, : bitmap_bytes(genome_count)] = np.packbits(cells, axis=1, bitorder="little")
    return packed.view(np.uint64)


def everyone(genome_count: int) -> Words:
    """Return the bitmap of all genomes, shape (1, words). XOR with it gives the complement of a set."""
    return pack_presence(np.ones((1, genome_count), bool))


def bitmaps_of_lists(borders: Ints, listed: Array, genome_count: int) -> Words:
    """Return a bitmap for each list of distinct genomes. The lists lie end to end in `listed`, cut by `borders`."""
    set_count = len(borders) - 1
    width = bitmap_words(genome_count)
    word_numbers = owners(np.diff(borders)) * width + (listed >> 6)
    bits = np.uint64(1) << (listed & 63).astype(np.uint64)
    return sum_by(word_numbers, bits, set_count * width).reshape(-1, width)  # no bit comes twice, so this is an OR


def genomes_of_bitmaps(bitmaps: Words) -> Array:
    """Return the ascending genomes of each bitmap, end to end, as uint32. Only words that have any are unpacked."""
    filled_words = np.flatnonzero(bitmaps != 0)
    first_genomes = 64 * (filled_words % bitmaps.shape[1])
    bit_positions = np.flatnonzero(unpack_flags(bitmaps.take(filled_words)))
    genomes = first_genomes.take(bit_positions >> 6)
    genomes += bit_positions & 63
    return genomes.astype(np.uint32)


def reduce_runs(operation: np.ufunc, bitmaps: Words, borders: Ints) -> Words:
    """Return the bitwise AND or OR, whichever `operation` is, of each non-empty run of bitmaps.

    `reduceat` goes down one column at a time. For many short runs it is quicker to take the i-th row of all at once.
    A run that has ended then repeats its last row, which changes nothing.
    """
    starts = borders[:-1]
    lasts = borders[1:] - 1
    longest = int(np.diff(borders).max())
    if longest * len(starts) > 3 * len(bitmaps) or longest > len(starts):
        return operation.reduceat(bitmaps, starts, axis=0)
    reduced = bitmaps.take(starts, axis=0)
    for step in range(1, longest):
        rows = np.minimum(starts + step, lasts)
        operation(reduced, bitmaps.take(rows, axis=0), out=reduced)
    return reduced


def weights_by_genome(bitmaps: Words, weights: Words, genome_count: int, parts: Iterable[slice]) -> Words:
    """Return, for each genome, the sum of the weights of the bitmaps that have it. `parts` cut those into batches.

    The weights are first added up by the value of each byte of a bitmap, which is an eighth of the work.
    """
    width = bitmap_bytes(genome_count)
    by_byte_value = np.zeros(256 * width, np.uint64)
    for part in parts:
        cells = bitmaps[part].view(np.uint8)[:, :width] + 256 * np.arange(width)
        np.add.at(by_byte_value, cells.ravel(), np.repeat(weights[part], width))
    return (by_byte_value.reshape(width, 256) @ BITS_OF_BYTES).ravel()[:genome_count]
