"""Text made as arrays: each line is a row of bytes, padded with zeros that are removed at the end.

>>> squeezed(side_by_side(b"n=", digits(np.array([7, 120])), b";"))
b'n=7;n=120;'
"""

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.idioms import Array, Bytes, Ints

TEXT_BASES = 1 << 20  # how many bases are spelled at once


def digits(values: Array) -> Bytes:
    """Non-negative integers in decimal, right-aligned on a new last axis."""
    largest = int(values.max(initial=0))
    rest = values.astype(np.min_scalar_type(largest))
    text = np.empty((*values.shape, len(str(largest))), np.uint8)
    for place in reversed(range(text.shape[-1])):
        higher = rest // 10
        digit = (rest - higher * 10).astype(np.uint8) + ord("0")
        text[..., place] = digit if place == text.shape[-1] - 1 else digit * (rest > 0)
        rest = higher
    return text


def decimals(values: Array, places: int) -> Bytes:
    """Non-negative numbers with a fixed number of decimal places.

    >>> squeezed(side_by_side(decimals(np.array([0.05, 12.999]), 2), b" "))
    b'0.05 13.00 '
    """
    whole, fraction = np.divmod(np.rint(values * 10**places).astype(np.uint64), 10**places)
    return side_by_side(digits(whole), b".", digits(fraction + 10**places)[:, 1:])


def side_by_side(*columns: Bytes | bytes) -> Bytes:
    """Join arrays of shape (..., width), and constants, along the last axis."""
    arrays = [np.frombuffer(column, np.uint8) if isinstance(column, bytes) else column for column in columns]
    shape = max((array.shape[:-1] for array in arrays), key=len)
    return np.concatenate([np.broadcast_to(array, (*shape, array.shape[-1])) for array in arrays], axis=-1)


def separated(values: Array, separator: bytes) -> Bytes:
    """Each row of a matrix as numbers, with the separator before each."""
    cells = side_by_side(separator, digits(values))
    return cells.reshape(len(values), values.shape[1] * cells.shape[-1])


def squeezed(rows: Bytes) -> bytes:
    text = rows.tobytes()
    return text.translate(None, b"\0") if b"\0" in text else text


def interleaved(heads: Bytes, bodies: Bytes, body_lengths: Ints) -> bytes:
    """Each row of `heads`, followed by its stretch of the flat `bodies`."""
    lengths = np.column_stack([np.full(len(heads), heads.shape[1]), body_lengths]).ravel()
    in_body = np.repeat(np.arange(len(lengths)) % 2 == 1, lengths)
    text = np.empty(len(in_body), np.uint8)
    text[in_body] = bodies
    text[~in_body] = heads.ravel()
    return squeezed(text)


class TextBlock(Struct, frozen=True):
    """Output, and how many lines or records it has. As an array it travels in shared memory without a pickle."""

    data: np.ndarray
    count: int

    @classmethod
    def of(cls, data: bytes, count: int) -> "TextBlock":
        return cls(np.frombuffer(data, np.uint8), count)
