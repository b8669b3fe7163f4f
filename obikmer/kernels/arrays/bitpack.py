"""Arrays of unsigned fields of any width up to 32 bits.

Field i takes bits i * width and up of the words, read as one little-endian integer.
"""

import math
from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.bits import low_bits, word_and_bit
from obikmer.kernels.arrays.idioms import Array, Ints, Words, cache_blocks, ceil_div, in_cache_blocks, slices_of

TRANSPOSED_PERIODS = 128


def _period(width: int) -> tuple[int, int]:
    """Return the fewest fields of `width` bits that fill whole words, and that many words. Then the shifts repeat."""
    common = math.gcd(width, 64)
    return 64 // common, width // common


def read_bits(positions: Ints, words: Words) -> Words:
    """Return the 64 bits from each bit position upwards. Those past the last word are undefined.

    They straddle two words, and two aligned gathers are faster in numpy than one unaligned.
    """
    word_numbers, shifts = word_and_bit(positions)
    bits = words.take(word_numbers, mode="clip")
    bits >>= shifts
    word_numbers += 1
    from_next_word = words.take(word_numbers, mode="clip")
    from_next_word <<= np.subtract(np.uint64(64), shifts, out=shifts)
    bits |= from_next_word
    return bits


@in_cache_blocks
def _read_fields(field_numbers: Ints, words: Words, width: int) -> Words:
    """Return some fields of a packed array."""
    fields = read_bits(field_numbers * width, words)
    fields &= np.uint64(low_bits(width))
    return fields


def pack_records(columns: Sequence[Array], widths: Sequence[int]) -> Words:
    """Return words that hold one record for each row of some 64-bit columns, end to end from the low bits up.

    A record has its value of each column in turn, in that column's number of bits. The values must fit.

    >>> hex(pack_records([np.array([0x1, 0x2]), np.array([0xAA, 0xBB])], [4, 8])[0])
    '0xbb2aa1'
    """
    record_bits = sum(widths)
    total_bits = len(columns[0]) * record_bits
    words = np.zeros(total_bits // 64 + 2, np.uint64)
    for block in cache_blocks(len(columns[0]), 2):
        positions = np.arange(block.start, block.stop) * record_bits
        for column, width in zip(columns, widths, strict=True):
            word_numbers, shifts = word_and_bit(positions)
            values = column[block].view(np.uint64)
            # No two fields share a bit, so adding them is the same as OR.
            np.add.at(words, word_numbers, values << shifts)
            np.add.at(words[1:], word_numbers, values >> (np.uint64(64) - shifts))
            positions += width
    return words[: ceil_div(total_bits, 64)]


def _by_place_in_period(values: Array, period_fields: int) -> Array:
    """Return the values as a uint32 matrix with a column for each period. Zeros fill up the last period."""
    periods = ceil_div(len(values), period_fields)
    padded = np.zeros((periods, period_fields), np.uint32)
    padded.ravel()[: len(values)] = values
    transposed = np.empty((period_fields, periods), np.uint32)
    # Transposing a band at a time reads each cache line once, not once per field.
    for band in slices_of(periods, TRANSPOSED_PERIODS):
        transposed[:, band] = padded[band].T
    return transposed


class PackedArray(Struct, frozen=True):
    """Fields of `width` bits, end to end. With a width of 3, the first word is

        ... | field 2 | field 1 | field 0 |
             8       6 5       3 2       0

    >>> packed = PackedArray.of(np.array([1, 2, 7]))
    >>> packed.width, bin(packed.words[0]), packed.take(np.array([2, 0])).tolist()
    (3, '0b111010001', [7, 1])
    """

    words: Words
    width: int

    @classmethod
    def of(cls, values: Array, width: int | None = None) -> "PackedArray":
        """Return the values packed at `width`, or at the narrowest width that fits them.

        Fields that have the same place in their period have the same shift, so one operation places them all.
        """
        if width is None:
            width = int(values.max(initial=0)).bit_length()
        if not width:
            return cls(np.zeros(0, np.uint64), 0)
        period_fields, period_words = _period(width)
        by_place = _by_place_in_period(values, period_fields)
        words = np.zeros((period_words, by_place.shape[1]), np.uint64)
        for place in range(min(period_fields, len(values))):
            fields = by_place[place].astype(np.uint64)
            word, shift = divmod(place * width, 64)
            words[word] |= fields << shift
            if shift + width > 64:
                words[word + 1] = fields >> (64 - shift)
        word_count = ceil_div(len(values) * width, 64)
        return cls(words.T.ravel()[:word_count], width)

    def take(self, positions: Ints) -> Ints:
        """Return the fields at some positions."""
        if not self.width:
            return np.zeros(len(positions), np.intp)
        return _read_fields(positions, self.words, self.width).view(np.intp)

    def head(self, count: int) -> Ints:
        """Return the first `count` fields."""
        return self.take(np.arange(count))
