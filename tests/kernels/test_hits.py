"""Hits of very long records."""

import numpy as np
from random_arrays import as_patterns

from obikmer.kernels.patterns.hits import Hits
from obikmer.kernels.patterns.vectors import Vectors


def test_a_record_of_more_than_2_to_the_32_bases():
    one = np.zeros(1, np.intp)
    windows = np.array([2**32 + 5])
    for genomes in (2, 300):
        hits = Hits(windows + 30, windows, one, one, windows, Vectors(one, as_patterns([{1}], genomes)))
        assert hits.match_matrix()[0, :2].tolist() == [0, 2**32 + 5]
        assert hits.matches().counts.tolist() == hits.winners()[0].tolist() == [2**32 + 5]
