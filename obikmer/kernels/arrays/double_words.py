"""Unsigned numbers of 128 bits, which behave like an array of uint64. So one kernel serves short and long k-mers.

A plain uint64 that meets them stands for the *high* word, with zeros below. That suits k-mers, whose first base is in
the top bits: a short one has the same value in either form.

>>> numbers = DoubleWords(np.array([1, 0], np.uint64), np.array([0, 2**63], np.uint64))
>>> np.asarray(numbers << 1).tolist(), (numbers < np.uint64(1)).tolist(), np.argsort(numbers).tolist()
([[2, 0], [1, 0]], [False, True], [1, 0])
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from obikmer.kernels.arrays.bits import select
from obikmer.kernels.arrays.grouping import positions_of, sorted_with_order
from obikmer.kernels.arrays.idioms import ALL_BITS, Ints, Mask, Words

ZERO = np.uint64(0)


class DoubleWords(NDArrayOperatorsMixin):
    """Two arrays of one shape. Only the operations that the kernels need are there; any other raises TypeError."""

    def __init__(self, high: Any, low: Any) -> None:
        self.high = high
        self.low = low

    def _each(self, function: Callable[[Any], Any]) -> "DoubleWords":
        return DoubleWords(function(self.high), function(self.low))

    def __len__(self) -> int:
        return len(self.high)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.high.shape

    def __array__(self, dtype: Any = None, copy: Any = None) -> Words:
        """Return the two words of each number side by side, on a new last axis."""
        return np.stack([self.high, self.low], axis=-1, dtype=dtype)

    def __getitem__(self, part: Any) -> "DoubleWords":
        return DoubleWords(self.high[part], self.low[part])

    def __setitem__(self, part: Any, values: Any) -> None:
        self.high[part] = widened(values).high
        self.low[part] = widened(values).low

    def take(self, positions: Ints, **options: Any) -> "DoubleWords":
        return self._each(lambda words: words.take(positions, **options))

    def compress(self, kept: Mask) -> "DoubleWords":
        return self.take(np.flatnonzero(kept))

    def ravel(self) -> "DoubleWords":
        return self._each(np.ravel)

    def copy(self) -> "DoubleWords":
        return self._each(np.copy)

    def argmin(self) -> int:
        candidates = np.flatnonzero(self.high == self.high.min())
        return int(candidates[self.low.take(candidates).argmin()])

    def sort(self) -> None:
        self[:] = self.take(_argsort(self))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, out: Any = None) -> Any:
        if (ufunc, method) == (np.minimum, "reduceat"):
            return _least_of_runs(*operands)
        if method != "__call__" or ufunc not in _UFUNCS:
            return NotImplemented
        result = _UFUNCS[ufunc](*operands)
        if out is None:
            return result
        if isinstance(result, DoubleWords) and not isinstance(out[0], DoubleWords):
            return NotImplemented  # half of it would be lost
        out[0][...] = result
        return out[0]

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        return _FUNCTIONS[function](*arguments, **options) if function in _FUNCTIONS else NotImplemented


def widened(values: Any) -> Any:
    """Return `DoubleWords` as they are, and uint64 as their high words."""
    return values if isinstance(values, DoubleWords) else DoubleWords(values, ZERO)


def first_word(values: Any) -> Words:
    """Return the high words of `DoubleWords`, and uint64 as they are."""
    return values.high if isinstance(values, DoubleWords) else values


def _filled(values: Any) -> DoubleWords:
    """Return `widened(values)`, with a whole array of low words."""
    return values if isinstance(values, DoubleWords) else DoubleWords(values, np.zeros_like(values))


def _bitwise(ufunc: np.ufunc) -> Callable[[Any, Any], DoubleWords]:
    return lambda one, other: DoubleWords(
        ufunc(widened(one).high, widened(other).high), ufunc(widened(one).low, widened(other).low)
    )


def _shifted_left(values: Any, bits: Any) -> DoubleWords:
    """`bits` is an int up to 128, or a uint64 array of numbers up to 64."""
    values = _filled(values)
    if isinstance(bits, int) and bits >= 64:
        return DoubleWords(values.low << (bits - 64), np.zeros_like(values.low))
    high = values.high << bits
    high |= values.low >> (64 - bits)
    return DoubleWords(high, values.low << bits)


def _shifted_right(values: Any, bits: Any) -> DoubleWords:
    values = _filled(values)
    if isinstance(bits, int) and bits >= 64:
        return DoubleWords(np.zeros_like(values.high), values.high >> (bits - 64))
    low = values.low >> bits
    low |= values.high << (64 - bits)
    return DoubleWords(values.high >> bits, low)


def _equal(one: Any, other: Any) -> Mask:
    return (widened(one).high == widened(other).high) & (widened(one).low == widened(other).low)


def _less(one: Any, other: Any) -> Mask:
    one = widened(one)
    other = widened(other)
    return (one.high < other.high) | ((one.high == other.high) & (one.low < other.low))


def _where(condition: Mask, if_true: Any, if_false: Any) -> DoubleWords:
    if_true = _filled(if_true)
    if_false = _filled(if_false)
    return DoubleWords(select(condition, if_true.high, if_false.high), select(condition, if_true.low, if_false.low))


def _times_flags(values: DoubleWords, flags: Mask) -> DoubleWords:
    if flags.dtype != bool:
        raise TypeError("double words can be multiplied only by a mask")
    return DoubleWords(values.high * flags, values.low * flags)


def _least_of_runs(values: DoubleWords, starts: Ints) -> DoubleWords:
    """The runs must cover all values, and none may be empty."""
    high = np.minimum.reduceat(values.high, starts)
    has_least_high = values.high == np.repeat(high, np.diff(starts, append=len(values)))
    return DoubleWords(high, np.minimum.reduceat(np.where(has_least_high, values.low, np.uint64(ALL_BITS)), starts))


def _argsort(values: DoubleWords, kind: str | None = None) -> Ints:
    """It is always stable. A plain sort orders the top bits, and only the groups that these leave unsorted go on."""
    position_bits = len(values).bit_length()
    keys, order = sorted_with_order(values.high >> position_bits, 64 - position_bits)
    nearly_sorted = values.take(order)
    out_of_order = np.flatnonzero(nearly_sorted[1:] < nearly_sorted[:-1])
    if len(out_of_order):
        places = positions_of(keys.take(out_of_order), keys)
        unsorted = nearly_sorted.take(places)
        order[places] = order.take(places.take(np.lexsort([unsorted.low, unsorted.high])))
    return order


def _searchsorted(ascending: Any, wanted: Any, side: Any = "left") -> Ints:
    """The high words give a range, in which the low ones are bisected."""
    ascending = _filled(ascending)
    wanted = _filled(wanted)
    starts = np.searchsorted(ascending.high, wanted.high)
    stops = np.searchsorted(ascending.high, wanted.high, "right")
    lies_before = np.less if side == "left" else np.less_equal
    while (is_open := starts < stops).any():
        middles = (starts + stops) >> 1
        goes_up = is_open & lies_before(ascending.low.take(middles, mode="clip"), wanted.low)
        starts = np.where(goes_up, middles + 1, starts)
        stops = np.where(goes_up, stops, middles)
    return starts


def _isin(values: DoubleWords, others: Any) -> Mask:
    others = _filled(others).copy()
    others.sort()
    return _searchsorted(others, values) < _searchsorted(others, values, "right")


def _joining(function: Callable[..., Any]) -> Callable[..., DoubleWords]:
    def joined(parts: Sequence[Any]) -> DoubleWords:
        parts = [_filled(part) for part in parts]
        return DoubleWords(function([part.high for part in parts]), function([part.low for part in parts]))

    return joined


def _on_each_word(function: Callable[..., Any]) -> Callable[..., DoubleWords]:
    return lambda values, *arguments, **options: values._each(lambda words: function(words, *arguments, **options))


_UFUNCS: dict[np.ufunc, Callable[..., Any]] = {
    **{ufunc: _bitwise(ufunc) for ufunc in (np.bitwise_and, np.bitwise_or, np.bitwise_xor)},
    np.invert: _on_each_word(np.invert),
    np.left_shift: _shifted_left,
    np.right_shift: _shifted_right,
    np.multiply: _times_flags,
    np.bitwise_count: lambda values: np.bitwise_count(values.high) + np.bitwise_count(values.low),
    np.equal: _equal,
    np.not_equal: lambda one, other: ~_equal(one, other),
    np.less: _less,
    np.less_equal: lambda one, other: ~_less(other, one),
    np.minimum: lambda one, other: _where(_less(one, other), one, other),
}
_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.where: _where,
    np.argsort: _argsort,
    np.searchsorted: _searchsorted,
    np.isin: _isin,
    **{function: _joining(function) for function in (np.concatenate, np.column_stack)},
    **{function: _on_each_word(function) for function in (np.repeat, np.empty_like, np.zeros_like)},
}
