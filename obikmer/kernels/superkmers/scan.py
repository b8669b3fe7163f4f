"""From letters to super-kmers that know where their minimizer is: the first step of indexing and of querying.

A super-kmer is written with its minimizer in a fixed place, on the strand where that minimizer is canonical.
With k = 31 and m = 13, it then lies somewhere within 49 bases, and the bases outside it are zero:

    0                  18            31                 49
    ......bbbbbbbbbbbb MMMMMMMMMMMMM bbbbbbbbbbbbbbbb..
          ^ start: its first k-mer begins here

Equal super-kmers are therefore packed into equal words, and constant shifts cut one into tiles.
"""

import functools

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.hashing import routes_of, splitmix_high_bits, splitmix_in_place
from obikmer.kernels.arrays.idioms import (
    Array,
    Bytes,
    Ints,
    Words,
    aligned_words,
    cache_blocks,
    even_blocks,
    in_cache_blocks,
    join,
    run_borders,
    sliding,
)
from obikmer.kernels.kmers.encoding import (
    WORD_BASES,
    base_codes,
    breaks_in,
    pack_codes,
    read_kmers,
    reverse_complement,
    top_bits,
)
from obikmer.kernels.kmers.minimizers import canonical_mmers, minimizer_positions
from obikmer.kernels.parameters import Parameters
from obikmer.kernels.superkmers.packed import LENGTH_BITS, ROUTE_SHIFT, TAIL_BITS, bases_of

# A window's *mark* is its minimizer's position modulo 32, which is enough as a k-mer has at most 29 m-mers, and
# then a bit that says whether the minimizer is canonical as it stands.
POSITION_MASK, MARK_MASK, TIED, BROKEN = 31, 63, 64, 255
BLOCK_WINDOWS = 600_000


class Scan(Struct, frozen=True):
    """The super-kmers of some letters, in the order of the letters.

    Attributes:
        superkmers: shape (n, words); see `packed.py`.
        places: twice the position of each one's minimizer in the letters, plus 1 if it is written on their strand.
    """

    superkmers: Words
    places: Ints


def packed_width(parameters: Parameters) -> int:
    """How many words have room for any super-kmer of a scan."""
    bases = 2 * parameters.stored_size - parameters.minimizer_size
    return max(2, -(-(2 * bases + TAIL_BITS) // 64))


def _keys(kmers: Words, starts: Ints, parameters: Parameters) -> Array:
    """For every m-mer of some k-mers, the top 26 bits of its hash and then its mark; shape (m-mers, k-mers)."""
    keys = np.empty((parameters.stored_size - parameters.minimizer_size + 1, len(kmers)), np.uint32)
    spare, is_canonical, positions = aligned_words(len(kmers)), np.empty(len(kmers), bool), 2 * starts.astype(np.uint8)
    for row, mmers in zip(keys, canonical_mmers(kmers, parameters, is_canonical), strict=True):
        row[:] = splitmix_high_bits(mmers, 2 * parameters.minimizer_size, spare)
        row &= np.uint32(2**32 - 1 - MARK_MASK)
        row |= (positions & MARK_MASK | is_canonical.view(np.uint8)).astype(np.uint32)
        positions += 2
    return keys


def _least_marks(keys: Array, flipped: int) -> Bytes:
    """For every window, the low byte of its least key, if some bits of each key are `flipped` first.

    The keys follow each other down a column, so a window is the end of one column and the start of the next. Two
    running minima then serve all windows, at three operations a key. The result has one column less than `keys`.
    """
    ends, marks = keys ^ np.uint32(flipped), np.empty((len(keys), keys.shape[1] - 1), np.uint8)
    for row in range(len(keys) - 1, 0, -1):
        np.minimum(ends[row], ends[row - 1], out=ends[row - 1])
    marks[0], beginning = ends[0, :-1], np.full(keys.shape[1] - 1, 2**32 - 1, np.uint32)
    for row in range(1, len(keys)):
        np.minimum(beginning, keys[row - 1, 1:] ^ np.uint32(flipped) if flipped else keys[row - 1, 1:], out=beginning)
        marks[row] = np.minimum(beginning, ends[row, :-1])
    return marks


def _window_marks(stream: Words, windows: int, parameters: Parameters) -> Bytes:
    """The mark of each window's minimizer, or one with the TIED bit set.

    Every `width`-th k-mer is read, and together these hold each m-mer once. A second minimum, over keys whose marks
    are flipped, finds another m-mer exactly when two of them tie on the top of the hash.
    """
    width = parameters.stored_size - parameters.minimizer_size + 1
    starts = np.arange(0, windows + width, width)
    keys = _keys(read_kmers(starts, stream, parameters.stored_size), starts, parameters)
    least = _least_marks(keys, 0)
    tied = (_least_marks(keys, MARK_MASK) ^ least != MARK_MASK).view(np.uint8)
    marks = np.empty(least.shape[::-1], np.uint8)
    for column, row in zip(marks.T, least & MARK_MASK | tied * np.uint8(TIED), strict=True):
        column[:] = row  # half again as fast as numpy's own transposition
    return marks.ravel()[:windows]


def _settled_marks(windows: Ints, stream: Words, parameters: Parameters) -> Ints:
    """The marks of tied windows, each by the full rule. That rule reads the canonical k-mer."""
    k, flank = parameters.stored_size, parameters.stored_size - parameters.minimizer_size
    forward = read_kmers(windows, stream, k)
    reverse = reverse_complement(forward, k)
    ahead = minimizer_positions(np.minimum(forward, reverse), parameters)
    ahead = np.where(forward <= reverse, ahead, flank - ahead)
    is_canonical = forward << 2 * ahead.view(np.uint64) < reverse << 2 * (flank - ahead).view(np.uint64)
    return (windows + ahead & POSITION_MASK) << 1 | is_canonical


@functools.cache
def _extent_masks(k: int, width: int) -> Words:
    """For each packed word and each value of start << 8 | k-mers, the mask of the super-kmer's bases."""
    start, kmers = np.divmod(np.arange(1 << ROUTE_SHIFT), 1 << LENGTH_BITS)
    prefixes = np.array([top_bits(bases) for bases in range(WORD_BASES + 1)])
    firsts = WORD_BASES * np.arange(width)[:, None]
    return prefixes.take(start + kmers + (k - 1) - firsts, mode="clip") & ~prefixes.take(start - firsts, mode="clip")


def _pack(packed: Words, strands: Words, firsts: Ints, extents: Ints, parameters: Parameters) -> None:
    """Fill `packed` with the bases from each of `firsts`, blanked outside the super-kmer, and with their tails."""
    k, m = parameters.stored_size, parameters.minimizer_size
    word = firsts >> 5
    shift = (firsts & 31).view(np.uint64) << 1
    back = np.uint64(64) - shift
    columns, current = [], strands.take(word)
    for following, masks in enumerate(_extent_masks(k, packed.shape[1]), 1):
        column, current = current, strands[following:].take(word)
        column <<= shift
        column |= current >> back
        column &= masks.take(extents)
        columns.append(column)
    minimizers = bases_of(columns, k - m) >> 64 - 2 * m
    columns[-1] |= routes_of(splitmix_in_place(minimizers, 2 * m), parameters.hash_seed) << ROUTE_SHIFT
    columns[-1] |= extents.view(np.uint64)
    for index, column in enumerate(columns):
        packed[:, index] = column


def _packed(stream: Words, all_starts: Ints, stops: Ints, marks: Array, parameters: Parameters) -> Scan:
    """The super-kmers of a stream whose windows lie from each start up to its stop, and have one mark."""
    k, flank = parameters.stored_size, parameters.stored_size - parameters.minimizer_size
    # Both strands lie in one stream, with a margin, so that a super-kmer is read the same way from either.
    margin = np.zeros(1, np.uint64)
    strands = np.concatenate([margin, stream, reverse_complement(stream[::-1].copy(), WORD_BASES), *[margin] * 3])
    mirror = 2 * WORD_BASES * len(stream) - k + flank
    result = Scan(np.empty((len(marks), packed_width(parameters)), np.uint64), np.empty(len(marks), np.intp))
    for block in cache_blocks(len(marks), 2):
        starts, lengths, own = all_starts[block], stops[block] - all_starts[block], marks[block].astype(np.intp)
        ahead = (own >> 1) - starts & POSITION_MASK
        minimizers = starts + ahead
        own &= 1
        np.add(2 * minimizers, own, out=result.places[block])
        flipped = own - 1  # all ones or all zeros: a select without the branches of `where`
        packed_starts = flank - ahead + (2 * ahead - lengths + (1 - flank) & flipped)
        firsts = minimizers + (mirror - 2 * minimizers & flipped) + (WORD_BASES - flank)
        _pack(result.superkmers[block], strands, firsts, packed_starts << LENGTH_BITS | lengths, parameters)
    return result


def superkmers_of_kmers(kmers: Words, parameters: Parameters) -> Words:
    """Each k-mer as a super-kmer of its own, packed as a scan would pack it."""
    stream, starts = np.append(kmers, np.zeros(1, np.uint64)), WORD_BASES * np.arange(len(kmers))
    marks = in_cache_blocks(_settled_marks)(starts, stream, parameters)
    return _packed(stream, starts, starts + 1, marks, parameters).superkmers


def _scan_block(letters: Bytes, parameters: Parameters) -> Scan:
    k, stream = parameters.stored_size, pack_codes(base_codes(letters))
    marks = _window_marks(stream, len(letters) - k + 1, parameters)
    broken = sliding(np.logical_or, breaks_in(letters), k)
    if len(tied := np.flatnonzero((marks >= TIED) > broken)):
        marks[tied] = _settled_marks(tied, stream, parameters)
    marks |= np.negative(broken.view(np.uint8))
    borders = run_borders(marks)
    marks = marks.take(borders[:-1])
    kept = np.flatnonzero(marks != BROKEN)
    return _packed(stream, borders.take(kept), borders[1:].take(kept), marks.take(kept), parameters)


def scan(letters: Bytes, parameters: Parameters) -> Scan:
    """Cut letters into super-kmers: neighbouring k-mers with one and the same minimizer. A long one may come in two.

    Here six 11-mers share the minimizer CAGGC, and so make one super-kmer:

    >>> from obikmer import decode_kmers
    >>> from obikmer.kernels.kmers.encoding import normalise
    >>> from obikmer.kernels.superkmers.packed import expand, superkmer_lengths
    >>> packed = scan(normalise(b"GATTACAGGCTTAGCA"), Parameters(stored_size=11, minimizer_size=5)).superkmers
    >>> superkmer_lengths(packed).tolist()
    [6]
    >>> decode_kmers(expand(packed, 11), 11)[::5]
    ['GATTACAGGCT', 'CAGGCTTAGCA']
    """
    k = parameters.stored_size
    if len(letters) < k:
        letters = np.zeros(k, np.uint8)
    blocks = list(even_blocks(len(letters) - k + 1, BLOCK_WINDOWS))
    scans = [_scan_block(letters[block.start : block.stop + k - 1], parameters) for block in blocks]
    for block, own in zip(blocks[1:], scans[1:], strict=True):
        np.add(own.places, 2 * block.start, out=own.places)
    return Scan(*(join([getattr(own, name) for own in scans]) for name in Scan.__struct_fields__))
