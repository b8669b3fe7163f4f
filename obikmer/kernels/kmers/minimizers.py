"""Minimizers: the smallest hash among the canonical m-mers of a k-mer."""

import itertools
from collections.abc import Iterator

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.bits import zero_unless
from obikmer.kernels.arrays.hashing import routes_of, splitmix_in_place
from obikmer.kernels.arrays.idioms import (
    ALL_BITS,
    Array,
    Bytes,
    Ints,
    Mask,
    Words,
    aligned_rows,
    aligned_words,
    in_cache_blocks,
    padded_mask,
    sliding,
    split_runs,
    true_positions,
)
from obikmer.kernels.kmers.encoding import breaks_in, canonical_windows, first_bases, reverse_complement
from obikmer.kernels.parameters import ROUTE_BITS, Parameters

FEW_KMERS = 1000  # up to here, one matrix of all m-mers is quicker than a dozen calls into numpy for each position


class SuperKmerRanges(Struct, frozen=True):
    """Where super-kmers lie in some letters: the first position, the number of k-mers and the minimizer hash."""

    starts: Ints
    lengths: Ints
    hashes: Words

    def capped(self, longest: int) -> "SuperKmerRanges":
        """Return the same k-mers, with each super-kmer cut into pieces of at most `longest` k-mers."""
        sources, starts, lengths = split_runs(self.starts, self.lengths, longest)
        return SuperKmerRanges(starts, lengths, self.hashes.take(sources))


def unbroken_windows(letters: Bytes, k: int) -> Mask:
    """Return whether each of the `len(letters) - k + 1` windows is all ACGT."""
    return ~sliding(np.logical_or, breaks_in(letters), k)


def _sliding_minimum(hashes: Words, width: int) -> Words:
    """Return the least of every `width` neighbouring hashes. `hashes` is overwritten.

    The passes write to a second buffer and to `hashes` in turn, which keeps a page's work within the L2 cache.
    """
    buffers = itertools.cycle([aligned_words(len(hashes)), hashes])

    def minimum(left: Words, right: Words) -> Words:
        return np.minimum(left, right, out=next(buffers)[: len(left)])

    return sliding(minimum, hashes, width)


def superkmer_ranges(codes: Bytes, usable: Mask, parameters: Parameters) -> SuperKmerRanges:
    """Return the longest runs of `usable` windows that have one minimizer hash, in the base codes of a page."""
    m = parameters.minimizer_size
    windows = len(usable)
    mmers_per_kmer = parameters.stored_size - m + 1
    mmer_count = windows + mmers_per_kmer - 1
    minima = _sliding_minimum(splitmix_in_place(canonical_windows(codes, m, mmer_count), 2 * m), mmers_per_kmer)
    # A run starts where the minimizer of a usable window changes, and where usable windows start or stop.
    is_border = padded_mask(windows + 1)
    starts_run = np.not_equal(minima[1:], minima[:-1], out=is_border[1:windows])
    starts_run &= usable[1:]
    starts_run |= usable[1:] != usable[:-1]
    borders = true_positions(is_border, windows + 1)
    usable_runs = np.flatnonzero(usable.take(borders[:-1]))
    starts = borders.take(usable_runs)
    return SuperKmerRanges(starts, borders[1:].take(usable_runs) - starts, minima.take(starts))


def canonical_mmers(kmers: Words, parameters: Parameters, is_canonical: Mask | None = None) -> Iterator[Words]:
    """Yield the first canonical m-mer of each k-mer, right-aligned, then the second, and so on, all in one buffer.

    Each step also writes to `is_canonical` whether the m-mer is so as it stands. Both strands are shifted until the
    m-mer leads the word. The bases that follow it there never decide which strand is less, as m is odd.
    """
    m = parameters.minimizer_size
    last_start = parameters.stored_size - m
    forward, reverse, mmers = aligned_rows(3, len(kmers))
    forward[:] = kmers
    reverse[:] = reverse_complement(kmers, parameters.stored_size)
    for start in range(last_start + 1):
        np.left_shift(reverse, 2 * (last_start - start), out=mmers)
        if is_canonical is not None:
            np.less(forward, mmers, out=is_canonical)
        np.minimum(forward, mmers, out=mmers)
        mmers >>= 64 - 2 * m
        yield mmers
        forward <<= 2


@in_cache_blocks
def minimizer_hashes(kmers: Words, parameters: Parameters) -> Words:
    """Return the hash of each k-mer's minimizer. This is for loose k-mers, which share no work with a neighbour."""
    least = aligned_words(len(kmers))
    least[:] = ALL_BITS
    spare = aligned_words(len(kmers))
    for mmers in canonical_mmers(kmers, parameters):
        hashes = splitmix_in_place(mmers, 2 * parameters.minimizer_size, spare)
        np.minimum(least, hashes, out=least)
    return least


def _all_mmer_hashes(kmers: Words, parameters: Parameters) -> Words:
    """Return the hash of every canonical m-mer of each k-mer, shape (k-mers, k - m + 1)."""
    k = parameters.stored_size
    m = parameters.minimizer_size
    shifts = 2 * np.arange(k - m + 1, dtype=np.uint64)
    forward = kmers[:, None] << shifts
    reverse = reverse_complement(kmers, k)[:, None] << shifts[::-1]
    return splitmix_in_place(first_bases(np.minimum(forward, reverse), m), 2 * m)


def minimizer_positions(kmers: Words, parameters: Parameters) -> Ints:
    """Return the base at which each loose k-mer's minimizer starts in it: the leftmost, if it is there twice."""
    if len(kmers) <= FEW_KMERS:
        return _all_mmer_hashes(kmers, parameters).argmin(axis=1)
    least = aligned_words(len(kmers))
    least[:] = ALL_BITS
    spare = aligned_words(len(kmers))
    positions = np.zeros(len(kmers), np.uint8)
    for start, mmers in enumerate(canonical_mmers(kmers, parameters)):
        hashes = splitmix_in_place(mmers, 2 * parameters.minimizer_size, spare)
        # The starts only rise, so the maximum takes this one wherever its hash is a new least.
        np.maximum(positions, zero_unless(hashes < least, np.uint8(start)), out=positions)
        np.minimum(least, hashes, out=least)
    return positions.astype(np.intp)


def partitions_of_routes(routes: Array, parameters: Parameters) -> Array:
    """Return the partition of each route as uint8 or uint16, for which a stable argsort is a radix sort."""
    partitions = routes >> (ROUTE_BITS - parameters.partition_bits)
    return partitions.astype(np.uint8 if parameters.partition_bits <= 8 else np.uint16)


def partitions_of_hashes(hashes: Words, parameters: Parameters) -> Array:
    """Return the partition of each minimizer hash, as uint8 or uint16."""
    return partitions_of_routes(routes_of(hashes, parameters.hash_seed), parameters)


def partitions_of_kmers(kmers: Words, parameters: Parameters) -> Array:
    """Return the partition of each k-mer, which may be on either strand, as uint8 or uint16."""
    if not parameters.partition_bits:
        return np.zeros(len(kmers), np.uint8)
    return partitions_of_hashes(minimizer_hashes(kmers, parameters), parameters)
