"""The hash functions. All are part of the index format, except `scramble`."""

import numpy as np

from obikmer.kernels.arrays.idioms import Words, in_cache_blocks
from obikmer.kernels.parameters import ROUTE_BITS

GOLDEN = 0x9E3779B97F4A7C15
SPLITMIX_1 = 0xBF58476D1CE4E5B9
SPLITMIX_2 = 0x94D049BB133111EB
MURMUR_1 = 0x87C37B91114253D5
MURMUR_2 = 0x4CF5AD432745937F
FINALISER_1 = 0xFF51AFD7ED558CCD
FINALISER_2 = 0xC4CEB9FE1A85EC53
FINGERPRINT_SALT = 0xA0761D6478BD642F
DIGEST_SALT = 0xE7037ED1A0B428DB


def splitmix(values: Words) -> Words:
    """Return the seeded splitmix64 hash of each value. Over right-aligned canonical m-mers, it picks the minimizer."""
    return splitmix_in_place(values.copy(), 64)


def _splitmix_rounds(values: Words, bits: int, spare: Words) -> None:
    """Apply all of `splitmix` but its last shift, in place, to values of at most `bits` bits."""
    if bits <= 30:
        # Shifting by 30 leaves nothing of such a value, so the first two steps are one constant.
        values ^= np.uint64(GOLDEN ^ (GOLDEN >> 30))
    else:
        values ^= np.uint64(GOLDEN)
        values ^= np.right_shift(values, 30, out=spare)
    values *= np.uint64(SPLITMIX_1)
    values ^= np.right_shift(values, 27, out=spare)
    values *= np.uint64(SPLITMIX_2)


def splitmix_in_place(values: Words, bits: int, spare: Words | None = None) -> Words:
    """Return `values`, each overwritten with its `splitmix`. They must have at most `bits` bits.

    `spare` is room of their shape for the intermediate values, which saves allocating it.
    """
    spare = np.empty_like(values) if spare is None else spare
    _splitmix_rounds(values, bits, spare)
    values ^= np.right_shift(values, 31, out=spare)
    return values


def splitmix_high_bits(values: Words, bits: int, spare: Words) -> Words:
    """Return `values`, each overwritten with a 32-bit number whose top 31 bits are those of its `splitmix`.

    The last shift of `splitmix` leaves those bits alone, so it is skipped. See also `splitmix_in_place`.
    """
    _splitmix_rounds(values, bits, spare)
    values >>= 32
    return values


def undoing_multiplier(multiplier: int) -> np.uint64:
    """Return the number that undoes a multiplication of words by an odd `multiplier`: its inverse modulo 2**64."""
    return np.uint64(pow(multiplier, -1, 2**64))


def _undo_xor_shift(values: Words, shift: int) -> Words:
    """Return the x for which `x ^ (x >> shift)` gives each value. The shift must be 22 or more."""
    return values ^ (values >> shift) ^ (values >> (2 * shift))


def unsplitmix(hashes: Words) -> Words:
    """Return the value that `splitmix` turns into each hash, by undoing its steps from the last to the first."""
    values = _undo_xor_shift(hashes, 31) * undoing_multiplier(SPLITMIX_2)
    values = _undo_xor_shift(values, 27) * undoing_multiplier(SPLITMIX_1)
    return _undo_xor_shift(values, 30) ^ np.uint64(GOLDEN)


def _murmur_finalise(mixed: Words, spare: Words | None = None) -> Words:
    """Return `mixed`, overwritten by the last step of MurmurHash3, "fmix64". `spare` is room of its shape."""
    spare = np.right_shift(mixed, 33, out=spare)
    mixed ^= spare
    mixed *= np.uint64(FINALISER_1)
    mixed ^= np.right_shift(mixed, 33, out=spare)
    mixed *= np.uint64(FINALISER_2)
    mixed ^= np.right_shift(mixed, 33, out=spare)
    return mixed


def murmur3(values: Words, seed: int) -> Words:
    """Return the first word of MurmurHash3 x64-128 over each value's 8 little-endian bytes.

    `first` and `second` are the two words of that function's state.
    """
    first: Words = values * np.uint64(MURMUR_1)
    second = first >> 33  # for now, the bits that wrap around as `first` is rotated left by 31
    first <<= 31
    first |= second
    first *= np.uint64(MURMUR_2)
    seed_and_length = np.uint64(seed ^ 8)
    first ^= seed_and_length
    first += seed_and_length
    np.add(first, seed_and_length, out=second)
    first = _murmur_finalise(first)
    first += _murmur_finalise(second)
    return first


@in_cache_blocks
def routes_of(minimizer_hashes: Words, seed: int) -> Words:
    """Return the 14-bit route of each minimizer hash. A partition is the top p bits of that, so partitions nest."""
    return murmur3(minimizer_hashes, seed) >> (64 - ROUTE_BITS)


@in_cache_blocks
def fingerprints(kmers: Words, bits: int) -> Words:
    """Return a hash of `bits` bits for each canonical k-mer."""
    return _murmur_finalise(kmers ^ np.uint64(FINGERPRINT_SALT)) >> (64 - bits)


@in_cache_blocks
def digest_terms(kmers: Words) -> Words:
    """Return a 64-bit hash of each canonical k-mer. A genome's digest is the sum of these, each times its count."""
    return _murmur_finalise(kmers ^ np.uint64(DIGEST_SALT))


def digest_terms_in_place(kmers: Words, spare: Words) -> Words:
    """Return `kmers`, overwritten with their `digest_terms`. `spare` is room of their shape."""
    kmers ^= np.uint64(DIGEST_SALT)
    return _murmur_finalise(kmers, spare)


def fold_words(first: Words, second: Words) -> Words:
    """Return a new array with one word that stands for two in a hash. It is `first` where `second` is zero."""
    folded = _murmur_finalise(second.copy())
    folded ^= first
    return folded


def scramble(values: Words, out: Words | None = None) -> Words:
    """Return a one-to-one hash of each value: the cheapest whose high bits depend on all of the input."""
    return np.multiply(values, np.uint64(GOLDEN), out=out)
