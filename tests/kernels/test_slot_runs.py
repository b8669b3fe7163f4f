"""The vectors of a layer's slots, as new genomes are laid over them."""

import numpy as np
from random_arrays import as_patterns

from obikmer.kernels.patterns.slot_runs import SlotRuns
from obikmer.kernels.patterns.vectors import Vectors


def test_repeated_patterns_on_either_side_are_stored_once():
    old = SlotRuns(np.array([0, 4, 8]), Vectors(np.arange(2), as_patterns([{0}, {0}], 1)))
    added = Vectors(np.arange(2), as_patterns([{1}, {1}], 2))
    runs = old.overlaid(np.array([4, 2]), np.array([3, 2]), added).longest()
    assert runs.borders.tolist() == [0, 2, 7, 8] and len(runs.vectors.patterns) == 2
    assert runs.vectors.dense().tolist() == [[1, 0], [1, 1], [1, 0]]
