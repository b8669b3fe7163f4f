"""Arrays of unsigned fields of any width up to 32 bits.

Field i takes bits i * width and up of the words, read as one little-endian integer.
"""

import math
from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.idioms import Array, Ints, Words, cache_blocks, in_cache_blocks

TRANSPOSED_PERIODS = 128


def _period(width: int) -> tuple[int, int]:
    """Fields and words in one period: the pattern of shifts repeats after that."""
    common = math.gcd(width, 64)
    return 64 // common, width // common


def read_bits(positions: Ints, words: Words) -> Words:
    """The 64 bits from each bit position. Two aligned gathers are faster in numpy than one unaligned."""
    word, shift = positions >> 6, (positions & 63).view(np.uint64)
    bits = words.take(word, mode="clip")
    bits >>= shift
    word += 1
    rest = words.take(word, mode="clip")
    rest <<= np.subtract(np.uint64(64), shift, out=shift)
    bits |= rest
    return bits


@in_cache_blocks
def _read_fields(positions: Ints, words: Words, width: int) -> Words:
    fields = read_bits(positions * width, words)
    fields &= np.uint64((1 << width) - 1)
    return fields


def pack_records(columns: Sequence[Array], widths: Sequence[int]) -> Words:
    """Records end to end, each with one 64-bit value of every column, from the low bits up, at the given widths."""
    count, step = len(columns[0]), sum(widths)
    words = np.zeros(count * step // 64 + 2, np.uint64)
    for block in cache_blocks(count, 2):
        positions = np.arange(block.start, block.stop) * step
        for column, width in zip(columns, widths, strict=True):
            word, shift, values = positions >> 6, (positions & 63).view(np.uint64), column[block].view(np.uint64)
            np.add.at(words, word, values << shift)
            np.add.at(words[1:], word, values >> np.uint64(64) - shift)
            positions += width
    return words[: -(-count * step // 64)]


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
        """Pack at `width`, or at the narrowest that fits. Fields with the same shift are placed together."""
        if width is None:
            width = int(values.max(initial=0)).bit_length()
        if not width:
            return cls(np.zeros(0, np.uint64), 0)
        fields, span = _period(width)
        periods = -(-len(values) // fields)
        padded = np.zeros((periods, fields), np.uint32)
        padded.ravel()[: len(values)] = values
        # Transposing a band at a time reads each cache line once, not once per field.
        columns = np.empty((fields, periods), np.uint32)
        for start in range(0, periods, TRANSPOSED_PERIODS):
            columns[:, start : start + TRANSPOSED_PERIODS] = padded[start : start + TRANSPOSED_PERIODS].T
        words = np.zeros((span, periods), np.uint64)
        for field, narrow in enumerate(columns[: len(values)]):
            column = narrow.astype(np.uint64)
            word, shift = divmod(field * width, 64)
            words[word] |= column << shift
            if shift + width > 64:
                words[word + 1] = column >> 64 - shift
        return cls(words.T.ravel()[: -(-len(values) * width // 64)], width)

    def take(self, positions: Ints) -> Ints:
        if not self.width:
            return np.zeros(len(positions), np.intp)
        return _read_fields(positions, self.words, self.width).view(np.intp)

    def head(self, count: int) -> Ints:
        return self.take(np.arange(count))
