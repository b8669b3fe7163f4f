"""What the loops are written with."""

from collections.abc import Callable
from typing import Annotated, Any, TypeAlias

from numba import int64, njit, uint8, uint32, uint64
from numba.cpython.unsafe import numbers

from obikmer.kernels.arrays import hashing

# An array's type says how its elements are read. Words of uint64 are read as signed.
Bytes: TypeAlias = Annotated[Any, uint8]
Halves: TypeAlias = Annotated[Any, uint32]
Words: TypeAlias = Annotated[Any, int64]
Ints: TypeAlias = Annotated[Any, int64]

LOOPS: dict[str, Callable[..., int]] = {}

step = njit(forceinline=True, error_model="numpy")  # marks a function that loops call
trailing_zeros = numbers.trailing_zeros
leading_zeros = numbers.leading_zeros


def loop(function: Callable[..., int]) -> Callable[..., int]:
    """Mark a function that a twin calls. It takes arrays and ints, and returns an int."""
    LOOPS[function.__name__] = function
    return function


def signed(word: int) -> int:
    """Return the signed number that has the 64 bits of a constant."""
    return word - (1 << 64) if word >> 63 else word


SCRAMBLER = signed(hashing.GOLDEN)
FINALISER_1 = signed(hashing.FINALISER_1)
FINALISER_2 = signed(hashing.FINALISER_2)


@step
def down(word: int, bits: int) -> int:
    """Return a word shifted right by 0 to 63 bits, with zeros coming in. `>>` would copy the sign."""
    return int64(uint64(word) >> uint64(bits))


@step
def low_bits(count: int) -> int:
    """Return the mask of the lowest 0 to 62 bits."""
    return (1 << count) - 1


@step
def wrapped_sum(first: int, second: int) -> int:
    """Return the sum modulo 2**64. A signed `+` or `*` that overflows has no defined result."""
    return int64(uint64(first) + uint64(second))


@step
def wrapped_product(first: int, second: int) -> int:
    """Return the product modulo 2**64."""
    return int64(uint64(first) * uint64(second))


@step
def is_below(first: int, second: int) -> bool:
    """Return whether the first word is the lesser, if both are read without a sign."""
    return uint64(first) < uint64(second)


@step
def bit_length(number: int) -> int:
    return 64 - leading_zeros(number)


@step
def bit_count(word: int) -> int:
    """Return how many bits are set. The compiler knows this loop, and makes it one instruction."""
    count = 0
    while word:
        word &= wrapped_sum(word, -1)
        count += 1
    return count


@step
def hash_slot(word: int, table_bits: int) -> int:
    """Return where the search for a word starts, in a table of 2**table_bits slots."""
    return down(wrapped_product(word, SCRAMBLER), 64 - table_bits)


@step
def _swapped(word: int, width: int, lower_parts: int) -> int:
    """Return a word with each part of `width` bits and the next one swapped."""
    return (down(word, width) & lower_parts) | ((word & lower_parts) << width)


@step
def reverse_word(word: int) -> int:
    """Return the reverse complement of 32 bases."""
    word = _swapped(word, 32, 0x00000000FFFFFFFF)
    word = _swapped(word, 16, 0x0000FFFF0000FFFF)
    word = _swapped(word, 8, 0x00FF00FF00FF00FF)
    word = _swapped(word, 4, 0x0F0F0F0F0F0F0F0F)
    return ~_swapped(word, 2, 0x3333333333333333)


@step
def joined(first: int, second: int, skipped_bits: int) -> int:
    """Return the 64 bits of two words that follow the top 0 to 63 `skipped_bits` of the first."""
    return (first << skipped_bits) | down(down(second, 1), 63 - skipped_bits)


@step
def murmur_finalised(word: int) -> int:
    """Return the last step of MurmurHash3, as `hashing.py` has it."""
    word = wrapped_product(word ^ down(word, 33), FINALISER_1)
    word = wrapped_product(word ^ down(word, 33), FINALISER_2)
    return word ^ down(word, 33)
