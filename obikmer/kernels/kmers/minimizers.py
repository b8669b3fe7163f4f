"""Minimizers: the smallest hash among the canonical m-mers of a k-mer."""

import itertools
from collections.abc import Iterator

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.hashing import routes_of, splitmix_in_place
from obikmer.kernels.arrays.idioms import (
    ALL_BITS,
    Array,
    Bytes,
    Ints,
    Mask,
    Words,
    aligned_words,
    in_cache_blocks,
    padded_mask,
    sliding,
    split_runs,
    true_positions,
)
from obikmer.kernels.kmers.encoding import breaks_in, canonical_windows, reverse_complement
from obikmer.kernels.parameters import ROUTE_BITS, Parameters

FEW_KMERS = 1000  # up to here, one matrix of all m-mers is quicker than a dozen calls into numpy for each position


class SuperKmerRanges(Struct, frozen=True):
    """Where super-kmers lie in some letters: the first position, the number of k-mers and the minimizer hash."""

    starts: Ints
    lengths: Ints
    hashes: Words

    def capped(self, longest: int) -> "SuperKmerRanges":
        sources, starts, lengths = split_runs(self.starts, self.lengths, longest)
        return SuperKmerRanges(starts, lengths, self.hashes.take(sources))


def unbroken_windows(letters: Bytes, k: int) -> Mask:
    """For each of the `len(letters) - k + 1` windows, whether it is all ACGT."""
    return ~sliding(np.logical_or, breaks_in(letters), k)


def _sliding_minimum(hashes: Words, window: int) -> Words:
    """Two buffers take turns, which keeps a page's work within the L2 cache."""
    buffers = itertools.cycle([aligned_words(len(hashes)), hashes])
    return sliding(lambda left, right: np.minimum(left, right, out=next(buffers)[: len(left)]), hashes, window)


def superkmer_ranges(codes: Bytes, usable: Mask, parameters: Parameters) -> SuperKmerRanges:
    """The maximal super-kmers among a page's usable k-mers."""
    m, count = parameters.minimizer_size, len(usable)
    window = parameters.stored_size - m + 1
    minima = _sliding_minimum(splitmix_in_place(canonical_windows(codes, m, count + window - 1), 2 * m), window)
    border = padded_mask(count + 1)
    inner = np.not_equal(minima[1:], minima[:-1], out=border[1:count])
    inner &= usable[1:]
    inner |= usable[1:] != usable[:-1]
    borders = true_positions(border, count + 1)
    kept = np.flatnonzero(usable.take(borders[:-1]))
    starts = borders.take(kept)
    return SuperKmerRanges(starts, borders[1:].take(kept) - starts, minima.take(starts))


def canonical_mmers(kmers: Words, parameters: Parameters, is_canonical: Mask | None = None) -> Iterator[Words]:
    """The first canonical m-mer of each k-mer, right-aligned, then the second, and so on, all in one buffer.

    Each step also writes to `is_canonical` whether the m-mer is so as it stands. The bases that follow an m-mer in
    its word never decide which strand is less, as m is odd.
    """
    m, last = parameters.minimizer_size, parameters.stored_size - parameters.minimizer_size
    forward, reverse, mmers = aligned_words(3 * (len(kmers) + 7 & -8)).reshape(3, -1)[:, : len(kmers)]
    forward[:], reverse[:] = kmers, reverse_complement(kmers, parameters.stored_size)
    for start in range(last + 1):
        np.left_shift(reverse, 2 * (last - start), out=mmers)
        if is_canonical is not None:
            np.less(forward, mmers, out=is_canonical)
        np.minimum(forward, mmers, out=mmers)
        mmers >>= 64 - 2 * m
        yield mmers
        forward <<= 2


@in_cache_blocks
def minimizer_hashes(kmers: Words, parameters: Parameters) -> Words:
    """The minimizer hash of loose k-mers, which share no m-mers with their neighbours."""
    best, spare = aligned_words(len(kmers)), aligned_words(len(kmers))
    best[:] = ALL_BITS
    for mmers in canonical_mmers(kmers, parameters):
        np.minimum(best, splitmix_in_place(mmers, 2 * parameters.minimizer_size, spare), out=best)
    return best


def minimizer_positions(kmers: Words, parameters: Parameters) -> Ints:
    """Where each loose k-mer's minimizer starts in it; the leftmost place, if it is there more than once."""
    if len(kmers) <= FEW_KMERS:
        m, k = parameters.minimizer_size, parameters.stored_size
        shifts = 2 * np.arange(k - m + 1, dtype=np.uint64)
        mmers = np.minimum(kmers[:, None] << shifts, reverse_complement(kmers, k)[:, None] << shifts[::-1])
        return splitmix_in_place(mmers >> 64 - 2 * m, 2 * m).argmin(axis=1)
    best, spare, positions = aligned_words(len(kmers)), aligned_words(len(kmers)), np.zeros(len(kmers), np.uint8)
    best[:] = ALL_BITS
    for start, mmers in enumerate(canonical_mmers(kmers, parameters)):
        hashes = splitmix_in_place(mmers, 2 * parameters.minimizer_size, spare)
        np.maximum(positions, (hashes < best).view(np.uint8) * np.uint8(start), out=positions)
        np.minimum(best, hashes, out=best)
    return positions.astype(np.intp)


def partitions_of_routes(routes: Array, parameters: Parameters) -> Array:
    """Partition numbers in the narrowest type, for which a stable argsort is a radix sort."""
    partitions = routes >> ROUTE_BITS - parameters.partition_bits
    return partitions.astype(np.uint8 if parameters.partition_bits <= 8 else np.uint16)


def partitions_of_hashes(hashes: Words, parameters: Parameters) -> Array:
    return partitions_of_routes(routes_of(hashes, parameters.hash_seed), parameters)


def partitions_of_kmers(kmers: Words, parameters: Parameters) -> Array:
    if not parameters.partition_bits:
        return np.zeros(len(kmers), np.uint8)
    return partitions_of_hashes(minimizer_hashes(kmers, parameters), parameters)
