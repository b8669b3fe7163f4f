"""K-mers between strings and uint64."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from obikmer.errors import UsageError
from obikmer.kernels.arrays.idioms import Array, Bytes, Mask, Words
from obikmer.kernels.kmers.encoding import WORD_BASES, decode, encode, normalise, top_bits
from obikmer.kernels.parameters import require_range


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


def smers_of(kmers: Array, k: int, s: int) -> tuple[list[Words], Mask]:
    """The s-mers at each offset in uint64 k-mers or in a letter matrix, and which k-mers have no break."""
    offsets = range(k - s + 1)
    if kmers.ndim == 1:
        return [(kmers << (2 * offset)) & top_bits(s) for offset in offsets], np.ones(len(kmers), bool)
    unbroken = np.ones(len(kmers), bool)
    unbroken[np.flatnonzero(kmers == 0) // k] = False
    return [encode(kmers[:, offset : offset + s]) for offset in offsets], unbroken


def encode_kmers(kmers: Iterable[str | bytes]) -> NDArray[np.uint64]:
    """Turn k-mers into numbers. A, C, G and T are 0 to 3, and the first base is in the top two bits.

    Args:
        kmers: strings of one length, up to 32.

    Returns:
        A uint64 for each k-mer. The bits below its last base are zero.

    Raises:
        UsageError: the lengths differ, or a letter is not one of ACGTU.
    """
    letters = letter_matrix(kmers, None)
    require_range("the length of a k-mer", letters.shape[1], 1, WORD_BASES)
    if not letters.all():
        raise UsageError(f"k-mer number {int(letters.all(axis=1).argmin())} has a letter other than ACGTU")
    return encode(letters)


def decode_kmers(kmers: NDArray[np.uint64], size: int) -> list[str]:
    """The inverse of `encode_kmers`.

    Args:
        kmers: k-mers as `encode_kmers` gives them.
        size: their number of bases.

    Returns:
        The k-mers, in upper case.

    Raises:
        UsageError: the size is not from 1 to 32.
    """
    require_range("size", size, 1, WORD_BASES)
    letters = np.ascontiguousarray(decode(np.asarray(kmers, np.uint64))[:, :size])
    return letters.view(f"S{size}").ravel().astype(str).tolist()
