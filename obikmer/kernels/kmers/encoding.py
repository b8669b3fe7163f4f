"""Two-bit DNA: A=0 C=1 G=2 T=3.

A *k-mer* is a uint64 with its first base in the top two bits and zeros below its last. Above k = 32 it is two words,
as `DoubleWords`, on which the same operations work.
A *stream* is an array of such words of 32 bases each, read as one long sequence.

For example:

    bit    63 62 61 60 59 58 57 56 55 ... 0
    GATT    1  0  0  0  1  1  1  1  0 ... 0

So k-mers compare as their letters do, and a shift to the left drops the first base. Bases are *right-aligned* if
instead the last of them is in the lowest two bits.

>>> kmers = encode(normalise(b"gatt").reshape(1, 4))
>>> f"{kmers[0]:016x}", decode(canonical(kmers, 4))[0, :4].tobytes()
('8f00000000000000', b'AATC')
"""

import functools
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.bits import low_bits, zero_unless
from obikmer.kernels.arrays.double_words import DoubleWords, first_word
from obikmer.kernels.arrays.hashing import fold_words
from obikmer.kernels.arrays.idioms import (
    ALL_BITS,
    Array,
    Bytes,
    Ints,
    Mask,
    Words,
    aligned_words,
    ceil_div,
    in_cache_blocks,
    join_fields,
    run_borders,
    slices_of,
)
from obikmer.kernels.twinning import twinned

Kmers: TypeAlias = Any  # uint64, or DoubleWords

LETTERS = np.frombuffer(b"ACGT", np.uint8)
WORD_BASES = 32
BLOCK_LETTERS = 1 << 17
UPPER_CASE = 0xDF  # clears the bit that makes an ASCII letter lower case


@twinned
def normalise(letters: bytes) -> Bytes:
    """Return the letters as upper-case ACGT, with T for U and a zero byte for every break.

    A few passes over a block that stays in cache are faster than `bytes.translate`.
    """
    raw = np.frombuffer(letters, np.uint8)
    result = np.empty_like(raw)
    for part in slices_of(len(raw), BLOCK_LETTERS):
        block = np.bitwise_and(raw[part], UPPER_CASE, out=result[part])
        block -= (block == ord("U")).view(np.uint8)  # T is the letter before U
        zero_unless(~breaks_in(block), block, out=block)
    return result


def words_per_kmer(k: int) -> int:
    return ceil_div(k, WORD_BASES)


def kmers_of_words(word_from: Callable[[int], Words], k: int) -> Kmers:
    """Return k-mers of one or two words, from a function that gives the 32 bases that follow so many of theirs."""
    return word_from(0) if k <= WORD_BASES else DoubleWords(word_from(0), word_from(WORD_BASES))


def blank_kmers(shape: int | tuple[int, ...], k: int) -> Kmers:
    """Return an array of k-mers that are all A."""
    return kmers_of_words(lambda _: np.zeros(shape, np.uint64), k)


def kmers_of_rows(rows: Words, k: int) -> Kmers:
    """Return the k-mer at the start of each row of a matrix. `np.asarray` and `np.column_stack` give such rows."""
    return kmers_of_words(lambda skipped: rows[:, skipped // WORD_BASES], k) & top_bits(k)


def kmer_rows(kmers: Kmers, *columns: Words) -> Words:
    """Return a matrix with the one or two words of each k-mer, and then some more columns."""
    return np.column_stack([np.asarray(kmers), *columns])


def folded(kmers: Kmers) -> Words:
    """Return one word for each k-mer, to hash it by. Up to k = 32, that is the k-mer itself."""
    return fold_words(kmers.high, kmers.low) if isinstance(kmers, DoubleWords) else kmers


def prefixes_of(kmers: Kmers, size: int) -> Kmers:
    """Return the first `size` bases of each k-mer, in as few words as they need."""
    return (first_word(kmers) if size <= WORD_BASES else kmers) & top_bits(size)


def bases_within(kmers: Kmers, start: int, count: int) -> Words:
    """Return up to 32 bases from base `start` of each k-mer, right-aligned in a new array of uint64."""
    stop = start + count
    if stop <= WORD_BASES:
        bases = first_bases(first_word(kmers), stop)
    elif start >= WORD_BASES:
        bases = first_bases(kmers.low, stop - WORD_BASES)
    else:
        bases = (kmers >> (2 * (2 * WORD_BASES - stop))).low
    if start:
        bases &= np.uint64(low_bits(2 * count))
    return bases


def ending_at(bases: Words, stop: int, k: int) -> Kmers:
    """Return k-mers that have some right-aligned bases just before their base `stop`, and A everywhere else."""
    if k <= WORD_BASES:
        return bases << (2 * (WORD_BASES - stop))
    return DoubleWords(np.zeros_like(bases), bases) << (2 * (2 * WORD_BASES - stop))


def top_bits(bases: int) -> Any:
    """Return the mask that keeps the first `bases` bases of a k-mer."""
    if bases > WORD_BASES:
        return DoubleWords(top_bits(WORD_BASES), top_bits(bases - WORD_BASES))
    later_bases = ALL_BITS >> (2 * bases)
    return np.uint64(ALL_BITS ^ later_bases)


_TOP_BITS = np.array([top_bits(bases) for bases in range(WORD_BASES + 1)], np.uint64)


def top_bits_of_each(bases: Ints) -> Words:
    """Return `top_bits` for an array of numbers of bases. Those below 0 count as 0, and those above 32 as 32."""
    return _TOP_BITS.take(bases, mode="clip")


def first_bases(words: Words, count: int, out: Words | None = None) -> Words:
    """Return the first `count` bases of each word, right-aligned.

    >>> bin(first_bases(encode(normalise(b"GATT").reshape(1, 4)), 3)[0])
    '0b100011'
    """
    return np.right_shift(words, 64 - 2 * count, out=out)


def breaks_in(letters: Bytes) -> Mask:
    """Return whether each letter is anything but an upper-case A, C, G or T."""
    a, c, g, t = LETTERS
    return (letters != a) & (letters != c) & (letters != g) & (letters != t)


def base_codes(letters: Bytes) -> Bytes:
    """Return a byte from 0 to 3 for each letter, and then at least 64 zeros, up to a multiple of 32 bytes.

    A break gets any code. In ASCII, the code of a base is bits 1 and 2 of `letter ^ (letter >> 1)`. That is worked out
    on words, so one operation converts eight letters.
    """
    codes = np.zeros((len(letters) // WORD_BASES + 3) * WORD_BASES, np.uint8)
    codes[: len(letters)] = letters
    eights = codes.view(np.uint64)
    eights ^= eights >> 1
    eights >>= 1
    eights &= np.uint64(0x0303030303030303)
    return codes


def pack_codes(codes: Bytes) -> Words:
    """Return the stream that holds some codes, whose number must be a multiple of 32.

    Four codes are read as one uint32. The multiplier adds four shifted copies of that, which bring the codes side
    by side in the top byte, with the first one highest.
    """
    quads = codes.view("<u4") * np.uint32(0x40100401)
    quads >>= 24
    return quads.astype(np.uint8).view(">u8").astype(np.uint64)


def _joined_windows(left: Array, right: Array, span: int) -> Array:
    """Return the bases of `left` followed by the `span` bases of `right`, all right-aligned."""
    joined = left * left.dtype.type(4**span)  # numpy multiplies narrow integers faster than it shifts them
    joined |= right
    return joined


def strand_windows(codes: Bytes, k: int, count: int) -> tuple[Array, Array]:
    """Return the `k` bases at each of the first `count` positions, right-aligned, and their reverse complement.

    Each step joins two windows of `span` bases into one of twice as many, in the narrowest unsigned type that holds
    it. The results have that type. The bases beyond k are cut off at the end.
    """
    forward: Array = codes
    reverse: Array = codes ^ np.uint8(3)
    span = 1
    while span < k:
        wider = np.dtype(f"u{max(1, span // 2)}")
        forward = forward.astype(wider, copy=False)
        reverse = reverse.astype(wider, copy=False)
        forward = _joined_windows(forward[:-span], forward[span:], span)
        reverse = _joined_windows(reverse[span:], reverse[:-span], span)
        span *= 2
    forward = forward[:count]
    reverse = reverse[:count]
    if k < span:
        forward >>= 2 * (span - k)
        reverse &= low_bits(2 * k)
    return forward, reverse


def canonical_windows(codes: Bytes, k: int, count: int) -> Words:
    """Return the canonical k-mer at each of the first `count` positions of some codes, right-aligned in uint64."""
    forward, reverse = strand_windows(codes, k, count)
    windows = aligned_words(count)
    windows[:] = np.minimum(forward, reverse, out=forward)
    return windows


def page_kmers(codes: Bytes, k: int, count: int) -> Words:
    """Return the canonical k-mer at each of the first `count` positions of some codes."""
    if k > WORD_BASES:
        words = strand_windows(codes, WORD_BASES, count + WORD_BASES)[0]
        return canonical(DoubleWords(words[:count], words[WORD_BASES:]) & top_bits(k), k)
    kmers = canonical_windows(codes, k, count)
    kmers <<= 64 - 2 * k
    return kmers


@in_cache_blocks
def reverse_complement(kmers: Words, k: int) -> Words:
    """Return the reverse complement of the first `k` bases of each word, as a k-mer.

    The word is reversed by swapping its bytes, then the halves of each byte, and then the two bases of each half.
    Inverting the bits complements the bases.
    """
    if isinstance(kmers, DoubleWords):
        both = DoubleWords(reverse_complement(kmers.low, WORD_BASES), reverse_complement(kmers.high, WORD_BASES))
        return both << (2 * (2 * WORD_BASES - k))
    result = kmers.byteswap()
    for shift, mask in ((4, np.uint64(0x0F0F0F0F0F0F0F0F)), (2, np.uint64(0x3333333333333333))):
        moving_up = result & mask
        moving_up <<= shift
        result >>= shift
        result &= mask
        result |= moving_up
    np.invert(result, out=result)
    result <<= 64 - 2 * k
    return result


def reverse_stream(stream: Words) -> Words:
    """Return the reverse complement of a whole stream, in which base i is the complement of base 32 * words - 1 - i."""
    return reverse_complement(stream[::-1].copy(), WORD_BASES)


def canonical(kmers: Words, k: int) -> Words:
    """Return the lesser of each k-mer and its reverse complement."""
    return np.minimum(kmers, reverse_complement(kmers, k))


def word_and_shift(positions: Ints) -> tuple[Ints, Words]:
    """Return, for base positions in a stream, the number of each one's word and the bits before it in that word."""
    shifts = (positions & 31).view(np.uint64)
    shifts <<= 1
    return positions >> 5, shifts


@in_cache_blocks
def read_kmers(positions: Ints, stream: Words, k: int) -> Words:
    """Return the k-mer that starts at each base position of a stream. Bases past the stream's end are undefined."""
    if k > WORD_BASES:
        return kmers_of_words(lambda skipped: read_kmers(positions + skipped, stream, min(k - skipped, WORD_BASES)), k)
    word_numbers, shifts = word_and_shift(positions)
    kmers = stream.take(word_numbers, mode="clip")
    kmers <<= shifts
    word_numbers += 1
    from_next_word = stream.take(word_numbers, mode="clip")
    from_next_word >>= np.subtract(np.uint64(64), shifts, out=shifts)
    kmers |= from_next_word
    if k < WORD_BASES:
        kmers &= top_bits(k)
    return kmers


def kmers_at(letters: bytes, positions: Ints, k: int) -> Words:
    """Return the k-mer that starts at each of some positions in raw letters. None of those may hold a break."""
    if not len(positions):
        return blank_kmers(0, k)
    return read_kmers(positions, pack_codes(base_codes(normalise(letters))), k)


def write_kmers(positions: Ints, kmers: Words, bases: int) -> Words:
    """Return a stream of `bases` bases that holds the k-mers at their ascending positions. Overlaps must agree."""
    if isinstance(kmers, DoubleWords):
        return write_kmers(positions, kmers.high, bases) | write_kmers(positions + WORD_BASES, kmers.low, bases)
    stream = np.zeros(bases // WORD_BASES + 2, np.uint64)
    word_numbers, shifts = word_and_shift(positions)
    # The k-mers that start in one word are merged first, and so are their parts that reach into the next word.
    run_starts = run_borders(word_numbers)[:-1]
    touched = word_numbers[run_starts]
    stream[touched] = np.bitwise_or.reduceat(kmers >> shifts, run_starts)
    stream[touched + 1] |= np.bitwise_or.reduceat(kmers << (np.uint64(64) - shifts), run_starts)
    return stream[: ceil_div(bases, WORD_BASES)]


@functools.cache
def _letters_of_octets() -> Words:
    """Return, for every 16-bit value of eight bases, a word whose bytes are their letters."""
    octets = np.arange(4**8)[:, None]
    shifts = np.arange(14, -1, -2)
    codes = (octets >> shifts) & 3
    return LETTERS[codes].view(np.uint64).ravel()


def decode(words: Words) -> Bytes:
    """Return the 32 ASCII letters of each word, shape (n, 32). One look-up gives eight letters."""
    octets = words.astype(">u8").ravel().view(">u2").astype(np.intp)
    return _letters_of_octets().take(octets).view(np.uint8).reshape(-1, WORD_BASES)


def kmer_letters(kmers: Kmers, k: int) -> Bytes:
    """Return the ASCII letters of each k-mer, shape (n, k)."""
    return decode(np.asarray(kmers)).reshape(len(kmers), words_per_kmer(k) * WORD_BASES)[:, :k]


def encode(letters: Bytes) -> Kmers:
    """Return a k-mer for each row of an (n, k) array of ACGT letters."""
    if letters.shape[1] > WORD_BASES:
        return DoubleWords(encode(letters[:, :WORD_BASES]), encode(letters[:, WORD_BASES:]))
    padded = np.zeros((len(letters), WORD_BASES), np.uint8)
    padded[:, : letters.shape[1]] = letters
    return pack_codes(base_codes(padded.ravel()))[: len(letters)]


class Strands(Struct, frozen=True):
    """K-mers as they were read, with their reverse complements, which cost more to recompute than to carry."""

    forward: Words
    reverse: Words

    @classmethod
    def of(cls, kmers: Words, k: int) -> "Strands":
        """Return the k-mers together with their reverse complements."""
        return cls(kmers, reverse_complement(kmers, k))

    @classmethod
    def concatenate(cls, parts: list["Strands"]) -> "Strands":
        return join_fields(parts)

    def __len__(self) -> int:
        return len(self.forward)

    def take(self, positions: Ints) -> "Strands":
        return Strands(self.forward.take(positions), self.reverse.take(positions))

    def canonical(self) -> Words:
        """Return the lesser strand of each k-mer."""
        return np.minimum(self.forward, self.reverse)
