"""Exact distances between genomes, from their overlaps."""

import numpy as np

from obikmer.kernels.arrays.idioms import Floats
from obikmer.kernels.comparing.overlaps import bands_of

METRICS = ("jaccard", "bray-curtis", "containment", "mash")


def distance_rows(overlaps: Floats, band: slice, sizes: Floats, metric: str, k: int) -> Floats:
    """From a band of rows of the overlaps, and each genome's overlap with itself.

    An empty genome is at 0 from another empty one, and at 1 from any other.
    """
    ours = sizes[band, None]
    both = ours + sizes
    whole = ours if metric == "containment" else both - overlaps if metric == "jaccard" else both / 2
    similarity = np.divide(overlaps, whole, out=(both == 0).astype(np.float64), where=whole > 0)
    # Mash's 2j / (1 + j) is the shared part of the mean size, which is what `similarity` then holds.
    with np.errstate(divide="ignore"):
        return np.minimum(1, np.abs(np.log(similarity)) / k) if metric == "mash" else 1 - similarity


def turn_into_distances(matrix: Floats, metric: str, k: int) -> None:
    """In place, from the overlaps."""
    sizes = matrix.diagonal().copy()
    for band in bands_of(len(matrix), len(matrix)):
        matrix[band] = distance_rows(matrix[band], band, sizes, metric, k)
