"""Finding equal values."""

from unittest import mock

import numpy as np
import pytest

from obikmer.kernels.arrays import grouping


@pytest.mark.parametrize("columns", [(), (3,)])
def test_repeats_are_exact_even_when_hashes_collide(columns):
    rows = np.random.default_rng(1).integers(0, 4, (300, *columns), dtype=np.uint64)
    with mock.patch.object(grouping, "hash_rows", lambda rows: np.zeros(len(rows), np.uint64)):
        distinct, numbers = grouping.find_repeats(rows).renumber(len(rows))
    assert len(distinct) == len(np.unique(rows, axis=0))
    assert (rows[distinct][numbers] == rows).all()


def test_lists_with_one_hash_are_not_taken_for_equal():
    lists = [[1, 2], [2, 1], [1, 2], [], [], [3]]
    borders = np.cumsum([0, *map(len, lists)])
    repeats = grouping.repeated_lists(borders, np.array([value for values in lists for value in values], np.uint64))
    assert dict(zip(repeats.later.tolist(), repeats.originals().tolist(), strict=True)) == {2: 0, 4: 3}
