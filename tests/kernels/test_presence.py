"""Presence patterns, in each of their forms."""

from unittest import mock

import numpy as np
import pytest
from helpers import tiny_buffers
from random_arrays import as_patterns, random_sets

from obikmer.kernels.patterns import presence
from obikmer.kernels.patterns.presence import BITMAP, MEMBERS, OTHERS


def as_sets(patterns):
    return [frozenset(np.flatnonzero(row).tolist()) for row in patterns.dense(np.arange(len(patterns)))]


@pytest.mark.parametrize("genomes", [1, 64, 256, 257, 320, 1000])
def test_patterns_behave_as_sets(genomes):
    sets, rng = random_sets(genomes, genomes), np.random.default_rng(genomes)
    with tiny_buffers():
        patterns, every = as_patterns(sets, genomes), np.arange(len(sets))
        assert as_sets(patterns) == sets
        assert set(patterns.forms.tolist()) == ({MEMBERS, OTHERS, BITMAP} if genomes > 256 else {BITMAP})
        group, weights = rng.random(genomes) < 0.3, rng.integers(0, 2**64, len(sets), np.uint64)
        assert patterns.members().tolist() == list(map(len, sets))
        assert patterns.members(group).tolist() == [sum(group[list(own)]) for own in sets]
        assert patterns.column(genomes - 1, every).tolist() == [genomes - 1 in own for own in sets]
        assert patterns.column_sums(weights).tolist() == [
            sum(weight for weight, own in zip(weights.tolist(), sets, strict=True) if genome in own) % 2**64
            for genome in range(genomes)
        ]
        for hashes in (presence.tied_hashes, lambda hashes, tied=presence.tied_hashes: tied(hashes * 0)):
            with mock.patch.object(presence, "tied_hashes", hashes):
                distinct, numbers = patterns.repeats().renumber(len(sets))
            assert len(distinct) == len(set(sets)) and as_sets(patterns.take(distinct[numbers])) == sets
        orders = [as_sets(own.take(own.sorted_order())) for own in map(patterns.take, (distinct, distinct[::-1]))]
        assert orders[0] == orders[1] and set(orders[0]) == set(sets)
        for operation, expected in ((np.minimum, frozenset.intersection), (np.maximum, frozenset.union)):
            reduced = patterns.reduce(every, np.arange(0, len(sets) + 1, 3), operation)
            assert as_sets(reduced) == [expected(*sets[start : start + 3]) for start in range(0, len(sets), 3)]
        assert as_sets(patterns.widened(genomes + 70)) == sets
        numbers = np.where(group, -1, np.cumsum(~group) + 2)
        for own in (sets, [own for own in sets if len(own) < 3]):
            renumbered = as_patterns(own, genomes).renumbered(numbers, genomes + 3)
            assert as_sets(renumbered) == [frozenset(numbers[list(one)].tolist()) - {-1} for one in own]
