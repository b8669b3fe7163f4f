"""Joining the local unitigs of all partitions into maximal ones.

A *walk* is a local unitig in one direction: walk 2i is number i forwards, and walk 2i + 1 is it backwards. Each walk
has at most one successor, so the walks form chains, and each maximal unitig is two chains, one for each strand.

These arrays are the only ones that span the whole index. So they have 32 bits where that is enough, and are worked on
in blocks, which needs no copy of them.
"""

from collections.abc import Iterable

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.idioms import Array, Ints, Mask, Words, cache_blocks

NONE = -1


class Placement(Struct, frozen=True):
    """For some local unitigs: the maximal one that each is in, its direction there, and the k-mers before it."""

    unitigs: Ints
    backwards: Mask
    preceding: Ints


class JoinedUnitigs(Struct, frozen=True):
    """The maximal unitigs, in no particular order. Each reads from its lesser end.

    Attributes:
        lengths: the k-mers of each.
        heads: the first k-mer of each on either strand, shape (unitigs, 2). They are not set for the cycles.
        cycles: the numbers of those that are cycles. These are opened at an arbitrary place.
    """

    lengths: Ints
    heads: Words
    cycles: Ints


class Chains:
    """Call `join` for all pairs, then `unitigs` once, and then `placement`. `lengths` counts k-mers.

    Here the second of three local unitigs, read backwards, follows the first:

    >>> chains = Chains(np.array([5, 3, 4]))
    >>> chains.join(np.array([1]), np.array([3]))
    >>> chains.unitigs(np.array([0, 2, 4, 5]), np.array([10, 20, 40, 30], np.uint64)).lengths.tolist()
    [8, 4]
    >>> placed = chains.placement(0, 3)
    >>> placed.unitigs.tolist(), placed.backwards.tolist(), placed.preceding.tolist()
    ([0, 0, 1], [False, True, True], [0, 5, 0])
    """

    def __init__(self, lengths: Array) -> None:
        self._lengths = lengths.astype(np.uint32 if lengths.sum(dtype=np.uint64) < 2**32 else np.int64, copy=False)
        self._successors: Array = np.full(2 * len(lengths), NONE, np.int32 if len(lengths) < 2**30 else np.int64)
        # Each walk's last walk, and the k-mers that follow it. Their memory is not touched before the ranking.
        self._last, self._following = np.empty_like(self._successors), np.empty(2 * len(lengths), self._lengths.dtype)

    def join(self, one: Ints, other: Ints) -> None:
        """Each pair of walks starts at one node, in opposite directions."""
        self._successors[one ^ 1], self._successors[other ^ 1] = other, one

    def _start_ranking(self, walks: Array) -> Array:
        self._last[walks], self._following[walks] = walks, 0
        walks = walks.compress(self._successors.take(walks) != NONE)
        self._last[walks] = ahead = self._successors.take(walks)
        self._following[walks] = self._lengths.take(ahead >> 1)
        return walks

    def _jump(self, walks: Array) -> Array:
        """Let each walk that has not reached its chain's end look twice as far, and return those walks."""
        ahead = self._last.take(walks).astype(np.intp)
        going = np.flatnonzero(self._successors.take(ahead) != NONE)
        walks, ahead = walks.take(going), ahead.take(going)
        self._following[walks] += self._following.take(ahead)
        self._last[walks] = self._last.take(ahead)
        return walks

    def _rank(self, blocks: Iterable[Array]) -> Ints:
        """Returns the walks that are on cycles: once a round ends no walk, only those are left."""
        active, before = [np.zeros(0, np.intp), *map(self._start_ranking, blocks)], -1
        while before != (before := sum(map(len, active))):
            for number, walks in enumerate(active):
                active[number] = self._jump(walks) if len(walks) else walks
        return np.concatenate(active)

    def _open_cycles(self, cyclic: Ints) -> Ints:
        """Cut each cycle before its local unitig of least number, and return the walks that then start them."""
        least, ahead = cyclic >> 1, np.searchsorted(cyclic, self._successors.take(cyclic))
        for _ in range(len(cyclic).bit_length()):
            least, ahead = np.minimum(least, least.take(ahead)), ahead.take(ahead)
        starts = cyclic.compress(cyclic == 2 * least)
        self._successors[self._successors.take(starts ^ 1) ^ 1] = NONE
        self._successors[starts ^ 1] = NONE
        self._rank([cyclic])
        return starts

    def unitigs(self, open_walks: Ints, heads: Words) -> JoinedUnitigs:
        """From the ascending walks that nothing leads into, and the first k-mer of each."""
        dtype, count = self._successors.dtype, len(self._successors)
        cycles = self._open_cycles(self._rank(np.arange(b.start, b.stop, dtype=dtype) for b in cache_blocks(count)))
        opposite = np.searchsorted(open_walks, self._last.take(open_walks) ^ 1)
        theirs = heads.take(opposite)
        leading = np.flatnonzero((heads < theirs) | ((heads == theirs) & (np.arange(len(heads)) < opposite)))
        starts = np.concatenate([open_walks.take(leading), cycles])
        both_heads = np.zeros((len(starts), 2), np.uint64)
        both_heads[: len(leading), 0], both_heads[: len(leading), 1] = heads.take(leading), theirs.take(leading)
        # A last walk has no successor, so its place in that array is free to hold the number of its unitig.
        self._successors[self._last.take(starts)] = np.arange(len(starts))
        lengths = (self._lengths.take(starts >> 1) + self._following.take(starts)).astype(np.intp)
        return JoinedUnitigs(lengths, both_heads, np.arange(len(leading), len(starts)))

    def placement(self, start: int, stop: int) -> Placement:
        forward, backward = self._successors.take(self._last[2 * start : 2 * stop]).reshape(-1, 2).T
        backwards = forward == NONE
        preceding = self._following.take(np.arange(2 * start, 2 * stop, 2) + ~backwards)
        return Placement(np.maximum(forward, backward).astype(np.intp), backwards, preceding.astype(np.intp))
