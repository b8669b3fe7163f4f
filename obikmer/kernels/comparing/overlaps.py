"""What each pair of genomes shares, added up from their distinct vectors and the number of k-mers that have each."""

import abc
import itertools
from collections.abc import Callable, Iterator

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.bits import zero_unless
from obikmer.kernels.arrays.grouping import stable_order
from obikmer.kernels.arrays.idioms import (
    Array,
    Floats,
    Ints,
    Words,
    bounded_slices,
    ceil_div,
    offsets_of,
    owners,
    round_up,
    run_borders,
    slices_of,
)
from obikmer.kernels.patterns.counts import Patterns
from obikmer.kernels.patterns.presence import BITMAP, OTHERS, PresencePatterns, dense_step

BAND_CELLS = 1 << 19
PRODUCT_CELLS = 1 << 22
BLOCK_PAIRS = 1 << 18
GENOMES_PER_STEP = 12  # with more steps than the genomes over this, a matrix product is quicker than their pairs
EXACT_IN_FLOAT32 = 1 << 24
TOUR_PATTERNS = 1024
LEAST_COUNTED_PATTERNS = 128
WHOLE_SHARE = 2.0**62


class Band(Struct, frozen=True):
    """The rows of some genomes in the matrix of overlaps."""

    genome_numbers: Ints
    rows: Array


def bands_of(rows: int, genome_count: int) -> Iterator[slice]:
    """Return slices of the rows of a matrix with a column for each genome, each of about BAND_CELLS cells."""
    return slices_of(rows, max(1, BAND_CELLS // genome_count))


class OverlapSums(abc.ABC):
    """Adds up the overlaps of the genomes `order[rows]` with all genomes, which `order` lists.

    The sums are exact as long as the final ones fit `dtype`. A spare last row takes what belongs to later genomes.
    """

    def __init__(self, order: Ints, dtype: type, rows: slice) -> None:
        self._order = order
        self._rows = rows
        self._row_count = len(order[rows])
        self._sums: Array = np.zeros((self._row_count + 1, len(order)), dtype)

    @abc.abstractmethod
    def add(self, patterns: Patterns, weights: Words) -> None:
        """Add the overlaps that come from `weights[i]` k-mers with pattern i."""

    @abc.abstractmethod
    def bands(self) -> Iterator[Band]:
        """Yield the finished rows, with their columns by genome number. Call this once, after the last `add`."""


SumsMaker = Callable[[Ints, type, slice], OverlapSums]


def _transposed_bits(bitmaps: Words, order: Ints) -> Array:
    """Return some bitmaps with a byte of 0 or 1 for each bit, shape (genomes in `order`, bitmaps)."""
    byte_numbers, bit_numbers = np.divmod(order, 8)
    cells = np.ascontiguousarray(bitmaps.view(np.uint8).T).take(byte_numbers, axis=0)
    cells >>= bit_numbers.astype(np.uint8)[:, None]
    cells &= 1
    return cells


def _sketches(bitmaps: Words, genome_count: int) -> Words:
    """Return a column of bits for each genome: which of an even sample of bitmaps have it; shape (words, genomes)."""
    step = ceil_div(len(bitmaps), TOUR_PATTERNS)
    cells = _transposed_bits(bitmaps[::step], np.arange(genome_count))
    padding = round_up(cells.shape[1], 64) - cells.shape[1]
    packed = np.packbits(np.pad(cells, [(0, 0), (0, padding)]), axis=1)
    return np.ascontiguousarray(packed.view(np.uint64).T)


def relatives_side_by_side(bitmaps: Words, genome_count: int) -> Ints:
    """Return an order of the genomes in which each is followed by the nearest one left, judged by some patterns."""
    order = np.arange(genome_count)
    if not len(bitmaps):
        return order
    sketches = _sketches(bitmaps, genome_count)
    for place in range(1, genome_count):
        differences = sketches[:, place:] ^ sketches[:, place - 1, None]
        distances = np.bitwise_count(differences).sum(axis=0, dtype=np.uint16)
        nearest = place + int(distances.argmin())
        order[[place, nearest]] = order[[nearest, place]]
        sketches[:, [place, nearest]] = sketches[:, [nearest, place]]
    return order


def _pair_signs(step_count: int) -> Ints:
    """Return the product of the signs of every two steps that go up and down in turn, as a flat matrix."""
    signs = np.where(np.arange(step_count) % 2 == 0, 1, -1)
    return np.multiply.outer(signs, signs).ravel()


class SharedKmers(OverlapSums):
    """The k-mers that two genomes both have.

    Along the genomes in `order`, a pattern is a few *steps*: up where a stretch of members starts, and down where it
    ends. Only pairs of steps are added up, and a running sum along both axes then gives the overlaps:

        members   0 1 1 1 0 0        the 9 pairs of members cost 4 pairs of steps,
        steps     . + . . - .        and so would a million

    So the cost follows what differs between relatives, if `order` puts them side by side. Any order is correct.
    """

    def add(self, patterns: Patterns, weights: Words) -> None:
        """Add `weights[i]` shared k-mers to every pair of genomes that are both in pattern i."""
        presence = patterns.presence()
        weights = weights.astype(self._sums.dtype)
        is_bitmap = presence.forms == BITMAP
        self._add_lists(presence.take(np.flatnonzero(~is_bitmap)), weights.compress(~is_bitmap))
        bitmap_weights = weights.compress(is_bitmap)
        for part in slices_of(len(bitmap_weights), max(1, PRODUCT_CELLS // len(self._order))):
            self._add_bitmaps(presence.bitmaps[part], bitmap_weights[part])

    def _add_lists(self, patterns: PresencePatterns, weights: Array) -> None:
        """Add patterns that are lists. A listed genome makes a step at its place in `order`, and one at the next.

        A list of OTHERS also steps up at place 0. A step is numbered `pattern * (genomes + 1) + place`.
        """
        genome_count = len(self._order)
        place_count = genome_count + 1
        place_of_genome = np.argsort(self._order)
        at_listed = owners(np.diff(patterns.borders)) * place_count + place_of_genome.take(patterns.listed)
        at_start = np.flatnonzero(patterns.forms == OTHERS) * place_count
        steps = np.concatenate([at_listed, at_listed + 1, at_start])
        steps.sort()
        # Where one stretch ends and the next starts, the two steps cancel.
        borders = run_borders(steps)
        uncancelled = borders[:-1].compress(np.diff(borders) == 1)
        pattern_of_step, places = np.divmod(steps.take(uncancelled), place_count)
        is_inside = places < genome_count  # a step after the last genome changes no sum
        step_counts = np.bincount(pattern_of_step.compress(is_inside), minlength=len(weights))
        self._add_pairs(places.compress(is_inside), step_counts, weights)

    def _add_bitmaps(self, bitmaps: Words, weights: Array) -> None:
        """Add patterns that are bitmaps: those with few steps by their pairs, and the others by a matrix product."""
        steps = np.diff(_transposed_bits(bitmaps, self._order).view(np.int8), axis=0, prepend=np.int8(0))
        has_step = steps != 0
        step_counts = has_step.view(np.uint8).sum(axis=0, dtype=np.uint32).astype(np.intp)
        has_many = step_counts * GENOMES_PER_STEP > len(self._order)
        self._add_product(steps.compress(has_many, axis=1), weights.compress(has_many))
        has_step &= ~has_many
        places, pattern_of_step = np.divmod(np.flatnonzero(has_step), len(weights))
        self._add_pairs(places.take(stable_order(pattern_of_step)), zero_unless(~has_many, step_counts), weights)

    def _add_pairs(self, places: Ints, step_counts: Ints, weights: Array) -> None:
        """Add each pattern's weight, with a sign, to the cell of every pair of its steps.

        Pattern i has the next `step_counts[i]` of the `places`. Those with equally many are handled as one matrix.
        """
        genome_count = len(self._order)
        first_steps = offsets_of(step_counts)
        # The running sum would carry a step before our rows into the first of them, so it goes there at once.
        row_of_place = (np.arange(genome_count) - self._rows.start).clip(0, self._row_count)
        first_cell_of_place = row_of_place * genome_count
        by_count = stable_order(step_counts)
        for start, stop in itertools.pairwise(run_borders(step_counts.take(by_count)).tolist()):
            alike = by_count[start:stop]
            step_count = int(step_counts[alike[0]])
            if not step_count:
                continue
            signs = _pair_signs(step_count).astype(weights.dtype)
            for part in slices_of(len(alike), max(1, BLOCK_PAIRS // step_count**2)):
                ids = alike[part]
                step_places = places.take(first_steps.take(ids)[:, None] + np.arange(step_count))
                cells = first_cell_of_place.take(step_places)[:, :, None] + step_places[:, None, :]
                np.add.at(self._sums.ravel(), cells.ravel(), np.multiply.outer(weights.take(ids), signs).ravel())

    def _add_product(self, steps: Array, weights: Array) -> None:
        """Add what `_add_pairs` would, as the product of a (genomes, patterns) matrix of steps with its transpose.

        Floats multiply fastest, so the patterns go in parts that are light enough for float32 to be exact.
        """
        for part in bounded_slices(weights, EXACT_IN_FLOAT32):
            float_type = np.float32 if weights[part].sum() <= EXACT_IN_FLOAT32 else np.float64
            part_steps: Array = steps[:, part].astype(float_type)
            part_weights: Array = weights[part].astype(float_type)
            weighted = part_steps[self._rows] * part_weights
            weighted[0] += part_steps[: self._rows.start].sum(axis=0) * part_weights  # the steps before our rows
            for rows in slices_of(len(weighted), max(1, PRODUCT_CELLS // len(part_steps))):
                self._sums[rows] += (weighted[rows] @ part_steps.T).astype(self._sums.dtype)

    def bands(self) -> Iterator[Band]:
        """Yield the overlaps, by a running sum down the rows, which is done in place, and one along them."""
        sums = self._sums
        place_of_genome = np.argsort(self._order)
        for band in bands_of(self._row_count, len(self._order)):
            for row in range(max(1, band.start), band.stop):
                sums[row] += sums[row - 1]
            rows = np.cumsum(sums[band], axis=1, dtype=sums.dtype).take(place_of_genome, axis=1)
            yield Band(self._order[self._rows][band], rows)


class LesserCounts(OverlapSums):
    """The sum, over the k-mers, of the lesser of two genomes' counts. The order of the genomes plays no part."""

    def add(self, patterns: Patterns, weights: Words) -> None:
        """Add, to every pair of genomes, `weights[i]` times the lesser of their counts in pattern i."""
        # Sorted patterns have their genomes in common with their neighbours, so a block needs few columns.
        order = patterns.presence().sorted_order()
        block_size = max(LEAST_COUNTED_PATTERNS, dense_step(4 * patterns.genome_count))
        for block in slices_of(len(order), block_size):
            ids = order[block]
            counts = patterns.dense(ids)
            genome_numbers = np.flatnonzero(counts.any(axis=0))
            values = self._values(counts.take(genome_numbers, axis=1), genome_numbers)
            self._add_dense(values, genome_numbers, weights[ids].astype(values.dtype))

    def _values(self, counts: Array, genome_numbers: Ints) -> Array:
        """Return what is compared of some genomes' columns of counts."""
        return counts.astype(np.float64)

    def _weighted_sums(self, weights: Array, values: Array) -> Array:
        return weights @ values

    def _add_dense(self, counts: Array, genome_numbers: Ints, weights: Array) -> None:
        """Add patterns that are given as a matrix with a column for each of some genomes, one row of sums at a time."""
        for place in range(*np.searchsorted(genome_numbers, [self._rows.start, self._rows.stop])):
            column = counts[:, place]
            present = np.flatnonzero(column)
            partners = slice(place if self._has_all_rows else 0, None)
            lesser = np.minimum(counts[present, partners], column[present, None])
            shared = self._weighted_sums(weights[present], lesser)
            row = self._sums[genome_numbers[place] - self._rows.start]
            row[genome_numbers[partners]] += shared.astype(row.dtype)

    @property
    def _has_all_rows(self) -> bool:
        """Whether the whole matrix is worked out here. As it is symmetric, only its upper half is then added up."""
        return self._row_count == len(self._order)

    def bands(self) -> Iterator[Band]:
        """Yield the overlaps. If only the upper half was added up, the lower one is filled in from it."""
        for band in bands_of(self._row_count, len(self._order)):
            rows = self._sums[band]
            if self._has_all_rows:
                rows = np.maximum(rows, self._sums[:-1, band].T)
            yield Band(self._order[self._rows][band], rows)


class LesserShares(LesserCounts):
    """The sum of the lesser of two genomes' shares: their counts over their `totals`.

    A share is a whole number of 2^-62ths, so that no sum depends on the order of its terms. Rounding it moves a sum
    over a billion k-mers by 10^-10 at most.
    """

    def __init__(self, totals: Floats, order: Ints, dtype: type, rows: slice) -> None:
        super().__init__(order, dtype, rows)
        self._units = np.maximum(totals, 1) / WHOLE_SHARE

    def _values(self, counts: Array, genome_numbers: Ints) -> Array:
        shares = counts / self._units.take(genome_numbers)
        return np.rint(shares, out=shares).astype(np.int64)

    def _weighted_sums(self, weights: Array, values: Array) -> Array:
        return np.einsum("p,pg->g", weights, values)  # on integers, quicker than a matrix product
