"""Minimizers: the smallest hash among the canonical m-mers of a k-mer's *core*.

The core is the whole k-mer, unless that has more than 30 m-mers. It then leaves out an equal *margin* at either end.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.bits import zero_unless
from obikmer.kernels.arrays.double_words import first_word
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
    slices_of,
    sliding,
    split_runs,
    true_positions,
)
from obikmer.kernels.kmers.encoding import (
    WORD_BASES,
    Strands,
    breaks_in,
    canonical_windows,
    first_bases,
    reverse_complement,
)
from obikmer.kernels.parameters import ROUTE_BITS, Parameters, margin_of, outer_bases_of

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
    mmers_per_kmer = outer_bases_of(parameters) + 1
    codes = codes[margin_of(parameters.stored_size, m) :]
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
    """Yield the first canonical m-mer of each k-mer's core, right-aligned, then the second, and so on, in one buffer.

    Each step also writes to `is_canonical` whether the m-mer is so as it stands. The core is taken a word at a time,
    and both strands are shifted until the m-mer leads it. As m is odd, the bases that follow never decide.
    """
    m = parameters.minimizer_size
    margin = margin_of(parameters.stored_size, m)
    forward, reverse, mmers = aligned_rows(3, len(kmers))
    for in_word in slices_of(outer_bases_of(parameters) + 1, WORD_BASES - m + 1):
        skipped = margin + in_word.start
        last_start = in_word.stop - in_word.start - 1
        forward[:] = first_word(kmers << (2 * skipped) if skipped else kmers)
        reverse[:] = reverse_complement(forward, last_start + m)
        for start in range(last_start + 1):
            np.left_shift(reverse, 2 * (last_start - start), out=mmers)
            if is_canonical is not None:
                np.less(forward, mmers, out=is_canonical)
            np.minimum(forward, mmers, out=mmers)
            mmers >>= 64 - 2 * m
            yield mmers
            forward <<= 2


def is_canonical_at(kmers: Strands, bases_before: Words, parameters: Parameters) -> Mask:
    """Return whether the m-mer that follows so many bases of each forward k-mer's core is canonical as it stands.

    Each strand is shifted until the m-mer leads it. As m is odd, those m bases decide the comparison.
    """
    margin_bits = 2 * margin_of(parameters.stored_size, parameters.minimizer_size)
    bases_after = np.uint64(outer_bases_of(parameters)) - bases_before
    forward = (kmers.forward << margin_bits) << (2 * bases_before)
    reverse = (kmers.reverse << margin_bits) << (2 * bases_after)
    return forward < reverse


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
    """Return the base at which each loose k-mer's minimizer starts in its core: the leftmost, if it is there twice."""
    if len(kmers) <= FEW_KMERS and parameters.stored_size <= WORD_BASES:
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
