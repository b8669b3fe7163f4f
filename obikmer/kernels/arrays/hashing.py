"""The hash functions. All are part of the index format, except `scramble`."""

import numpy as np

from obikmer.kernels.arrays.idioms import ALL_BITS, Words, in_cache_blocks
from obikmer.kernels.parameters import ROUTE_BITS

GOLDEN = 0x9E3779B97F4A7C15
SPLITMIX_1, SPLITMIX_2 = 0xBF58476D1CE4E5B9, 0x94D049BB133111EB
MURMUR_1, MURMUR_2 = 0x87C37B91114253D5, 0x4CF5AD432745937F
FINGERPRINT_SALT = 0xA0761D6478BD642F
DIGEST_SALT = 0xE7037ED1A0B428DB


def splitmix(values: Words) -> Words:
    """Seeded splitmix64. It orders the right-aligned canonical m-mers."""
    return splitmix_in_place(values.copy(), 64)


def _splitmix_rounds(values: Words, bits: int, spare: Words) -> None:
    """All of `splitmix` but its last shift, in place. Up to 30 bits, its first round is one constant."""
    values ^= np.uint64(GOLDEN ^ GOLDEN >> 30 if bits <= 30 else GOLDEN)
    if bits > 30:
        values ^= np.right_shift(values, 30, out=spare)
    values *= np.uint64(SPLITMIX_1)
    values ^= np.right_shift(values, 27, out=spare)
    values *= np.uint64(SPLITMIX_2)


def splitmix_in_place(values: Words, bits: int, spare: Words | None = None) -> Words:
    """`splitmix` of values that have at most `bits` bits. `spare` is room of their shape."""
    spare = np.empty_like(values) if spare is None else spare
    _splitmix_rounds(values, bits, spare)
    values ^= np.right_shift(values, 31, out=spare)
    return values


def splitmix_high_bits(values: Words, bits: int, spare: Words) -> Words:
    """In place, 32 bits of which the top 31 are those of `splitmix`: its last shift leaves them alone."""
    _splitmix_rounds(values, bits, spare)
    values >>= 32
    return values


def unsplitmix(hashes: Words) -> Words:
    """The inverse of `splitmix`."""
    values = hashes
    for shift, multiplier in ((31, SPLITMIX_2), (27, SPLITMIX_1), (30, 1)):
        values = (values ^ values >> shift ^ values >> 2 * shift) * np.uint64(pow(multiplier, -1, ALL_BITS + 1))
    return values ^ np.uint64(GOLDEN)


def _murmur_finalise(mixed: Words, spare: Words | None = None) -> Words:
    spare = np.right_shift(mixed, 33, out=spare)
    mixed ^= spare
    mixed *= np.uint64(0xFF51AFD7ED558CCD)
    mixed ^= np.right_shift(mixed, 33, out=spare)
    mixed *= np.uint64(0xC4CEB9FE1A85EC53)
    mixed ^= np.right_shift(mixed, 33, out=spare)
    return mixed


def murmur3(values: Words, seed: int) -> Words:
    """The first word of MurmurHash3 x64-128 over each value's 8 little-endian bytes."""
    first: Words = values * np.uint64(MURMUR_1)
    second = first >> 33
    first <<= 31
    first |= second
    first *= np.uint64(MURMUR_2)
    state = np.uint64(seed ^ 8)
    first ^= state
    first += state
    np.add(first, state, out=second)
    first = _murmur_finalise(first)
    first += _murmur_finalise(second)
    return first


@in_cache_blocks
def routes_of(minimizer_hashes: Words, seed: int) -> Words:
    """The finest routing value; a partition is its top p bits, so partitions nest."""
    return murmur3(minimizer_hashes, seed) >> 64 - ROUTE_BITS


@in_cache_blocks
def fingerprints(kmers: Words, bits: int) -> Words:
    return _murmur_finalise(kmers ^ np.uint64(FINGERPRINT_SALT)) >> 64 - bits


@in_cache_blocks
def digest_terms(kmers: Words) -> Words:
    """A genome's digest is the sum of these, each times its k-mer's count."""
    return _murmur_finalise(kmers ^ np.uint64(DIGEST_SALT))


def digest_terms_in_place(kmers: Words, spare: Words) -> Words:
    kmers ^= np.uint64(DIGEST_SALT)
    return _murmur_finalise(kmers, spare)


def scramble(values: Words, out: Words | None = None) -> Words:
    """The cheapest bijection whose high bits depend on all of the input."""
    return np.multiply(values, np.uint64(GOLDEN), out=out)
