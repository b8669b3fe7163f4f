"""The numbers of walks, and the links between them.

A *walk* is a unitig, or a piece of one, read on one of its two strands. Walk 2i is number i forwards, and walk 2i + 1
is it backwards. Its *head* is its first k-mer. A walk has at most one *successor*, so the walks form *chains*, and
every chain has a twin on the other strand:

    pieces    0     2     1
    chain     0 ─▶  5 ─▶  2        piece 2 is read backwards
    twin      1 ◀─  4 ◀─  3
"""

import numpy as np

from obikmer.kernels.arrays.idioms import Array, Ints, Mask

NO_WALK = -1  # the successor of a walk that ends its chain


def walks_of(pieces: slice, backwards: Mask) -> Ints:
    """Return one walk of each of some consecutive pieces: the backward one where `backwards`, else the forward one."""
    return np.arange(2 * pieces.start, 2 * pieces.stop, 2) + backwards


def pieces_of(walks: Array) -> Array:
    """Return the number of the piece that each walk reads."""
    return walks >> 1


def reversed_walks(walks: Array) -> Array:
    """Return, for each walk, the one that reads the same piece on the other strand."""
    return walks ^ 1


def link(successors: Array, one: Ints, other: Ints) -> None:
    """Record in `successors` that each pair of walks starts at one node, in opposite directions.

    The reverse of either walk then ends at that node, and goes on into the other.
    """
    successors[reversed_walks(one)] = other
    successors[reversed_walks(other)] = one


def least_on_cycle(values: Array, cyclic: Ints, successors: Array) -> Array:
    """Return, for each of the ascending walks `cyclic`, the least value on its cycle. `values` has one for each.

    Every round doubles how far ahead a walk has looked.

    >>> least_on_cycle(np.array([7, 9, 5, 8]), np.arange(4), np.array([2, 3, 0, 1])).tolist()
    [5, 8, 5, 8]
    """
    ahead = np.searchsorted(cyclic, successors.take(cyclic))
    for _ in range(len(cyclic).bit_length()):
        values = np.minimum(values, values.take(ahead))
        ahead = ahead.take(ahead)
    return values
