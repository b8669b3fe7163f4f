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
    sets = random_sets(genomes, genomes)
    rng = np.random.default_rng(genomes)
    with tiny_buffers():
        patterns = as_patterns(sets, genomes)
        every = np.arange(len(sets))
        assert as_sets(patterns) == sets
        assert set(patterns.forms.tolist()) == ({MEMBERS, OTHERS, BITMAP} if genomes > 256 else {BITMAP})
        group = rng.random(genomes) < 0.3
        weights = rng.integers(0, 2**64, len(sets), np.uint64)
        assert patterns.members().tolist() == list(map(len, sets))
        assert patterns.members(group).tolist() == [sum(group[list(members)]) for members in sets]
        assert patterns.column(genomes - 1, every).tolist() == [genomes - 1 in members for members in sets]
        assert patterns.column_sums(weights).tolist() == [
            sum(weight for weight, members in zip(weights.tolist(), sets, strict=True) if genome in members) % 2**64
            for genome in range(genomes)
        ]
        for hashes in (presence.tied_hashes, lambda hashes, tied=presence.tied_hashes: tied(hashes * 0)):
            with mock.patch.object(presence, "tied_hashes", hashes):
                distinct, numbers = patterns.repeats().renumber(len(sets))
            assert len(distinct) == len(set(sets)) and as_sets(patterns.take(distinct[numbers])) == sets
        tables = [patterns.take(distinct), patterns.take(distinct[::-1])]
        orders = [as_sets(table.take(table.sorted_order())) for table in tables]
        assert orders[0] == orders[1] and set(orders[0]) == set(sets)
        for operation, expected in ((np.minimum, frozenset.intersection), (np.maximum, frozenset.union)):
            reduced = patterns.reduce(every, np.arange(0, len(sets) + 1, 3), operation)
            assert as_sets(reduced) == [expected(*sets[start : start + 3]) for start in range(0, len(sets), 3)]
        assert as_sets(patterns.widened(genomes + 70)) == sets
        numbers = np.where(group, -1, np.cumsum(~group) + 2)
        for chosen in (sets, [members for members in sets if len(members) < 3]):
            renumbered = as_patterns(chosen, genomes).renumbered(numbers, genomes + 3)
            assert as_sets(renumbered) == [frozenset(numbers[list(members)].tolist()) - {-1} for members in chosen]
