"""Two-bit DNA: A=0 C=1 G=2 T=3.

A *k-mer* is a uint64 with its first base in the top two bits and zeros below its last.
A *stream* is an array of such words of 32 bases each, read as one long sequence.

For example:

    bit    63 62 61 60 59 58 57 56 55 ... 0
    GATT    1  0  0  0  1  1  1  1  0 ... 0

So k-mers compare as their letters do, and a shift to the left drops the first base.

>>> kmers = encode(normalise(b"gatt").reshape(1, 4))
>>> f"{kmers[0]:016x}", decode(canonical(kmers, 4))[0, :4].tobytes()
('8f00000000000000', b'AATC')
"""

import functools

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.idioms import (
    ALL_BITS,
    Array,
    Bytes,
    Ints,
    Mask,
    Words,
    aligned_words,
    in_cache_blocks,
    join,
    run_borders,
)

LETTERS = np.frombuffer(b"ACGT", np.uint8)
WORD_BASES = 32
BLOCK_LETTERS = 1 << 17


def normalise(letters: bytes) -> Bytes:
    """Upper-case ACGT, with U as T and a zero byte for anything else. A few passes in cache beat `translate`."""
    raw = np.frombuffer(letters, np.uint8)
    result = np.empty_like(raw)
    for start in range(0, len(raw), BLOCK_LETTERS):
        block = np.bitwise_and(raw[start : start + BLOCK_LETTERS], 0xDF, out=result[start : start + BLOCK_LETTERS])
        block -= (block == ord("U")).view(np.uint8)
        block *= (~breaks_in(block)).view(np.uint8)
    return result


def top_bits(bases: int) -> np.uint64:
    """The mask of a word's first bases."""
    return np.uint64(ALL_BITS ^ ALL_BITS >> 2 * bases)


def breaks_in(letters: Bytes) -> Mask:
    a, c, g, t = LETTERS
    return (letters != a) & (letters != c) & (letters != g) & (letters != t)


def base_codes(letters: Bytes) -> Bytes:
    """The code of each letter (any code for a break), then at least 64 zeros up to a whole number of words.

    Bits 1 to 3 of ASCII tell ACGT apart, so eight letters are converted per operation.
    """
    codes = np.zeros((len(letters) // WORD_BASES + 3) * WORD_BASES, np.uint8)
    codes[: len(letters)] = letters
    eights = codes.view(np.uint64)
    eights ^= eights >> 1
    eights >>= 1
    eights &= np.uint64(0x0303030303030303)
    return codes


def pack_codes(codes: Bytes) -> Words:
    """A stream from a multiple of 32 codes. One multiplication gathers four codes in a byte."""
    quads = codes.view("<u4") * np.uint32(0x40100401)
    quads >>= 24
    return quads.astype(np.uint8).view(">u8").astype(np.uint64)


def strand_windows(codes: Bytes, k: int, count: int) -> tuple[Array, Array]:
    """The `k` bases at each of the first `count` positions, right-aligned, and their reverse complement.

    The windows double in length at each step, in the narrowest type that holds them.
    """
    forward: Array = codes
    reverse: Array = codes ^ np.uint8(3)
    span = 1
    while span < k:
        wider = np.dtype(f"u{max(1, span // 2)}")
        forward, reverse = forward.astype(wider, copy=False), reverse.astype(wider, copy=False)
        scale = wider.type(4**span)  # numpy multiplies narrow integers faster than it shifts them
        forward, tail = forward[:-span] * scale, forward[span:]
        forward |= tail
        reverse, tail = reverse[span:] * scale, reverse[:-span]
        reverse |= tail
        span *= 2
    forward, reverse = forward[:count], reverse[:count]
    if k < span:
        forward >>= 2 * (span - k)
        reverse &= 4**k - 1
    return forward, reverse


def canonical_windows(codes: Bytes, k: int, count: int) -> Words:
    """The lesser of `strand_windows`, as uint64."""
    forward, reverse = strand_windows(codes, k, count)
    windows = aligned_words(count)
    windows[:] = np.minimum(forward, reverse, out=forward)
    return windows


def page_kmers(codes: Bytes, k: int, count: int) -> Words:
    """`canonical_windows` as k-mers."""
    kmers = canonical_windows(codes, k, count)
    kmers <<= 64 - 2 * k
    return kmers


@in_cache_blocks
def reverse_complement(kmers: Words, k: int) -> Words:
    result = kmers.byteswap()
    for shift, mask in ((4, np.uint64(0x0F0F0F0F0F0F0F0F)), (2, np.uint64(0x3333333333333333))):
        low = result & mask
        low <<= shift
        result >>= shift
        result &= mask
        result |= low
    np.invert(result, out=result)
    result <<= 64 - 2 * k
    return result


def canonical(kmers: Words, k: int) -> Words:
    return np.minimum(kmers, reverse_complement(kmers, k))


@in_cache_blocks
def read_kmers(positions: Ints, stream: Words, k: int) -> Words:
    """The k-mer that starts at each base position. Bases past the stream's end are undefined."""
    word = positions >> 5
    shift = (positions & 31).view(np.uint64)
    shift <<= 1
    kmers = stream.take(word, mode="clip")
    kmers <<= shift
    word += 1
    rest = stream.take(word, mode="clip")
    rest >>= np.subtract(np.uint64(64), shift, out=shift)
    kmers |= rest
    if k < WORD_BASES:
        kmers &= top_bits(k)
    return kmers


def write_kmers(positions: Ints, kmers: Words, bases: int) -> Words:
    """A stream of `bases` bases that holds the k-mers at their ascending positions. Overlaps must agree."""
    stream = np.zeros(bases // WORD_BASES + 2, np.uint64)
    shift = (positions & 31).view(np.uint64) << 1
    word = positions >> 5
    starts = run_borders(word)[:-1]
    touched = word[starts]
    stream[touched] = np.bitwise_or.reduceat(kmers >> shift, starts)
    stream[touched + 1] |= np.bitwise_or.reduceat(kmers << np.uint64(64) - shift, starts)
    return stream[: -(-bases // WORD_BASES)]


@functools.cache
def _letters_of_octets() -> Words:
    codes = np.arange(4**8)[:, None] >> np.arange(14, -1, -2) & 3
    return LETTERS[codes].view(np.uint64).ravel()


def decode(words: Words) -> Bytes:
    """The 32 ASCII letters of each word, shape (n, 32). One look-up gives eight letters."""
    octets = words.astype(">u8").ravel().view(">u2").astype(np.intp)
    return _letters_of_octets().take(octets).view(np.uint8).reshape(-1, WORD_BASES)


def encode(letters: Bytes) -> Words:
    """K-mers from an (n, k) array of ACGT letters."""
    padded = np.zeros((len(letters), WORD_BASES), np.uint8)
    padded[:, : letters.shape[1]] = letters
    return pack_codes(base_codes(padded.ravel()))[: len(letters)]


class Strands(Struct, frozen=True):
    """K-mers as they were read, with their reverse complements, which cost more to recompute than to carry."""

    forward: Words
    reverse: Words

    @classmethod
    def of(cls, kmers: Words, k: int) -> "Strands":
        return cls(kmers, reverse_complement(kmers, k))

    @classmethod
    def concatenate(cls, parts: list["Strands"]) -> "Strands":
        return cls(join([part.forward for part in parts]), join([part.reverse for part in parts]))

    def __len__(self) -> int:
        return len(self.forward)

    def take(self, positions: Ints) -> "Strands":
        return Strands(self.forward.take(positions), self.reverse.take(positions))

    def canonical(self) -> Words:
        return np.minimum(self.forward, self.reverse)
