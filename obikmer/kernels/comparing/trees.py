"""Trees from a distance matrix."""

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.idioms import Floats

METHODS = ("nj", "upgma")
SCAN_ROWS = 32


class Tree(Struct, frozen=True):
    """Nodes below `leaves` are the genomes. Node `leaves + i` has the (child, branch length) pairs `joins[i]`."""

    leaves: int
    joins: list[list[tuple[int, float]]]

    @property
    def root(self) -> int:
        return self.leaves + len(self.joins) - 1

    def children(self, node: int) -> list[tuple[int, float]]:
        return self.joins[node - self.leaves] if node >= self.leaves else []

    def leaf_order(self) -> list[int]:
        order, stack = [], [self.root]
        while stack:
            node = stack.pop()
            order += [node] if node < self.leaves else []
            stack += [child for child, _ in reversed(self.children(node))]
        return order


class _Clusters:
    """The matrix of the clusters not yet joined. The last one fills each gap, so the rest stays a leading block."""

    def __init__(self, distances: Floats) -> None:
        self.tree = Tree(len(distances), [])
        self.nodes = list(range(len(distances)))
        self.matrix = distances.astype(np.float64)

    def closest(self, offsets: Floats) -> tuple[int, int]:
        """The pair i < j with the least d(i, j) - offsets[i] - offsets[j]. Bands of rows stay in cache."""
        best = (np.inf, 0, 1)
        np.fill_diagonal(self.matrix, np.inf)
        for start in range(0, len(self.matrix), SCAN_ROWS):
            stop = min(start + SCAN_ROWS, len(self.matrix))
            band = self.matrix[start:stop, :stop] - offsets[:stop]
            least = band.min(axis=1) - offsets[start:stop]
            row = int(least.argmin())
            if least[row] < best[0]:
                best = (least[row], start + row, int(band[row].argmin()))
        np.fill_diagonal(self.matrix, 0)
        return min(best[1:]), max(best[1:])

    def join(self, first: int, second: int, lengths: tuple[float, float], distances: Floats) -> None:
        self.tree.joins.append([(self.nodes[first], float(lengths[0])), (self.nodes[second], float(lengths[1]))])
        self.nodes[first], self.nodes[second] = self.tree.root, self.nodes[-1]
        self.nodes.pop()
        distances[first] = 0
        self.matrix[first] = self.matrix[:, first] = distances
        self.matrix[second] = self.matrix[-1]
        self.matrix[:, second] = self.matrix[:, -1]
        self.matrix = self.matrix[:-1, :-1]


def upgma(distances: Floats) -> Tree:
    clusters = _Clusters(distances)
    heights, sizes = [0.0] * len(distances), [1] * len(distances)  # by node
    while len(clusters.nodes) > 1:
        matrix = clusters.matrix
        first, second = clusters.closest(np.zeros(len(matrix)))
        one, other = clusters.nodes[first], clusters.nodes[second]
        heights.append(matrix[first, second] / 2)
        sizes.append(sizes[one] + sizes[other])
        mean = (sizes[one] * matrix[first] + sizes[other] * matrix[second]) / sizes[-1]
        clusters.join(first, second, (heights[-1] - heights[one], heights[-1] - heights[other]), mean)
    return clusters.tree


def neighbour_joining(distances: Floats) -> Tree:
    """The unrooted tree: its root has three children. As in the original method, a branch may be negative."""
    if len(distances) < 3:
        return upgma(distances)
    clusters = _Clusters(distances)
    sums = clusters.matrix.sum(axis=1)
    while len(clusters.nodes) > 3:
        matrix = clusters.matrix
        offsets = sums / (len(matrix) - 2)
        first, second = clusters.closest(offsets)
        between = matrix[first, second]
        length = (between + offsets[first] - offsets[second]) / 2
        joined = (matrix[first] + matrix[second] - between) / 2
        sums += joined - matrix[first] - matrix[second]
        sums[first] = joined.sum()
        sums[second] = sums[-1]
        sums = sums[:-1]
        clusters.join(first, second, (length, between - length), joined)
    lengths = clusters.matrix.sum(axis=1) - clusters.matrix.sum() / 4
    clusters.tree.joins.append(list(zip(clusters.nodes, lengths.tolist(), strict=True)))
    return clusters.tree


def _paths_from(start: int, neighbours: list[dict[int, float]]) -> tuple[dict[int, int], dict[int, float]]:
    """For each node, the next one on its way to `start` and the length of that way. Nearer nodes come first."""
    towards, lengths, waiting = {start: start}, {start: 0.0}, [start]
    for node in waiting:
        for other in neighbours[node].keys() - towards.keys():
            towards[other], lengths[other] = node, lengths[node] + neighbours[node][other]
            waiting.append(other)
    return towards, lengths


def rooted_at_midpoint(tree: Tree) -> Tree:
    """The same tree with its root halfway along the longest path between two leaves. Negative branches become 0.

    >>> rooted_at_midpoint(Tree(3, [[(0, 1.0), (1, 2.0), (2, 10.0)]])).joins
    [[(0, 1.0), (1, 2.0)], [(2, 6.0), (3, 4.0)]]
    """
    neighbours: list[dict[int, float]] = [{} for _ in range(tree.root + 2)]
    for node, children in enumerate(tree.joins, tree.leaves):
        for child, length in children:
            neighbours[node][child] = neighbours[child][node] = max(0.0, length)
    towards, lengths = _paths_from(max(range(tree.leaves), key=_paths_from(0, neighbours)[1].__getitem__), neighbours)
    far = max(range(tree.leaves), key=lengths.__getitem__)
    if not (half := lengths[far] / 2):
        return tree
    while lengths[near := towards[far]] > half:
        far = near
    del neighbours[far][near], neighbours[near][far]
    for end in (far, near):
        neighbours[-1][end] = neighbours[end][tree.root + 1] = abs(lengths[end] - half)
    towards, _ = _paths_from(tree.root + 1, neighbours)
    inner = [node for node in reversed(towards) if node >= tree.leaves]
    numbers = {node: number for number, node in enumerate([*range(tree.leaves), *inner])}
    branches = (
        [(numbers[own], length) for own, length in neighbours[node].items() if own != towards[node]] for node in inner
    )
    return Tree(tree.leaves, list(map(sorted, branches)))
