"""The passes over every byte of a FASTQ file. They matter most for gzip, where the one reader sets the pace."""

from obikmer.compiled.loops.scanning import A, C, G, T, flag_bits
from obikmer.compiled.loops.tools import Bytes, Ints, Words, loop, trailing_zeros, wrapped_sum
from obikmer.kernels.kmers.encoding import UPPER_CASE

U = ord("U")
LINE_FEED = ord("\n")


@loop
def normalise_letters(raw: Bytes, count: int, letters: Bytes) -> int:
    """Fill the result of `normalise`."""
    for i in range(count):
        letter = raw[i] & UPPER_CASE
        is_base = (letter == A) | (letter == C) | (letter == G) | (letter == T)
        letters[i] = letter if is_base else T if letter == U else 0
    return 0


@loop
def find_line_ends(data: Bytes, size: int, chunk: int, flags: Bytes, flag_words: Words, ends: Ints) -> int:
    """Fill `ends` with the positions of the line feeds, and return their number.

    `flags` and `flag_words` are the same room for a chunk, whose size is a multiple of 64.
    """
    count = start = 0
    while start < size:
        filled = min(chunk, size - start)
        for i in range(filled):
            flags[i] = data[start + i] == LINE_FEED
        for i in range(filled, chunk):
            flags[i] = 0
        for group in range(chunk >> 6):
            bits = flag_bits(flag_words, group)
            while bits:
                ends[count] = start + 64 * group + trailing_zeros(bits)
                bits &= wrapped_sum(bits, -1)
                count += 1
        start += chunk
    return count


@loop
def copy_ranges(data: Bytes, starts: Ints, sizes: Ints, count: int, copied: Bytes) -> int:
    """Fill the result of `cut_out`."""
    place = 0
    for number in range(count):
        start = starts[number]
        size = sizes[number]
        for i in range(size):
            copied[place + i] = data[start + i]
        place += size
    return 0
