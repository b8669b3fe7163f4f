"""K-mers between strings and uint64. The public form of a k-mer above 32 bases is a row of two."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from obikmer.errors import UsageError
from obikmer.kernels.arrays.idioms import Array, Bytes, Mask
from obikmer.kernels.kmers.encoding import (
    WORD_BASES,
    Kmers,
    blank_kmers,
    encode,
    kmer_letters,
    kmers_of_rows,
    normalise,
    prefixes_of,
    words_per_kmer,
)
from obikmer.kernels.parameters import MAX_STORED_SIZE, require_range


def letter_matrix(kmers: Iterable[str | bytes], k: int | None) -> Bytes:
    """Normalised letters, one row per k-mer. With no `k`, the first k-mer gives it."""
    items: list = [kmers] if isinstance(kmers, str | bytes) else list(kmers)
    try:
        text = "".join(items).encode("ascii", "replace") if items and isinstance(items[0], str) else b"".join(items)
    except TypeError:
        raise UsageError("k-mers must be all str, all bytes, or a numpy array of uint64") from None
    k = k or (len(items[0]) if items else 1)
    if set(map(len, items)) - {k}:
        odd = next(item for item in items if len(item) != k)
        raise UsageError(
            f"expected k-mers of {k} letters, found {odd[:40]!r} with {len(odd)}; for sequences, use query"
        )
    return normalise(text).reshape(len(items), k)


def checked_numbers(kmers: Array, k: int) -> Kmers:
    """The k-mers of an array in the public form."""
    row_shape = () if k <= WORD_BASES else (2,)
    if kmers.dtype == np.uint64 and not kmers.size:  # `encode_kmers([])` cannot know k
        return blank_kmers(0, k)
    if kmers.dtype != np.uint64 or kmers.ndim == 0 or kmers.shape[1:] != row_shape:
        form = "a uint64 array with two columns" if row_shape else "a flat uint64 array"
        raise UsageError(f"give k-mers as strings or, as k is {k}, as {form}; see encode_kmers")
    numbers = kmers_of_rows(kmers.reshape(len(kmers), words_per_kmer(k)), k)
    if (np.asarray(numbers) != kmers).any():
        raise UsageError(f"a uint64 k-mer is left-aligned, with zeros below its {k} bases; see encode_kmers")
    return numbers


def smers_of(kmers: Kmers, k: int, s: int) -> tuple[list[Kmers], Mask]:
    """The s-mers at each offset in k-mers or in a letter matrix, and which k-mers have no break."""
    offsets = range(k - s + 1)
    if len(kmers.shape) == 1:
        return [prefixes_of(kmers << (2 * offset), s) for offset in offsets], np.ones(len(kmers), bool)
    unbroken = np.ones(len(kmers), bool)
    unbroken[np.flatnonzero(kmers == 0) // k] = False
    return [encode(kmers[:, offset : offset + s]) for offset in offsets], unbroken


def encode_kmers(kmers: Iterable[str | bytes]) -> NDArray[np.uint64]:
    """Turn k-mers into numbers. A, C, G and T are 0 to 3, and the first base is in the top two bits.

    Args:
        kmers: strings of one length, up to 64.

    Returns:
        A uint64 for each k-mer. The bits below its last base are zero. Above 32 bases, the array has two columns: the
        first 32 bases, and the rest in the same form.

    Raises:
        UsageError: the lengths differ, or a letter is not one of ACGTU.
    """
    letters = letter_matrix(kmers, None)
    require_range("the length of a k-mer", letters.shape[1], 1, MAX_STORED_SIZE)
    if not letters.all():
        raise UsageError(f"k-mer number {int(letters.all(axis=1).argmin())} has a letter other than ACGTU")
    return np.asarray(encode(letters))


def decode_kmers(kmers: NDArray[np.uint64], size: int) -> list[str]:
    """The inverse of `encode_kmers`.

    Args:
        kmers: k-mers as `encode_kmers` gives them.
        size: their number of bases.

    Returns:
        The k-mers, in upper case.

    Raises:
        UsageError: the size is not from 1 to 64, or is above 32 and the array does not have two columns.
    """
    require_range("size", size, 1, MAX_STORED_SIZE)
    words = np.asarray(kmers, np.uint64)
    if size > WORD_BASES and words.size and words.shape[1:] != (2,):
        raise UsageError(f"k-mers of {size} bases are rows of two uint64; see encode_kmers")
    letters = np.ascontiguousarray(kmer_letters(words.reshape(-1, words_per_kmer(size)), size))
    return letters.view(f"S{size}").ravel().astype(str).tolist()
