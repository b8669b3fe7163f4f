"""Maximal unitigs of a set of k-mers, on both strands.

A *node* is a canonical (k-1)-mer. Two k-mers are linked when they alone touch a node, from opposite sides.
The k-mers may come in any order, but they mostly come as they stood in their super-kmers. So neighbours in
the input whose node occurs nowhere else are joined at once into *pieces*, and only the pieces' ends are matched.
The pieces are then linked as walks: see `walks.py`.

The result depends on the set alone: a unitig starts at its smaller end, a cycle at its smallest canonical
k-mer, and unitigs are ordered by their first k-mer.
"""

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.bits import select, zero_unless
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
from obikmer.kernels.kmers.encoding import Strands, folded, top_bits
from obikmer.kernels.unitigs.nodes import NO_NODES, joined_heads
from obikmer.kernels.unitigs.walks import NO_WALK, least_on_cycle, link, pieces_of, reversed_walks, walks_of


class UnitigOrder(Struct, frozen=True):
    """Where the pieces of the input go in the unitigs. There are about ten times fewer pieces than k-mers.

    Attributes:
        borders: those of the pieces, in the input. A piece has at most k + 1 k-mers, so its two ends spell it.
        backwards: whether each piece reads as its reverse complement.
        unitigs: the number of each piece's unitig.
        preceding: how many k-mers come before each piece in its unitig.
        lengths: how many k-mers each unitig has.
    """

    borders: Ints
    backwards: Mask
    unitigs: Ints
    preceding: Ints
    lengths: Ints

    def piece_ends(self, kmers: Strands) -> Words:
        """Return the first and the last k-mer of each piece as it reads in its unitig, shape (pieces, 2)."""
        first = kmers.take(self.borders[:-1])
        last = kmers.take(self.borders[1:] - 1)
        ends = np.empty_like(first.forward, shape=(len(self.backwards), 2))
        ends[:, 0] = select(self.backwards, last.reverse, first.forward)
        ends[:, 1] = select(self.backwards, first.reverse, last.forward)
        return ends

    def numbered(self, firsts: Ints) -> Ints:
        """Return a number for each k-mer of the input, so that along unitig u they count up from `firsts[u]`."""
        lengths = np.diff(self.borders)
        # The k-mer that opens a piece in the input has its least number or, if it is backward, its greatest.
        opening_numbers = firsts.take(self.unitigs) + self.preceding
        opening_numbers += zero_unless(self.backwards, lengths - 1)
        # Along a backward piece the number falls, so its negative rises: `abs` then serves both directions.
        opening_numbers = select(self.backwards, -opening_numbers, opening_numbers)
        numbers = add_positions(np.repeat(opening_numbers - self.borders[:-1], lengths))
        return np.abs(numbers, out=numbers)


def _cuts_between_strangers(kmers: Strands, k: int) -> Mask:
    """Return a flag for each of the n + 1 borders of n k-mers, which is false only between two that overlap."""
    node_mask = top_bits(k - 1)
    is_cut = np.ones(len(kmers) + 1, bool)
    for block in cache_blocks(len(kmers) - 1):
        suffixes = kmers.forward[block] << 2
        next_prefixes = kmers.forward[1:][block] & node_mask
        np.not_equal(suffixes, next_prefixes, out=is_cut[1:][block])
    return is_cut


def _cut_at_busy_nodes(is_cut: Mask, kmers: Strands, k: int, barriers: Words) -> None:
    """Set `is_cut` before each k-mer whose first node occurs elsewhere too, is a barrier, or is its own reverse.

    A node between overlapping neighbours is listed once, as the first node of the second. The last node of a k-mer is
    listed only where a cut follows it. Nodes are compared by their hashes alone, as a needless cut does no harm.
    """
    count = len(kmers)
    node_mask = top_bits(k - 1)
    before_cuts = kmers.take(np.flatnonzero(is_cut[1:]))
    hashes = np.empty(count + len(before_cuts) + len(barriers), np.uint64)
    for block in cache_blocks(count):
        prefixes = kmers.forward[block] & node_mask
        reverse_prefixes = kmers.reverse[block] << 2
        is_cut[block] |= prefixes == reverse_prefixes  # a hairpin: the path could also turn back on itself
        first_nodes = np.minimum(prefixes, reverse_prefixes, out=prefixes)
        scramble(folded(first_nodes), out=hashes[block])
    last_nodes = np.minimum(before_cuts.forward << 2, before_cuts.reverse & node_mask)
    hashes[count:] = scramble(folded(np.concatenate([last_nodes, barriers])))
    repeats = tied_hashes(hashes)
    for positions in (repeats.first, repeats.later):
        is_cut[np.minimum(positions, count)] = True  # all but the first nodes go to the last border, a cut already


def _piece_borders(kmers: Strands, k: int, isolated: Ints, barriers: Words, colours: Ints | None) -> Ints:
    """Return the borders of the pieces: runs of at most k + 1 k-mers that are certain to be linked as they stand.

    Each k-mer at one of the positions `isolated` is a piece by itself.
    """
    is_cut = _cuts_between_strangers(kmers, k)
    _cut_at_busy_nodes(is_cut, kmers, k, barriers)
    if colours is not None:
        is_cut[1:-1] |= colours[1:] != colours[:-1]
    is_cut[isolated] = True
    is_cut[isolated + 1] = True
    borders = np.flatnonzero(is_cut)
    _, starts, _ = split_runs(borders[:-1], np.diff(borders), k + 1)
    return np.append(starts, len(kmers))


def _heads(kmers: Strands, borders: Ints) -> Words:
    """Return the first k-mer of each walk: a piece's first k-mer, and then the reverse of its last."""
    heads = np.empty_like(kmers.forward, shape=2 * (len(borders) - 1))
    heads[0::2] = kmers.forward.take(borders[:-1])
    heads[1::2] = kmers.reverse.take(borders[1:] - 1)
    return heads


def _successors(heads: Words, k: int, openings: Words, barriers: Words, colours: Ints | None) -> Ints:
    """Return the walk that follows each walk, or NO_WALK. None leads into a walk whose head is among `openings`.

    `colours` has one for each walk.
    """
    one, other = joined_heads(heads, k, barriers, colours)
    if len(openings):
        stays_linked = ~(np.isin(heads[one], openings) | np.isin(heads[other], openings))
        one = one[stays_linked]
        other = other[stays_linked]
    successors = np.full(len(heads), NO_WALK, np.intp)
    link(successors, one, other)
    return successors


def _rank_walks(successors: Ints, piece_lengths: Ints) -> tuple[Ints, Ints, Ints]:
    """Return the last walk of each walk's chain, how many k-mers follow each walk there, and the walks on cycles.

    In every round, a walk that has not yet seen its chain's end looks twice as far ahead. Once a round finishes no
    walk, only those on cycles are left. For them the first two results mean nothing.
    """
    last = np.arange(len(successors))
    following = np.zeros(len(successors), np.intp)
    active = np.flatnonzero(successors != NO_WALK)
    last[active] = successors.take(active)
    following[active] = piece_lengths.take(pieces_of(last.take(active)))
    while True:
        ahead = last.take(active)
        unfinished = np.flatnonzero(successors.take(ahead) != NO_WALK)
        if len(unfinished) == len(active):
            return last, following, active
        active = active.take(unfinished)
        ahead = ahead.take(unfinished)
        following[active] += following.take(ahead)
        last[active] = last.take(ahead)


def _cycle_minima(kmers: Strands, borders: Ints, successors: Ints, cyclic: Ints) -> Words:
    """Return the least canonical k-mer of each cycle, once and in ascending order."""
    least_by_piece = np.minimum.reduceat(kmers.canonical(), borders[:-1])
    minima = least_on_cycle(least_by_piece[pieces_of(cyclic)], cyclic, successors)
    minima.sort()
    return minima[run_borders(minima)[:-1]]


def _lay_out(borders: Ints, heads: Words, last: Ints, following: Ints) -> UnitigOrder:
    """Return the place of every piece, from the ranks of walks among which there is no cycle.

    A chain starts with the reverse of the walk on which its twin ends. A unitig is the one of the two with the lesser
    head, and the k-mers that precede a piece in it are those that follow the piece on the twin.
    """
    piece_count = len(borders) - 1
    # The head of a walk's chain is the last walk of its twin, reversed. So forward walks look at the odd ones.
    forward_chain_heads = heads.take(reversed_walks(last[1::2]))
    backward_chain_heads = heads.take(reversed_walks(last[0::2]))
    backwards = backward_chain_heads < forward_chain_heads
    del forward_chain_heads, backward_chain_heads
    twin_walks = walks_of(slice(0, piece_count), ~backwards)
    first_walks = reversed_walks(last.take(twin_walks))  # of each piece's unitig
    preceding = following.take(twin_walks)

    first_pieces = np.flatnonzero(preceding == 0)
    unitig_heads = heads.take(first_walks.take(first_pieces))
    first_pieces = first_pieces.take(np.argsort(unitig_heads))
    unitig_of_first_piece = np.empty(piece_count, np.intp)
    unitig_of_first_piece[first_pieces] = np.arange(len(first_pieces))
    after_first_piece = following.take(reversed_walks(twin_walks.take(first_pieces)))
    lengths = np.diff(borders).take(first_pieces) + after_first_piece
    return UnitigOrder(borders, backwards, unitig_of_first_piece.take(pieces_of(first_walks)), preceding, lengths)


def order_unitigs(kmers: Strands, k: int, barriers: Words = NO_NODES, colours: Ints | None = None) -> UnitigOrder:
    """Return how distinct k-mers, at least one, are arranged into unitigs. None goes through a node of `barriers`.

    If `colours` gives a number to each k-mer, only those with the same number are joined.
    """
    openings = np.zeros(0, np.uint64)  # the k-mers with which the cycles are to start
    opening_positions = np.zeros(0, np.intp)
    while True:  # twice if there are cycles: the first round finds where to open them
        borders = _piece_borders(kmers, k, opening_positions, barriers, colours)
        heads = _heads(kmers, borders)
        walk_colours = None if colours is None else colours.take(borders[:-1]).repeat(2)
        successors = _successors(heads, k, openings, barriers, walk_colours)
        last, following, cyclic = _rank_walks(successors, np.diff(borders))
        if not len(cyclic):
            return _lay_out(borders, heads, last, following)
        openings = _cycle_minima(kmers, borders, successors, cyclic)
        opening_positions = np.flatnonzero(np.isin(kmers.canonical(), openings))
