"""Minimizers: the smallest hash among the canonical m-mers of a k-mer."""

from dataclasses import dataclass

import numpy as np

from obikmer.kernels.arrays import Array, Bytes, Ints, Mask, Words, in_cache_blocks, sliding, split_runs
from obikmer.kernels.encoding import breaks_in, canonical_windows, reverse_complement
from obikmer.kernels.hashing import routes_of, splitmix, splitmix_short
from obikmer.kernels.parameters import ROUTE_BITS, Parameters


@dataclass(frozen=True)
class MinimizerRuns:
    """Runs of consecutive k-mers with one minimizer: first position, number of k-mers, minimizer hash."""

    starts: Ints
    lengths: Ints
    hashes: Words

    def capped(self, longest: int) -> "MinimizerRuns":
        if self.lengths.max(initial=0) <= longest:
            return self
        run, starts, lengths = split_runs(self.starts, self.lengths, longest)
        return MinimizerRuns(starts, lengths, self.hashes[run])


def _hash_mmers(mmers: Array, size: int) -> Words:
    return splitmix_short(mmers) if size <= 15 else splitmix(mmers)


def unbroken_windows(letters: Bytes, size: int) -> Mask:
    """For each of the `len(letters) - size + 1` windows, whether it is all ACGT."""
    return ~sliding(np.logical_or, breaks_in(letters), size)


def minimizer_runs(codes: Bytes, usable: Mask, parameters: Parameters) -> MinimizerRuns:
    """The maximal runs among a page's usable k-mers."""
    size = parameters.minimizer_size
    window = parameters.stored_size - size + 1
    hashes = _hash_mmers(canonical_windows(codes, size, len(usable) + window - 1), size)
    minima = sliding(np.minimum, hashes, window)
    border = np.ones(len(usable) + 1, bool)
    inner = np.not_equal(minima[1:], minima[:-1], out=border[1:-1])
    inner &= usable[1:]
    inner |= usable[1:] != usable[:-1]
    borders = np.flatnonzero(border)
    kept = np.flatnonzero(usable.take(borders[:-1]))
    starts = borders.take(kept)
    return MinimizerRuns(starts, borders[1:].take(kept) - starts, minima.take(starts))


@in_cache_blocks
def minimizer_hashes(kmers: Words, parameters: Parameters) -> Words:
    """The minimizer hash of loose k-mers, which share no m-mers with their neighbours."""
    size, mmer_size = parameters.stored_size, parameters.minimizer_size
    forward = kmers.copy()
    reverse = reverse_complement(kmers, size) >> 64 - 2 * size
    best = np.full(len(kmers), np.iinfo(np.uint64).max, np.uint64)
    for _ in range(size - mmer_size + 1):
        mmers = forward >> 64 - 2 * mmer_size
        np.minimum(mmers, reverse & np.uint64(4**mmer_size - 1), out=mmers)
        np.minimum(best, _hash_mmers(mmers, mmer_size), out=best)
        forward <<= 2
        reverse >>= 2
    return best


def partitions_of_hashes(hashes: Words, parameters: Parameters) -> Array:
    """Partition numbers in the narrowest type, for which a stable argsort is a radix sort."""
    partitions = routes_of(hashes, parameters.hash_seed) >> ROUTE_BITS - parameters.partition_bits
    return partitions.astype(np.uint8 if parameters.partition_bits <= 8 else np.uint16)


def partitions_of_kmers(kmers: Words, parameters: Parameters) -> Array:
    if not parameters.partition_bits:
        return np.zeros(len(kmers), np.uint8)
    return partitions_of_hashes(minimizer_hashes(kmers, parameters), parameters)
