"""Exact distances between genomes, from their overlaps."""

import numpy as np

from obikmer.kernels.arrays.idioms import Floats

METRICS = ("jaccard", "bray-curtis", "containment", "mash")


def distance_rows(overlaps: Floats, band: slice, sizes: Floats, metric: str, k: int) -> Floats:
    """Return the rows `band` of the distance matrix, from those rows of the overlaps and each genome's size.

    A genome's size is its overlap with itself. An empty genome is at 0 from another empty one, and at 1 from any other.
    """
    row_sizes = sizes[band, None]
    size_sums = row_sizes + sizes
    if metric == "containment":
        whole = row_sizes
    elif metric == "jaccard":
        whole = size_sums - overlaps
    else:  # the mean size; Mash's 2j / (1 + j) is the shared part of it too
        whole = size_sums / 2
    both_are_empty = size_sums == 0
    similarity = np.divide(overlaps, whole, out=both_are_empty.astype(np.float64), where=whole > 0)
    if metric != "mash":
        return 1 - similarity
    with np.errstate(divide="ignore"):
        return np.minimum(1, np.abs(np.log(similarity)) / k)
