"""Double words against Python's integers."""

import bisect
import random

import numpy as np
import pytest

from obikmer.kernels.arrays.double_words import DoubleWords

MASK = 2**128 - 1


def some_numbers(seed, count=300):
    """Many share their high word, or all but its lowest bits, or everything."""
    rng = random.Random(seed)
    highs = [0, 1, 2, 2**63, 2**64 - 1, *(rng.getrandbits(64) for _ in range(5))]
    return [rng.choice(highs) << 64 | rng.choice([0, 2**64 - 1, rng.getrandbits(64)]) for _ in range(count)]


def as_words(numbers):
    return DoubleWords(*np.array([divmod(number, 2**64) for number in numbers], np.uint64).reshape(-1, 2).T.copy())


def as_numbers(words):
    return [high << 64 | low for high, low in np.asarray(words).tolist()]


ONE, OTHER = some_numbers(1), some_numbers(2)
PAIRS = list(zip(ONE, OTHER, strict=True))


def test_shifts():
    for bits in range(129):
        assert as_numbers(as_words(ONE) << bits) == [number << bits & MASK for number in ONE]
        assert as_numbers(as_words(ONE) >> bits) == [number >> bits for number in ONE]
    each = np.arange(len(ONE), dtype=np.uint64) % 65
    assert as_numbers(as_words(ONE) << each) == [number << at % 65 & MASK for at, number in enumerate(ONE)]
    assert as_numbers(as_words(ONE) >> each) == [number >> at % 65 for at, number in enumerate(ONE)]


def test_comparisons_and_masks():
    one, other = as_words(ONE), as_words(OTHER)
    assert [(one < other).tolist(), (one <= other).tolist()] == [[a < b for a, b in PAIRS], [a <= b for a, b in PAIRS]]
    assert (one != other).tolist() == [a != b for a, b in PAIRS] and (one == other).any()
    assert as_numbers(np.minimum(one, other)) == [min(pair) for pair in PAIRS]
    assert as_numbers(other.high | (~one & other)) == [b >> 64 << 64 | ~a & b for a, b in PAIRS]
    assert as_numbers(np.minimum.reduceat(one, np.array([0, 7, 8]))) == [min(ONE[:7]), ONE[7], min(ONE[8:])]
    assert one.argmin() == ONE.index(min(ONE))


@pytest.mark.parametrize("count", [0, 1, 2, 300])
def test_sorting_and_searching(count):
    numbers = ONE[:count]
    assert np.argsort(as_words(numbers)).tolist() == sorted(range(count), key=numbers.__getitem__)
    for side, search in (("left", bisect.bisect_left), ("right", bisect.bisect_right)):
        found = np.searchsorted(as_words(sorted(numbers)), as_words(OTHER), side)
        assert found.tolist() == [search(sorted(numbers), number) for number in OTHER]
    assert np.isin(as_words(OTHER), as_words(numbers)).tolist() == [number in numbers for number in OTHER]


def test_what_is_not_there_fails_loudly():
    words = as_words(ONE)
    for mistake in (
        lambda: words + words,
        lambda: np.unique(words),
        lambda: np.bitwise_or(words, words, out=words.low),
    ):
        with pytest.raises(TypeError):
            mistake()
