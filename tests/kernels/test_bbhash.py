"""The minimal perfect hash function."""

import numpy as np
import pytest
from random_arrays import SIZES, random_words

from obikmer.kernels.arrays.bbhash import BBHash, _occupancy


@pytest.mark.parametrize("count", SIZES[1:])
@pytest.mark.parametrize("consecutive", [False, True])
def test_mphf_is_minimal_perfect_and_ignores_order(count, consecutive):
    keys = np.arange(count, dtype=np.uint64) << 42 if consecutive else random_words(count)
    function, slots = BBHash.build(keys)
    assert sorted(slots.tolist()) == list(range(count))
    assert function.slots(keys).tolist() == slots.tolist()
    assert BBHash.build(keys[::-1].copy())[1].tolist() == slots[::-1].tolist()
    strangers = function.slots(random_words(1000, 9))
    assert strangers.min() >= 0 and strangers.max() < count
    assert count < 10_000 or 64 * (len(function.bits.words) + len(function.leftovers)) <= 3.5 * count


def test_mphf_counters_do_not_wrap():
    assert _occupancy(np.zeros(257, np.intp), 64)[0] == 257
