"""Joining the local unitigs of all partitions into maximal ones.

Here the pieces that walks read (see `walks.py`) are the local unitigs. Each maximal unitig is two chains of walks, one
for each strand. To *rank* a walk is to find the last walk of its chain, and how many k-mers follow it there.

These arrays are the only ones that span the whole index. So they have 32 bits where that is enough, and are worked on
in blocks, which needs no copy of them.
"""

from collections.abc import Iterable

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.idioms import Array, Ints, Mask, Words, cache_blocks
from obikmer.kernels.unitigs.walks import NO_WALK, least_on_cycle, link, pieces_of, reversed_walks, walks_of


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
        length_type = np.uint32 if lengths.sum(dtype=np.uint64) < 2**32 else np.int64
        walk_type = np.int32 if len(lengths) < 2**30 else np.int64
        walk_count = 2 * len(lengths)
        self._lengths = lengths.astype(length_type, copy=False)
        self._successors: Array = np.full(walk_count, NO_WALK, walk_type)
        # The furthest walk that each has looked ahead to, and the k-mers after it up to that one's end. Once ranked,
        # that walk is its chain's last. The memory of these two is not touched before the ranking.
        self._last: Array = np.empty(walk_count, walk_type)
        self._following: Array = np.empty(walk_count, length_type)

    def join(self, one: Ints, other: Ints) -> None:
        """Link each pair of walks, which start at one node and leave it in opposite directions."""
        link(self._successors, one, other)

    def _start_ranking(self, walks: Array) -> Array:
        """Return those of some walks that have a successor, after letting them look that one step ahead."""
        self._last[walks] = walks
        self._following[walks] = 0
        walks = walks.compress(self._successors.take(walks) != NO_WALK)
        ahead = self._successors.take(walks)
        self._last[walks] = ahead
        self._following[walks] = self._lengths.take(pieces_of(ahead))
        return walks

    def _jump(self, walks: Array) -> Array:
        """Return those of some walks that had not seen their chain's end, after letting them look twice as far."""
        ahead = self._last.take(walks).astype(np.intp)
        unfinished = np.flatnonzero(self._successors.take(ahead) != NO_WALK)
        walks = walks.take(unfinished)
        ahead = ahead.take(unfinished)
        self._following[walks] += self._following.take(ahead)
        self._last[walks] = self._last.take(ahead)
        return walks

    def _rank(self, blocks: Iterable[Array]) -> Ints:
        """Rank some blocks of walks, and return the walks that have no rank because they are on cycles.

        Once a round of jumps finishes no walk, only those are left.
        """
        unfinished = [np.zeros(0, np.intp), *map(self._start_ranking, blocks)]
        while True:
            count_before = sum(map(len, unfinished))
            for number, walks in enumerate(unfinished):
                if len(walks):
                    unfinished[number] = self._jump(walks)
            if sum(map(len, unfinished)) == count_before:
                return np.concatenate(unfinished)

    def _open_cycles(self, cyclic: Ints) -> Ints:
        """Cut each cycle before its local unitig of least number, rank it, and return the walk that then starts it."""
        least_pieces = least_on_cycle(pieces_of(cyclic), cyclic, self._successors)
        starts = cyclic.compress(cyclic == 2 * least_pieces)  # the forward walk of that local unitig
        twin_ends = reversed_walks(starts)
        ends = reversed_walks(self._successors.take(twin_ends))  # the walks that lead into the starts
        self._successors[ends] = NO_WALK
        self._successors[twin_ends] = NO_WALK
        self._rank([cyclic])
        return starts

    def _leading(self, open_walks: Ints, heads: Words) -> tuple[Ints, Words]:
        """Return which `open_walks`, by position, start a unitig at its lesser end, and the head of each one's twin.

        Of two chains that have equal heads, the one that starts with the lesser walk leads.
        """
        twins = np.searchsorted(open_walks, reversed_walks(self._last.take(open_walks)))
        twin_heads = heads.take(twins)
        wins_tie = (heads == twin_heads) & (np.arange(len(heads)) < twins)
        leading = np.flatnonzero((heads < twin_heads) | wins_tie)
        return leading, twin_heads.take(leading)

    def unitigs(self, open_walks: Ints, heads: Words) -> JoinedUnitigs:
        """Return the maximal unitigs, from the ascending walks that nothing leads into and the first k-mer of each."""
        walk_type = self._successors.dtype
        blocks = (np.arange(block.start, block.stop, dtype=walk_type) for block in cache_blocks(len(self._successors)))
        cycle_starts = self._open_cycles(self._rank(blocks))
        leading, twin_heads = self._leading(open_walks, heads)
        starts = np.concatenate([open_walks.take(leading), cycle_starts])
        both_heads = np.zeros_like(heads, shape=(len(starts), 2))
        both_heads[: len(leading), 0] = heads.take(leading)
        both_heads[: len(leading), 1] = twin_heads
        # A last walk has no successor, so its place in that array is free to hold the number of its unitig.
        self._successors[self._last.take(starts)] = np.arange(len(starts))
        lengths = self._lengths.take(pieces_of(starts)) + self._following.take(starts)
        return JoinedUnitigs(lengths.astype(np.intp), both_heads, cycles=np.arange(len(leading), len(starts)))

    def placement(self, start: int, stop: int) -> Placement:
        """Return where the local unitigs from number `start` up to `stop` lie in the maximal ones.

        Of a local unitig's two walks, one is on the leading chain, at whose end `unitigs` has left that unitig's
        number. The other is on the twin, which ends in NO_WALK. The k-mers after it there precede it in the unitig.
        """
        last_walks = self._last[2 * start : 2 * stop]
        forward_unitigs, backward_unitigs = self._successors.take(last_walks).reshape(-1, 2).T
        backwards = forward_unitigs == NO_WALK
        unitigs = np.maximum(forward_unitigs, backward_unitigs)
        preceding = self._following.take(walks_of(slice(start, stop), ~backwards))
        return Placement(unitigs.astype(np.intp), backwards, preceding.astype(np.intp))
