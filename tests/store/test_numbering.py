"""The numbers of presence patterns, short and long."""

import numpy as np
import pytest

from obikmer.kernels.patterns.presence import PresencePatterns
from obikmer.kernels.patterns.vectors import Vectors
from obikmer.store.layers.numbering import PatternNumbers


@pytest.mark.parametrize(("repeats", "has_short"), [(0, False), (5000, True)])
def test_numbers_read_back_in_order_and_at_random(repeats, has_short):
    rng = np.random.default_rng(1)
    ids = rng.permutation(np.concatenate([np.arange(500), np.repeat([3, 70], repeats)]))
    numbers, order = PatternNumbers.of(Vectors(ids, PresencePatterns.blank(500, 1)), rng.permutation(500))
    positions = rng.integers(0, len(ids), 999)
    assert bool(numbers.short.width) == has_short
    assert (order[numbers.head(len(ids))] == ids).all() and (order[numbers.take(positions)] == ids[positions]).all()
