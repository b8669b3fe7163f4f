"""Telling a strain that is not stored from a part of a genome, by which of the genome's neighbouring k-mers are found.

Both have, say, a tenth of the genome's k-mers. But the strain's are scattered, and the part's lie side by side:

    a strain at 93% identity    xxx.......xx..........x.....xxxx......
    a plasmid                   ......................xxxxxxxxxx......

A found k-mer's neighbour is found too if the one base by which they differ is the same in the sample. So the share of
such neighbours is the identity of what is there, and that says how much of the genome is there: its *extent*.
A read's end or error also parts neighbours, but rarely in two reads at once. So only k-mers seen twice are asked.

Beside a close relative, nearly all of a genome is there anyway. The question is then whether the sample has the many
small differences between the two, or only one long stretch. So each *edge* of a difference counts once: a private
k-mer whose neighbour is shared and found.
"""

import numpy as np

from obikmer.kernels.arrays.bits import and_not
from obikmer.kernels.arrays.grouping import find_repeats
from obikmer.kernels.arrays.idioms import Floats, Ints, Mask, Words
from obikmer.kernels.kmers.encoding import canonical, top_bits
from obikmer.kernels.screening.explaining import LEAST_EXTENT, WHOLE_SHARE, Explanation
from obikmer.kernels.screening.figures import KmerFigures

NEIGHBOUR_FIGURES = 4
LEAST_NEIGHBOURS = 100
GREATEST_EXTENT = 0.6  # of a part, with all the doubt that low depth leaves
LEAST_EXPECTED_EDGES = 8
LEAST_EDGE_RATIO = 0.3  # of the share of the edges that is found, to that of all private k-mers
SURELY_WHOLE_SHARE = 0.995


def neighbour_figures(kmers: Words, k: int, are_found: Mask, are_asked: Mask, are_private: Mask) -> Ints:
    """Return four counts for some k-mers of one genome, of which two are neighbours if they share k - 1 bases.

    They are: the neighbours of asked k-mers, those of them that are found, the edges, and the edges that are found.
    """
    nodes = canonical(np.concatenate([kmers & top_bits(k - 1), kmers << 2]), k - 1)
    meetings = find_repeats(nodes)
    ones = meetings.originals() % max(1, len(kmers))
    others = meetings.later % max(1, len(kmers))
    # Each pair of neighbours is looked at from both sides.
    here = np.concatenate([ones, others])
    there = np.concatenate([others, ones])
    from_asked = are_asked.take(here)
    are_edges = are_found.take(here) & and_not(are_private.take(there), are_private.take(here))
    masks = from_asked, from_asked & are_found.take(there), are_edges, are_edges & are_found.take(there)
    return np.array([np.count_nonzero(mask) for mask in masks])


def may_be_parts(explanation: Explanation, private: KmerFigures) -> Mask:
    """Return the chosen genomes whose neighbouring k-mers are worth a look."""
    _, most, is_thin = private.shares()
    lacks_some = most < np.where(is_thin, WHOLE_SHARE, SURELY_WHOLE_SHARE)
    is_small = explanation.whole.shares()[1] < GREATEST_EXTENT
    return explanation.chosen & (is_small | (explanation.are_related(private) & lacks_some))


def are_parts(explanation: Explanation, private: KmerFigures, figures: Floats, k: int) -> Mask:
    """Return whether each genome is a part, from its column of `neighbour_figures`."""
    neighbours, found_neighbours, edges, found_edges = figures
    least, most, _ = explanation.whole.shares()
    if_whole = (found_neighbours / np.maximum(neighbours, 1)) ** k  # the share that this identity would leave
    is_probably_small = np.sqrt(least * most) < LEAST_EXTENT * if_whole
    is_small = (neighbours >= LEAST_NEIGHBOURS) & is_probably_small & (most < GREATEST_EXTENT * if_whole)
    expected_edges = edges * private.solid / np.maximum(private.kmers, 1)
    lacks_differences = (expected_edges >= LEAST_EXPECTED_EDGES) & (found_edges < LEAST_EDGE_RATIO * expected_edges)
    return is_small | (explanation.are_related(private) & lacks_differences)
