"""Super-kmers *packed* into a fixed number of words, so that every operation on them is an array operation.

The words hold the bases from the top bits down. The low 27 bits of the last word are the *tail*:

    first word                last word
    | bases ................ | bases ........ | route | start | k-mers |
                                               26   13 12    8 7      0

*Start* is the base at which the first k-mer begins. The route is drawn in `store/scatter_files.py`. `index` packs
its super-kmers in `scan.py`, mostly in 2 words. Those of `superkmer` start at base 0, and have 9 words for 256 bases.
"""

import functools
from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.grouping import hash_rows, sorted_with_order
from obikmer.kernels.arrays.idioms import (
    Array,
    Bytes,
    Ints,
    Mask,
    Words,
    cache_blocks,
    join,
    offsets_of,
    ragged_range,
    sum_runs,
)
from obikmer.kernels.kmers.encoding import WORD_BASES, decode, read_kmers, reverse_complement, top_bits
from obikmer.kernels.parameters import ROUTE_BITS

WIDE = 9
MAX_BASES = 256
LENGTH_BITS = 8
START_BITS = 5
ROUTE_SHIFT = START_BITS + LENGTH_BITS
TAIL_BITS = ROUTE_BITS + ROUTE_SHIFT
_PREFIX_MASKS = np.array([top_bits(bases) for bases in range(WORD_BASES + 1)], np.uint64)


def max_kmers(width: int, k: int) -> int:
    """How many k-mers a packed super-kmer of `width` words can hold."""
    return min(MAX_BASES, (64 * width - TAIL_BITS) // 2) - k + 1


def read_pieces(stream: Words, starts: Ints, bases: Ints, width: int) -> Words:
    """Pieces of a stream as a (width, n) array, zero past their last base."""
    word = starts >> 5
    shift = (starts & 31).view(np.uint64) << 1
    back = np.uint64(64) - shift
    columns = np.empty((width, len(starts)), np.uint64)
    current = stream.take(word, mode="clip")
    for index, column in enumerate(columns):
        word += 1
        following = stream.take(word, mode="clip")
        np.left_shift(current, shift, out=column)
        column |= following >> back
        column &= _PREFIX_MASKS.take(bases - WORD_BASES * index, mode="clip")
        current = following
    return columns


def pack_canonical(stream: Words, starts: Ints, lengths: Ints, routes: Words, k: int, width: int) -> Words:
    """Pack the `lengths` k-mers from each of `starts`, on the lesser strand. The result has shape (n, width).

    The whole stream is reverse-complemented once, which is cheaper than doing so for each overlapping piece.
    """
    strands = np.concatenate([stream, reverse_complement(stream[::-1].copy(), WORD_BASES)])
    packed = np.empty((len(starts), width), np.uint64)
    for block in cache_blocks(len(starts), 4):
        bases = lengths[block] + (k - 1)
        mirrored = len(strands) * WORD_BASES - starts[block] - bases
        flip = _reads_less(strands, mirrored, starts[block], bases)
        mirrored -= starts[block]
        mirrored *= flip  # a select without the branches of `where`
        columns = read_pieces(strands, starts[block] + mirrored, bases, width)
        columns[-1] |= routes[block] << ROUTE_SHIFT | lengths[block].view(np.uint64)
        for index, column in enumerate(columns):
            packed[block, index] = column
    return packed


def _reads_less(stream: Words, ours: Ints, theirs: Ints, bases: Ints) -> Mask:
    """Whether one piece of a stream is less than another of its length. The first word nearly always decides."""
    # Bases past the pieces' ends can only decide between equal pieces.
    our_words, their_words = read_kmers(ours, stream, WORD_BASES), read_kmers(theirs, stream, WORD_BASES)
    less = our_words < their_words
    tied = np.flatnonzero(our_words == their_words)
    if len(tied := tied[bases[tied] > WORD_BASES]):
        less[tied] = _reads_less(stream, ours[tied] + WORD_BASES, theirs[tied] + WORD_BASES, bases[tied] - WORD_BASES)
    return less


def superkmer_routes(packed: Words) -> Array:
    return (packed[:, -1].astype(np.uint32) >> ROUTE_SHIFT).astype(np.uint16) & (1 << ROUTE_BITS) - 1


def superkmer_lengths(packed: Words) -> Ints:
    return (packed[:, -1] & (1 << LENGTH_BITS) - 1).view(np.intp)


def bases_of(columns: Sequence[Words], start: int) -> Words:
    """The 32 bases from base `start`, which is below 32, of packed super-kmers that are given as their columns."""
    bases = columns[0] << 2 * start
    bases |= columns[1] >> 64 - 2 * start
    return bases


def _first_bases(packed: Words) -> Ints:
    """Where each super-kmer starts, if all are read as one stream."""
    starts = (packed[:, -1] >> LENGTH_BITS & (1 << START_BITS) - 1).view(np.intp)
    return starts + np.arange(len(packed)) * (packed.shape[1] * WORD_BASES)


def _kmer_positions(packed: Words, lengths: Ints) -> Ints:
    return ragged_range(_first_bases(packed), lengths)


def expand(packed: Words, k: int) -> Words:
    """Every k-mer of every super-kmer, in reading order and not canonical."""
    return read_kmers(_kmer_positions(packed, superkmer_lengths(packed)), packed.ravel(), k)


class SuperKmers(Struct, frozen=True):
    """Super-kmers, each with the number of times it was seen and the number of its genome."""

    packed: Words
    counts: Words
    genome_numbers: Array

    @classmethod
    def concatenate(cls, parts: list["SuperKmers"]) -> "SuperKmers":
        return cls(
            join([p.packed for p in parts]), join([p.counts for p in parts]), join([p.genome_numbers for p in parts])
        )

    def __len__(self) -> int:
        return len(self.packed)

    def __getitem__(self, part: slice) -> "SuperKmers":
        return SuperKmers(self.packed[part], self.counts[part], self.genome_numbers[part])

    def take(self, positions: Ints) -> "SuperKmers":
        return SuperKmers(
            self.packed.take(positions, axis=0), self.counts.take(positions), self.genome_numbers.take(positions)
        )

    @property
    def nbytes(self) -> int:
        return self.packed.nbytes + self.counts.nbytes + self.genome_numbers.nbytes

    def of_one_genome(self) -> bool:
        return bool((self.genome_numbers == self.genome_numbers[:1]).all())

    def canonical(self, k: int) -> "SuperKmers":
        """The same super-kmers, each on its lesser strand and starting at base 0."""
        packed, routes = self.packed, superkmer_routes(self.packed).astype(np.uint64)
        packed = pack_canonical(
            packed.ravel(), _first_bases(packed), superkmer_lengths(packed), routes, k, packed.shape[1]
        )
        return SuperKmers(packed, self.counts, self.genome_numbers)

    def letters(self, k: int) -> Bytes:
        """One row of ASCII per super-kmer, padded with zero bytes. The super-kmers must start at base 0."""
        bases = superkmer_lengths(self.packed) + (k - 1)
        words = -(-int(bases.max(initial=1)) // WORD_BASES)
        letters = decode(self.packed[:, :words]).reshape(len(self), words * WORD_BASES)
        letters *= np.arange(letters.shape[1], dtype=np.int16) < bases.astype(np.int16)[:, None]
        return letters


def _unlike_previous(keys: Words) -> Mask:
    """For each row but the first, whether it differs from the row before it."""
    return functools.reduce(np.logical_or, (column[1:] != column[:-1] for column in keys.T))


def _sorted_by_route(keys: Words, routes: Array) -> tuple[Words, Ints, Ints]:
    """Rows in an order by route in which equal ones are neighbours; that order; and the borders of the equal ones.

    One sort does it, on the route, then a hash, then the position. Neighbours are then compared in full.
    """
    hash_bits = 64 - ROUTE_BITS - len(keys).bit_length()
    hashes = hash_rows(keys) >> 64 - hash_bits
    hashes |= routes.astype(np.uint64) << hash_bits
    hashes, order = sorted_with_order(hashes, ROUTE_BITS + hash_bits)
    keys = keys.take(order, axis=0)
    unlike = _unlike_previous(keys)
    if len(shared := np.flatnonzero(unlike & (hashes[1:] == hashes[:-1]))):
        # Among a million super-kmers, two nearly always share a hash. Only those hashes are sorted again, in full.
        shared_hashes = np.unique(hashes.take(shared))
        starts = np.searchsorted(hashes, shared_hashes)
        places = ragged_range(starts, np.searchsorted(hashes, shared_hashes, "right") - starts)
        moved = places.take(np.lexsort([*keys[places].T, hashes[places]]))
        keys[places], order[places] = keys[moved], order[moved]
        unlike[places[1:] - 1] = _unlike_previous(keys[places])
    return keys, order, np.flatnonzero(np.concatenate([np.ones(min(1, len(keys)), bool), unlike, [True]]))


def dereplicate(superkmers: SuperKmers) -> SuperKmers:
    """One record for each distinct super-kmer and genome, with the counts summed, ordered by route.

    >>> from obikmer import Parameters
    >>> from obikmer.kernels.kmers.encoding import normalise
    >>> from obikmer.kernels.superkmers.scan import scan
    >>> both_strands = normalise(b"GATTACAGGCT AGCCTGTAATC")
    >>> packed = scan(both_strands, Parameters(stored_size=11, minimizer_size=5)).superkmers
    >>> dereplicate(SuperKmers(packed, np.ones(2, np.uint64), np.zeros(2, np.uint32))).counts.tolist()
    [2]
    """
    keys, width, of_one_genome = superkmers.packed, superkmers.packed.shape[1], superkmers.of_one_genome()
    if not of_one_genome:
        keys = np.column_stack([keys, superkmers.genome_numbers.astype(np.uint64)])
    keys, order, borders = _sorted_by_route(keys, superkmer_routes(superkmers.packed))
    keys = keys.take(borders[:-1], axis=0)
    is_uncounted = (superkmers.counts == 1).all()  # as they come from the scatter files
    counts = np.diff(borders).view(np.uint64) if is_uncounted else sum_runs(superkmers.counts.take(order), borders)
    if of_one_genome:
        return SuperKmers(keys, counts, superkmers.genome_numbers[: len(keys)].copy())
    return SuperKmers(keys[:, :width].copy(), counts, keys[:, width].astype(superkmers.genome_numbers.dtype))


def compact(superkmers: SuperKmers, valid: Mask, k: int) -> SuperKmers:
    """Cut out the k-mers that are not `valid` (one flag per k-mer of `expand`), and dereplicate again."""
    packed = superkmers.packed
    lengths = superkmer_lengths(packed)
    joined = np.zeros(len(valid) + 1, bool)
    joined[1:-1] = valid[1:] & valid[:-1]
    joined[offsets_of(lengths)] = False
    first, last = np.flatnonzero(valid & ~joined[:-1]), np.flatnonzero(valid & ~joined[1:])
    starts = _kmer_positions(packed, lengths)[first]
    parent = starts // (packed.shape[1] * WORD_BASES)
    routes = superkmer_routes(packed)[parent].astype(np.uint64)
    pieces = pack_canonical(packed.ravel(), starts, last - first + 1, routes, k, packed.shape[1])
    return dereplicate(SuperKmers(pieces, superkmers.counts[parent], superkmers.genome_numbers[parent]))
