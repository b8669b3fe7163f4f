"""Maximal unitigs of a set of k-mers, on both strands.

A *node* is a canonical (k-1)-mer. Two k-mers are linked when they alone touch a node, from opposite sides.
The k-mers may come in any order, but they mostly come as they stood in their super-kmers. So neighbours in
the input whose node occurs nowhere else are joined at once into *pieces*, and only the pieces' ends are matched.

The result depends on the set alone: a unitig starts at its smaller end, a cycle at its smallest canonical
k-mer, and unitigs are ordered by their first k-mer.
"""

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.grouping import tied_hashes
from obikmer.kernels.arrays.hashing import scramble
from obikmer.kernels.arrays.idioms import (
    Ints,
    Mask,
    Words,
    add_positions,
    cache_blocks,
    run_borders,
    split_runs,
)
from obikmer.kernels.kmers.encoding import Strands, top_bits
from obikmer.kernels.unitigs.nodes import NO_NODES, joined_heads


class UnitigOrder(Struct, frozen=True):
    """Where the pieces of the input go. Everything is per piece, ten times fewer than k-mers, but `lengths`.

    Attributes:
        borders: the pieces, in the input. One has at most k + 1 k-mers, so its two ends spell it.
        backwards: it reads as its reverse complement.
        unitigs: the number of its unitig.
        preceding: the k-mers before it in that unitig.
        lengths: the k-mers of each unitig.
    """

    borders: Ints
    backwards: Mask
    unitigs: Ints
    preceding: Ints
    lengths: Ints

    def piece_ends(self, kmers: Strands) -> Words:
        """The first and the last k-mer of each piece as it reads in its unitig, shape (pieces, 2)."""
        first, last = kmers.take(self.borders[:-1]), kmers.take(self.borders[1:] - 1)
        ends = np.empty((len(self.backwards), 2), np.uint64)
        for end, (forward, backward) in enumerate([(first.forward, last.reverse), (last.forward, first.reverse)]):
            ends[:, end] = forward ^ (forward ^ backward) * self.backwards
        return ends

    def numbered(self, firsts: Ints) -> Ints:
        """For each k-mer of the input, its number if those of unitig u count up from `firsts[u]`."""
        lengths = np.diff(self.borders)
        at_start = firsts.take(self.unitigs) + self.preceding + (lengths - 1) * self.backwards
        # Along a backward piece the number falls, so its negative rises: `abs` then serves both directions.
        numbers = np.repeat(at_start - 2 * at_start * self.backwards - self.borders[:-1], lengths)
        return np.abs(add_positions(numbers), out=numbers)


def _piece_borders(kmers: Strands, k: int, forced: Ints, barriers: Words) -> Ints:
    """Cut the input wherever a link between neighbours is not certain, and around the `forced` k-mers."""
    count, mask = len(kmers), top_bits(k - 1)
    cut = np.ones(count + 1, bool)
    for block in cache_blocks(count - 1):
        np.not_equal(kmers.forward[block] << 2, kmers.forward[1:][block] & mask, out=cut[1:][block])
    ends = kmers.take(np.flatnonzero(cut[1:]))
    hashes = np.empty(count + len(ends) + len(barriers), np.uint64)
    for block in cache_blocks(count):
        node, mirror = kmers.forward[block] & mask, kmers.reverse[block] << 2
        cut[block] |= node == mirror  # a hairpin: the path could also turn back on itself
        scramble(np.minimum(node, mirror, out=node), hashes[block])
    hashes[count:] = scramble(np.concatenate([np.minimum(ends.forward << 2, ends.reverse & mask), barriers]))
    shared = tied_hashes(hashes)
    for positions in (shared.first, shared.later, forced, forced + 1):
        cut[np.minimum(positions, count)] = True
    borders = np.flatnonzero(cut)
    return np.append(split_runs(borders[:-1], np.diff(borders), k + 1)[1], count)


def _successors(heads: Words, k: int, openings: Words, barriers: Words) -> Ints:
    """Which walk follows each walk, or -1.

    Walk 2i is piece i forwards and walk 2i + 1 is it backwards; `heads` holds each walk's first k-mer.
    No walk leads into one that starts with a k-mer of `openings`.
    """
    one, other = joined_heads(heads, k, barriers)
    if len(openings):
        linked = ~np.isin(heads[one], openings) & ~np.isin(heads[other], openings)
        one, other = one[linked], other[linked]
    successors = np.full(len(heads), -1, np.intp)
    successors[one ^ 1], successors[other ^ 1] = other, one
    return successors


def _rank_walks(successors: Ints, lengths: Ints) -> tuple[Ints, Ints, Ints]:
    """By pointer jumping: each walk's last walk, the k-mers that follow it, and the walks caught in cycles."""
    last = np.arange(len(successors))
    following = np.zeros(len(successors), np.intp)
    active = np.flatnonzero(successors >= 0)
    last[active] = successors.take(active)
    following[active] = lengths.take(last.take(active) >> 1)
    finished = -1
    while finished:
        ahead = last.take(active)
        unfinished = np.flatnonzero(successors.take(ahead) >= 0)
        finished = len(active) - len(unfinished)
        active, ahead = active.take(unfinished), ahead.take(unfinished)
        following[active] += following.take(ahead)
        last[active] = last.take(ahead)
    return last, following, active


def _cycle_minima(kmers: Strands, borders: Ints, successors: Ints, cyclic: Ints) -> Words:
    """The smallest canonical k-mer of each cycle."""
    smallest = np.minimum.reduceat(kmers.canonical(), borders[:-1])[cyclic >> 1]
    ahead = np.searchsorted(cyclic, successors[cyclic])
    for _ in range(len(cyclic).bit_length()):
        smallest, ahead = np.minimum(smallest, smallest[ahead]), ahead[ahead]
    smallest.sort()
    return smallest[run_borders(smallest)[:-1]]


def order_unitigs(kmers: Strands, k: int, barriers: Words = NO_NODES) -> UnitigOrder:
    """Arrange distinct k-mers, at least one, into unitigs. None goes through a node of `barriers`."""
    openings, forced = np.zeros(0, np.uint64), np.zeros(0, np.intp)
    while True:  # twice if there are cycles: the first round finds where to open them
        borders = _piece_borders(kmers, k, forced, barriers)
        heads = np.empty(2 * len(borders) - 2, np.uint64)
        heads[0::2], heads[1::2] = kmers.forward.take(borders[:-1]), kmers.reverse.take(borders[1:] - 1)
        successors = _successors(heads, k, openings, barriers)
        last, following, cyclic = _rank_walks(successors, np.diff(borders))
        if not len(cyclic):
            return _lay_out(borders, heads, last, following)
        openings = _cycle_minima(kmers, borders, successors, cyclic)
        forced = np.flatnonzero(np.isin(kmers.canonical(), openings))


def _lay_out(borders: Ints, heads: Words, last: Ints, following: Ints) -> UnitigOrder:
    # A unitig starts with the reverse of the walk on which its other strand ends.
    backwards = heads.take(last[0::2] ^ 1) < heads.take(last[1::2] ^ 1)
    opposite = np.arange(0, len(last), 2) + ~backwards
    first_walk, preceding = last.take(opposite) ^ 1, following.take(opposite)
    leaders = np.flatnonzero(preceding == 0)
    leaders = leaders.take(np.argsort(heads.take(first_walk.take(leaders))))
    numbers = np.empty(len(backwards), np.intp)
    numbers[leaders] = np.arange(len(leaders))
    lengths = np.diff(borders).take(leaders) + following.take(opposite.take(leaders) ^ 1)
    return UnitigOrder(borders, backwards, numbers.take(first_walk >> 1), preceding, lengths)
