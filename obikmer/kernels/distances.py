"""Exact distances between genomes, from their distinct vectors and how many k-mers have each."""

import numpy as np

from obikmer.kernels.arrays import Floats
from obikmer.kernels.rows import DENSE_CELLS, CountRows
from obikmer.kernels.vectors import Vectors

METRICS = ("jaccard", "bray-curtis", "containment", "mash")
MIN_BLOCK_ROWS = 128


def add_overlaps(overlaps: Floats, vectors: Vectors, counted: bool) -> None:
    """Add, for each pair of genomes, their shared k-mers; if `counted`, the sum of the lesser of their counts.

    Doubles hold these sums exactly up to 2**53, and let BLAS do the work.
    """
    if isinstance(vectors.rows, CountRows):
        vectors = (vectors if counted else vectors.with_rows(vectors.rows.presence())).compacted()
    rows, weights = vectors.rows, vectors.weights().astype(np.float64)
    # Sorted rows have their genomes in common with their neighbours, so a block needs few columns.
    order = np.lexsort(rows.presence().bits.T)
    step = max(MIN_BLOCK_ROWS, DENSE_CELLS // 4 // rows.genomes)
    for start in range(0, len(order), step):
        ids = order[start : start + step]
        cells = rows.dense(ids)
        genomes = np.flatnonzero(cells.any(axis=0))
        cells = cells.take(genomes, axis=1).astype(np.float64)
        shared = _least_counts(cells, weights[ids]) if counted else cells.T @ (cells * weights[ids, None])
        overlaps[np.ix_(genomes, genomes)] += shared


def _least_counts(cells: Floats, weights: Floats) -> Floats:
    shared = np.empty((cells.shape[1], cells.shape[1]))
    for genome, column in enumerate(cells.T):
        present = np.flatnonzero(column)
        least = np.minimum(cells[present, genome:], column[present, None])
        shared[genome, genome:] = shared[genome:, genome] = weights[present] @ least
    return shared


def distances_from(overlaps: Floats, metric: str, size: int) -> Floats:
    """An empty genome is at 0 from another empty one, and at 1 from any other."""
    own = overlaps.diagonal()
    both = own[:, None] + own
    whole = own[:, None] if metric == "containment" else both - overlaps if metric == "jaccard" else both / 2
    similarity = np.divide(overlaps, whole, out=(both == 0).astype(np.float64), where=whole > 0)
    if metric != "mash":
        return 1 - similarity
    # Mash's 2j / (1 + j) is the shared part of the mean size, which is what `similarity` holds here.
    with np.errstate(divide="ignore"):
        return np.minimum(1, np.abs(np.log(similarity)) / size)
