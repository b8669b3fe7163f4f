"""What pairs of genomes share."""

from unittest import mock

import numpy as np
import pytest
from random_arrays import as_patterns, random_sets

from obikmer.kernels.comparing import overlaps
from obikmer.kernels.patterns.bitmaps import pack_presence


@pytest.mark.parametrize(
    ("genomes", "dtype", "largest"), [(3, np.int32, 9), (300, np.int32, 2**25), (300, np.int64, 2**40)]
)
def test_overlaps_are_exact_in_any_order_of_the_genomes(genomes, dtype, largest):
    rng = np.random.default_rng(1)
    stretches = [frozenset(range(*sorted(rng.integers(0, genomes + 1, 2)))) for _ in range(20)]
    patterns = as_patterns(random_sets(genomes, 1) + stretches, genomes)
    cells = patterns.dense(np.arange(len(patterns))).astype(np.int64)
    weights = rng.integers(1, largest, len(patterns))
    for order in (
        np.arange(genomes),
        rng.permutation(genomes),
        overlaps.relatives_side_by_side(patterns.bitmaps, genomes),
    ):
        with mock.patch.multiple(overlaps, BAND_CELLS=2000, PRODUCT_CELLS=3000, BLOCK_PAIRS=50):
            found = np.zeros((genomes, genomes), np.int64)
            for rows in (slice(0, genomes // 3 + 1), slice(genomes // 3 + 1, genomes)):
                sums = overlaps.SharedKmers(order, dtype, rows)
                sums.add(patterns, weights.view(np.uint64))
                for band in sums.bands():
                    found[band.genome_numbers] += band.rows
        assert (found == cells.T @ (cells * weights[:, None])).all()


def test_relatives_come_side_by_side():
    clades = np.random.default_rng(1).permutation(np.arange(300) // 30)
    order = overlaps.relatives_side_by_side(pack_presence(clades == np.arange(10)[:, None]), 300)
    assert sorted(order.tolist()) == list(range(300)) and np.count_nonzero(np.diff(clades[order])) == 9
