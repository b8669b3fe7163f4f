"""Trees from a distance matrix."""

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.idioms import Floats, slices_of

Neighbours = list[dict[int, float]]  # for each node, the length of its branch to each neighbour

METHODS = ("nj", "upgma")
SCAN_ROWS = 32


class Tree(Struct, frozen=True):
    """Nodes below `leaves` are the genomes. Node `leaves + i` has the (child, branch length) pairs `joins[i]`."""

    leaves: int
    joins: list[list[tuple[int, float]]]

    @property
    def root(self) -> int:
        """The number of the root, which is the node that was joined last."""
        return self.leaves + len(self.joins) - 1

    def children(self, node: int) -> list[tuple[int, float]]:
        """Return the children of a node, each with the length of its branch. A leaf has none."""
        return self.joins[node - self.leaves] if node >= self.leaves else []

    def leaf_order(self) -> list[int]:
        """Return the leaves from left to right, as a drawing of the tree has them."""
        order = []
        stack = [self.root]
        while stack:
            node = stack.pop()
            if node < self.leaves:
                order.append(node)
            stack += [child for child, _ in reversed(self.children(node))]
        return order


class _Clusters:
    """The matrix of the clusters not yet joined. The last one fills each gap, so the rest stays a leading block."""

    def __init__(self, distances: Floats) -> None:
        self.tree = Tree(len(distances), [])
        self.nodes = list(range(len(distances)))
        self.matrix = distances.astype(np.float64)

    def closest(self, offsets: Floats) -> tuple[int, int]:
        """Return the rows i < j with the least d(i, j) - offsets[i] - offsets[j].

        The matrix is symmetric, so each band of rows is read only up to the diagonal. A band stays in cache.
        """
        least = np.inf
        pair = (0, 1)
        np.fill_diagonal(self.matrix, np.inf)
        for rows in slices_of(len(self.matrix), SCAN_ROWS):
            band = self.matrix[rows, : rows.stop] - offsets[: rows.stop]
            least_by_row = band.min(axis=1) - offsets[rows]
            row = int(least_by_row.argmin())
            if least_by_row[row] < least:
                least = least_by_row[row]
                pair = (rows.start + row, int(band[row].argmin()))
        np.fill_diagonal(self.matrix, 0)
        return min(pair), max(pair)

    def join(self, first: int, second: int, lengths: tuple[float, float], distances: Floats) -> None:
        """Join the clusters of two rows, `first` < `second`, under a new node with branches of these `lengths`.

        The new cluster takes the first row, with these `distances` to all clusters. The last one moves to the second.
        """
        first_length, second_length = (max(0.0, float(length)) for length in lengths)
        self.tree.joins.append([(self.nodes[first], first_length), (self.nodes[second], second_length)])
        self.nodes[first] = self.tree.root
        self.nodes[second] = self.nodes[-1]
        self.nodes.pop()
        distances[first] = 0
        self.matrix[first] = self.matrix[:, first] = distances
        self.matrix[second] = self.matrix[-1]
        self.matrix[:, second] = self.matrix[:, -1]
        self.matrix = self.matrix[:-1, :-1]


def upgma(distances: Floats) -> Tree:
    """Return the rooted tree that joins the nearest two clusters in turn, by the mean distance between their leaves."""
    clusters = _Clusters(distances)
    heights = [0.0] * len(distances)  # by node
    leaf_counts = [1] * len(distances)
    while len(clusters.nodes) > 1:
        matrix = clusters.matrix
        first, second = clusters.closest(np.zeros(len(matrix)))
        first_node = clusters.nodes[first]
        second_node = clusters.nodes[second]
        height = matrix[first, second] / 2
        leaf_count = leaf_counts[first_node] + leaf_counts[second_node]
        means = (leaf_counts[first_node] * matrix[first] + leaf_counts[second_node] * matrix[second]) / leaf_count
        clusters.join(first, second, (height - heights[first_node], height - heights[second_node]), means)
        heights.append(height)
        leaf_counts.append(leaf_count)
    return clusters.tree


def neighbour_joining(distances: Floats) -> Tree:
    """Return the unrooted tree, whose root has three children. A branch that would be negative has length 0."""
    if len(distances) < 3:
        return upgma(distances)
    clusters = _Clusters(distances)
    row_sums = clusters.matrix.sum(axis=1)
    while len(clusters.nodes) > 3:
        matrix = clusters.matrix
        offsets = row_sums / (len(matrix) - 2)
        first, second = clusters.closest(offsets)
        between = matrix[first, second]
        first_length = (between + offsets[first] - offsets[second]) / 2
        new_distances = (matrix[first] + matrix[second] - between) / 2
        # The sums are kept up to date, and their rows move as `join` moves those of the matrix.
        row_sums += new_distances - matrix[first] - matrix[second]
        row_sums[first] = new_distances.sum()
        row_sums[second] = row_sums[-1]
        row_sums = row_sums[:-1]
        clusters.join(first, second, (first_length, between - first_length), new_distances)
    # The last three meet at one node. The branch of a is (ab + ac - bc) / 2, which is ab + ac - (ab + ac + bc) / 2.
    lengths = clusters.matrix.sum(axis=1) - clusters.matrix.sum() / 4
    clusters.tree.joins.append(list(zip(clusters.nodes, lengths.clip(min=0).tolist(), strict=True)))
    return clusters.tree


def _neighbours_in(tree: Tree) -> Neighbours:
    """Return the branches at each node of a tree."""
    neighbours: Neighbours = [{} for _ in range(tree.root + 1)]
    for node, children in enumerate(tree.joins, tree.leaves):
        for child, length in children:
            neighbours[node][child] = neighbours[child][node] = length
    return neighbours


def _paths_from(start: int, neighbours: Neighbours) -> tuple[dict[int, int], dict[int, float]]:
    """Return, for each node, the next one on its way to `start`, and the length of that way.

    Nodes that are fewer branches away come first in both.
    """
    towards = {start: start}
    lengths = {start: 0.0}
    waiting = [start]
    for node in waiting:
        for neighbour in neighbours[node].keys() - towards.keys():
            towards[neighbour] = node
            lengths[neighbour] = lengths[node] + neighbours[node][neighbour]
            waiting.append(neighbour)
    return towards, lengths


def _hung_from(root: int, neighbours: Neighbours, leaves: int) -> Tree:
    """Return the tree that has these branches and this root, with its inner nodes numbered anew, children first."""
    parents, _ = _paths_from(root, neighbours)
    inner_nodes = [node for node in reversed(parents) if node >= leaves]
    numbers = {node: number for number, node in enumerate([*range(leaves), *inner_nodes])}
    joins = [
        sorted((numbers[child], length) for child, length in neighbours[node].items() if child != parents[node])
        for node in inner_nodes
    ]
    return Tree(leaves, joins)


def rooted_at_midpoint(tree: Tree) -> Tree:
    """Return the same tree with its root halfway along the longest path between two leaves.

    >>> rooted_at_midpoint(Tree(3, [[(0, 1.0), (1, 2.0), (2, 10.0)]])).joins
    [[(0, 1.0), (1, 2.0)], [(2, 6.0), (3, 4.0)]]
    """
    neighbours = _neighbours_in(tree)
    # The leaf that is furthest from any leaf is one end of a longest path.
    _, from_first_leaf = _paths_from(0, neighbours)
    one_end = max(range(tree.leaves), key=lambda leaf: from_first_leaf[leaf])
    towards, from_one_end = _paths_from(one_end, neighbours)
    other_end = max(range(tree.leaves), key=lambda leaf: from_one_end[leaf])
    half = from_one_end[other_end] / 2
    if not half:
        return tree
    # Walk back to the branch that holds the midpoint, and put the new root into it.
    far = other_end
    while from_one_end[towards[far]] > half:
        far = towards[far]
    near = towards[far]
    del neighbours[far][near], neighbours[near][far]
    root = len(neighbours)
    neighbours.append({})
    for node in (far, near):
        neighbours[root][node] = neighbours[node][root] = abs(from_one_end[node] - half)
    return _hung_from(root, neighbours, tree.leaves)
