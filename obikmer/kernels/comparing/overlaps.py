"""What each pair of genomes shares, added up from their distinct vectors and the number of k-mers that have each."""

import abc
import itertools
from collections.abc import Iterator

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.grouping import stable_order
from obikmer.kernels.arrays.idioms import Array, Ints, Words, bounded_slices, offsets_of, owners, run_borders
from obikmer.kernels.patterns.counts import Patterns
from obikmer.kernels.patterns.presence import BITMAP, OTHERS, PresencePatterns, dense_slices

BAND_CELLS = 1 << 19
PRODUCT_CELLS = 1 << 22
BLOCK_PAIRS = 1 << 18
GENOMES_PER_STEP = 12  # with more steps than the genomes over this, a matrix product is quicker than their pairs
EXACT_IN_FLOAT32 = 1 << 24
TOUR_PATTERNS = 1024
LEAST_COUNTED_PATTERNS = 128


class Band(Struct, frozen=True):
    """The rows of some genomes in the matrix of overlaps."""

    genome_numbers: Ints
    rows: Array


def bands_of(rows: int, genome_count: int) -> Iterator[slice]:
    step = max(1, BAND_CELLS // genome_count)
    return (slice(start, min(rows, start + step)) for start in range(0, rows, step))


class OverlapSums(abc.ABC):
    """`order` lists the genomes. The sums are exact as long as the final ones fit `dtype`.

    Only the rows of the genomes `order[rows]` are worked out. A spare last row takes what belongs to later ones.
    """

    def __init__(self, order: Ints, dtype: type, rows: slice) -> None:
        self._order, self._rows, self._row_count = order, rows, len(order[rows])
        self._sums: Array = np.zeros((self._row_count + 1, len(order)), dtype)

    @abc.abstractmethod
    def add(self, patterns: Patterns, weights: Words) -> None: ...

    @abc.abstractmethod
    def bands(self) -> Iterator[Band]:
        """The result, once."""


def _transposed_bits(bitmaps: Words, order: Ints) -> Array:
    """Shape (genomes in `order`, patterns), with a byte for each bit."""
    cells = np.ascontiguousarray(bitmaps.view(np.uint8).T).take(order >> 3, axis=0)
    cells >>= (order & 7).astype(np.uint8)[:, None]
    cells &= 1
    return cells


def relatives_side_by_side(bitmaps: Words, genome_count: int) -> Ints:
    """An order of the genomes in which each is followed by the nearest one left, judged by a sample of patterns."""
    order = np.arange(genome_count)
    if not len(bitmaps):
        return order
    sample = _transposed_bits(bitmaps[:: -(-len(bitmaps) // TOUR_PATTERNS)], order)
    packed = np.packbits(np.pad(sample, [(0, 0), (0, -sample.shape[1] % 64)]), axis=1)
    sketches = np.ascontiguousarray(packed.view(np.uint64).T)
    for done in range(1, genome_count):
        differences = np.bitwise_count(sketches[:, done:] ^ sketches[:, done - 1, None]).sum(axis=0, dtype=np.uint16)
        pair = [done, done + int(differences.argmin())]
        order[pair], sketches[:, pair] = order[pair[::-1]], sketches[:, pair[::-1]]
    return order


class SharedKmers(OverlapSums):
    """The k-mers that two genomes both have.

    Along the genomes in `order`, a pattern is a few *steps*: up where a stretch of members starts, and down where it
    ends. Only pairs of steps are added up, and a running sum along both axes then gives the overlaps:

        members   0 1 1 1 0 0        the 9 pairs of members cost 4 pairs of steps,
        steps     . + . . - .        and so would a million

    So the cost follows what differs between relatives, if `order` puts them side by side. Any order is correct.
    """

    def add(self, patterns: Patterns, weights: Words) -> None:
        presence, weights = patterns.presence(), weights.astype(self._sums.dtype)
        is_bitmap = presence.forms == BITMAP
        self._add_lists(presence.take(np.flatnonzero(~is_bitmap)), weights.compress(~is_bitmap))
        weights, step = weights.compress(is_bitmap), max(1, PRODUCT_CELLS // len(self._order))
        for start in range(0, len(weights), step):
            self._add_bitmaps(presence.bitmaps[start : start + step], weights[start : start + step])

    def _add_lists(self, patterns: PresencePatterns, weights: Array) -> None:
        genome_count = len(self._order)
        listed = owners(np.diff(patterns.borders)) * (genome_count + 1) + np.argsort(self._order).take(patterns.listed)
        steps = np.concatenate([listed, listed + 1, np.flatnonzero(patterns.forms == OTHERS) * (genome_count + 1)])
        steps.sort()
        equal = run_borders(steps)  # where one stretch ends and the next starts, the two steps cancel
        pattern, places = np.divmod(steps.take(equal[:-1].compress(np.diff(equal) == 1)), genome_count + 1)
        inside = places < genome_count
        self._add_pairs(places.compress(inside), np.bincount(pattern.compress(inside), minlength=len(weights)), weights)

    def _add_bitmaps(self, bitmaps: Words, weights: Array) -> None:
        steps = np.diff(_transposed_bits(bitmaps, self._order).view(np.int8), axis=0, prepend=np.int8(0))
        has_step = steps != 0
        counts = has_step.view(np.uint8).sum(axis=0, dtype=np.uint32).astype(np.intp)
        is_ragged = counts * GENOMES_PER_STEP > len(steps)
        self._add_product(steps.compress(is_ragged, axis=1), weights.compress(is_ragged))
        has_step &= ~is_ragged
        places, pattern = np.divmod(np.flatnonzero(has_step), len(weights))
        self._add_pairs(places.take(stable_order(pattern)), counts * ~is_ragged, weights)

    def _add_pairs(self, places: Ints, counts: Ints, weights: Array) -> None:
        """Pattern i has `counts[i]` of the `places`. Its steps go up and down in turn."""
        firsts, by_count = offsets_of(counts), stable_order(counts)
        # The running sum would carry an earlier step into the first row, so it goes there at once.
        row_starts = (np.arange(len(self._order)) - self._rows.start).clip(0, self._row_count) * len(self._order)
        alike = run_borders(counts.take(by_count)).tolist()
        for patterns in (by_count[start:stop] for start, stop in itertools.pairwise(alike)):
            if not (count := int(counts[patterns[0]])):
                continue
            signs = (1 - 2 * (np.add.outer(np.arange(count), np.arange(count)) & 1)).astype(weights.dtype).ravel()
            for start in range(0, len(patterns), step := max(1, BLOCK_PAIRS // count**2)):
                own = patterns[start : start + step]
                steps = places.take(firsts.take(own)[:, None] + np.arange(count))
                cells = row_starts.take(steps)[:, :, None] + steps[:, None, :]
                np.add.at(self._sums.ravel(), cells.ravel(), np.multiply.outer(weights.take(own), signs).ravel())

    def _add_product(self, steps: Array, weights: Array) -> None:
        for part in bounded_slices(weights, EXACT_IN_FLOAT32):
            cells = steps[:, part].astype(np.float32 if weights[part].sum() <= EXACT_IN_FLOAT32 else np.float64)
            weighted = cells[self._rows] * (own_weights := weights[part].astype(cells.dtype))
            weighted[0] += cells[: self._rows.start].sum(axis=0) * own_weights
            for start in range(0, len(weighted), step := max(1, PRODUCT_CELLS // len(cells))):
                product = weighted[start : start + step] @ cells.T
                self._sums[start : start + len(product)] += product.astype(self._sums.dtype)

    def bands(self) -> Iterator[Band]:
        sums, ranks = self._sums, np.argsort(self._order)
        for band in bands_of(self._row_count, len(ranks)):
            for row in range(max(1, band.start), band.stop):
                sums[row] += sums[row - 1]
            rows = np.cumsum(sums[band], axis=1, dtype=sums.dtype).take(ranks, axis=1)
            yield Band(self._order[self._rows][band], rows)


class LesserCounts(OverlapSums):
    """The sum, over the k-mers, of the lesser of two genomes' counts. The order of the genomes plays no part."""

    def add(self, patterns: Patterns, weights: Words) -> None:
        # Sorted patterns have their genomes in common with their neighbours, so a block needs few columns.
        order = patterns.presence().sorted_order()
        step = max(LEAST_COUNTED_PATTERNS, next(dense_slices(len(order) + 1, 4 * patterns.genome_count)).stop)
        for start in range(0, len(order), step):
            ids = order[start : start + step]
            cells = patterns.dense(ids)
            genome_numbers = np.flatnonzero(cells.any(axis=0))
            cells, own_weights = cells.take(genome_numbers, axis=1).astype(np.float64), weights[ids].astype(np.float64)
            for place in range(*np.searchsorted(genome_numbers, [self._rows.start, self._rows.stop])):
                present, first = np.flatnonzero(column := cells[:, place]), place * self._has_all_rows
                shared = own_weights[present] @ np.minimum(cells[present, first:], column[present, None])
                row = self._sums[genome_numbers[place] - self._rows.start]
                row[genome_numbers[first:]] += shared.astype(row.dtype)

    @property
    def _has_all_rows(self) -> bool:
        """Then only the upper half is added up."""
        return self._row_count == len(self._order)

    def bands(self) -> Iterator[Band]:
        for band in bands_of(self._row_count, len(self._order)):
            rows = np.maximum(self._sums[band], self._sums[:-1, band].T) if self._has_all_rows else self._sums[band]
            yield Band(self._order[self._rows][band], rows)
