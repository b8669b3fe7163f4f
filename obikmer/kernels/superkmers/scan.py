"""From letters to super-kmers that know where their minimizer is: the first step of indexing and of querying.

A super-kmer is written with its minimizer in a fixed place, on the strand where that minimizer is canonical.
With k = 31 and m = 13, it then lies somewhere within 49 bases, and the bases outside it are zero:

    0                  18            31                 49
    ......bbbbbbbbbbbb MMMMMMMMMMMMM bbbbbbbbbbbbbbbb..
          ^ start: its first k-mer begins here

Equal super-kmers are therefore packed into equal words, and constant shifts cut one into tiles. Where a k-mer
has margins (see `minimizers.py`), they count as part of the minimizer in this drawing, and in every position.

The scan gives each window a *mark*, a byte that says where its minimizer is. A run of equal marks is a super-kmer.

    | 0 | tied | position modulo 32 | canonical |
      1   1      5                    1             bits

The position is the minimizer's, in the letters. Modulo 32 is enough, as a core has at most 30 m-mers. *Canonical* says
that the minimizer is so as it stands. A window is *tied* until the full rule has chosen among m-mers whose hashes
begin alike. A window with a break has all bits set.
"""

import functools

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.bits import and_not, select, zero_unless
from obikmer.kernels.arrays.hashing import routes_of, splitmix_high_bits, splitmix_in_place
from obikmer.kernels.arrays.idioms import (
    Array,
    Bytes,
    Ints,
    Words,
    aligned_words,
    cache_blocks,
    ceil_div,
    even_blocks,
    in_cache_blocks,
    join_fields,
    run_borders,
    sliding,
)
from obikmer.kernels.kmers.encoding import (
    WORD_BASES,
    Strands,
    base_codes,
    breaks_in,
    first_bases,
    pack_codes,
    read_kmers,
    reverse_stream,
    top_bits_of_each,
    words_per_kmer,
)
from obikmer.kernels.kmers.minimizers import canonical_mmers, is_canonical_at, minimizer_positions
from obikmer.kernels.parameters import Parameters, margin_of, outer_bases_of
from obikmer.kernels.superkmers.packed import LENGTH_BITS, TAIL_BITS, all_extents, bases_of, read_columns, write_rows
from obikmer.kernels.twinning import twinned

POSITION_MASK = 0b11111
MARK_MASK = 0b111111  # the position and the bit for canonical
TIED = 0b1000000
BROKEN = 0b11111111
GREATEST_KEY = 2**32 - 1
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
    """Return how many words have room for any super-kmer of a scan, with its tail. It is at least 2."""
    most_bases = parameters.stored_size + outer_bases_of(parameters)
    return max(2, ceil_div(2 * most_bases + TAIL_BITS, 64))


def _mmer_keys(kmers: Words, starts: Ints, parameters: Parameters) -> Array:
    """Return a uint32 key for every m-mer of the k-mers that lie at `starts` in the letters; shape (m-mers, k-mers).

    A key is the top 26 bits of the m-mer's hash, and then its 6-bit mark. So the least key of a window names the
    minimizer, and says where that is.
    """
    m = parameters.minimizer_size
    keys = np.empty((outer_bases_of(parameters) + 1, len(kmers)), np.uint32)
    spare = aligned_words(len(kmers))
    is_canonical = np.empty(len(kmers), bool)
    doubled_positions = 2 * starts.astype(np.uint8)  # they may wrap, as only the low bits count
    for row, mmers in zip(keys, canonical_mmers(kmers, parameters, is_canonical), strict=True):
        marks = doubled_positions & MARK_MASK
        marks |= is_canonical.view(np.uint8)
        row[:] = splitmix_high_bits(mmers, 2 * m, spare)
        row &= ~np.uint32(MARK_MASK)
        row |= marks.astype(np.uint32)
        doubled_positions += 2
    return keys


def _least_key_bytes(keys: Array, inverted_bits: int) -> Bytes:
    """Return the low byte of each window's least key, after the `inverted_bits` of every key have been inverted.

    The keys follow each other down a column, and a window has as many as a column. So the window that starts at
    [row, column] is the end of that column and the beginning of the next, and the result has one column less:

        column    0  1
        row 0     .  w
        row 1     w  .        the window that starts at [1, 0]
        row 2     w  .

    One running minimum up the columns and one down them then serve all windows, at three operations a key.
    """
    rows, columns = keys.shape
    least_of_ends = keys ^ np.uint32(inverted_bits)
    for row in reversed(range(rows - 1)):
        np.minimum(least_of_ends[row + 1], least_of_ends[row], out=least_of_ends[row])
    low_bytes = np.empty((rows, columns - 1), np.uint8)
    low_bytes[0] = least_of_ends[0, :-1]
    least_of_beginnings = np.full(columns - 1, GREATEST_KEY, np.uint32)
    for row in range(1, rows):
        last_keys = keys[row - 1, 1:]  # of the windows that start in this row
        if inverted_bits:
            last_keys = last_keys ^ np.uint32(inverted_bits)
        np.minimum(least_of_beginnings, last_keys, out=least_of_beginnings)
        low_bytes[row] = np.minimum(least_of_beginnings, least_of_ends[row, :-1])
    return low_bytes


def _column_after_column(matrix: Bytes) -> Bytes:
    """Return `matrix.T.ravel()`. Copying a row at a time is half again as fast as numpy's own transposition."""
    transposed = np.empty(matrix.shape[::-1], np.uint8)
    for number, row in enumerate(matrix):
        transposed[:, number] = row
    return transposed.ravel()


def _window_marks(stream: Words, window_count: int, parameters: Parameters) -> Bytes:
    """Return the mark of each of a stream's first windows. Where the TIED bit is set, the rest of it may be wrong.

    Only so many k-mers are read that together their cores hold each m-mer once. Among keys that tie on the top of
    the hash, the least mark wins. With the marks inverted the greatest does, so a tie shows as two different winners.
    """
    mmers_per_kmer = outer_bases_of(parameters) + 1
    starts = np.arange(0, window_count + mmers_per_kmer, mmers_per_kmer)
    keys = _mmer_keys(read_kmers(starts, stream, parameters.stored_size), starts, parameters)
    marks = _least_key_bytes(keys, inverted_bits=0)
    rival_marks = _least_key_bytes(keys, inverted_bits=MARK_MASK)
    rival_marks ^= MARK_MASK
    is_tied = marks != rival_marks
    marks &= MARK_MASK
    marks |= zero_unless(is_tied, np.uint8(TIED))
    return _column_after_column(marks)[:window_count]


def _settled_marks(windows: Ints, stream: Words, parameters: Parameters) -> Ints:
    """Return the marks of the windows at some positions of a stream, by the full rule, which leaves no tie.

    That rule takes the least whole hash, and of equal ones the leftmost in the canonical k-mer.
    """
    k = parameters.stored_size
    kmers = Strands.of(read_kmers(windows, stream, k), k)
    in_canonical_kmer = minimizer_positions(kmers.canonical(), parameters)
    in_reverse = outer_bases_of(parameters) - in_canonical_kmer
    bases_before = np.where(kmers.forward <= kmers.reverse, in_canonical_kmer, in_reverse)
    is_canonical = is_canonical_at(kmers, bases_before.view(np.uint64), parameters)
    positions = (windows + bases_before) & POSITION_MASK
    return (positions << 1) | is_canonical


@functools.cache
def extent_masks(k: int, width: int) -> Words:
    """Return the mask of a super-kmer's bases in each of its packed words, for every extent; shape (width, extents)."""
    starts, lengths = all_extents()
    stops = starts + lengths + (k - 1)
    word_starts = WORD_BASES * np.arange(width)[:, None]
    before_stop = top_bits_of_each(stops - word_starts)
    before_start = top_bits_of_each(starts - word_starts)
    return before_stop & ~before_start


def _fill_rows(packed: Words, stream: Words, row_starts: Ints, extents: Ints, parameters: Parameters) -> None:
    """Fill each row of `packed` with the stream's bases from its start, blanked outside its extent, and its tail.

    The starts must be the outer bases before a canonical minimizer, from which the route is worked out.
    """
    k = parameters.stored_size
    m = parameters.minimizer_size
    width = packed.shape[1]
    columns = read_columns(stream, row_starts, width)
    for column, masks in zip(columns, extent_masks(k, width), strict=True):
        column &= masks.take(extents)
    minimizers = first_bases(bases_of(columns, outer_bases_of(parameters) + margin_of(k, m)), m)
    routes = routes_of(splitmix_in_place(minimizers, 2 * m), parameters.hash_seed)
    write_rows(packed, columns, routes, extents)


def _pack_runs(stream: Words, starts: Ints, stops: Ints, marks: Array, parameters: Parameters) -> Scan:
    """Return a super-kmer for each run of a stream's windows, from its start up to its stop, that have one mark.

    Both strands are laid end to end, so that a super-kmer is read in the same way from either. A word of padding
    comes first, because a row may begin before the first base.
    """
    outer_bases = outer_bases_of(parameters)
    m = parameters.stored_size - outer_bases  # with the margins
    padding = np.zeros(1, np.uint64)
    both_strands = np.concatenate([padding, stream, reverse_stream(stream), padding])
    mirror = 2 * WORD_BASES * len(stream) - m  # the m-mer at position i has its reverse complement at mirror - i
    packed = np.empty((len(marks), packed_width(parameters)), np.uint64)
    places = np.empty(len(marks), np.intp)
    for block in cache_blocks(len(marks), 2):
        lengths = stops[block] - starts[block]
        is_canonical = (marks[block] & 1).astype(bool)
        # The first window has this many bases before the minimizer, and each later window one less.
        bases_before = (marks[block] >> 1).astype(np.intp)
        bases_before -= starts[block]
        bases_before &= POSITION_MASK
        minimizer_starts = starts[block] + bases_before
        np.add(2 * minimizer_starts, is_canonical, out=places[block])

        row_starts = select(is_canonical, minimizer_starts, mirror - minimizer_starts)
        row_starts += WORD_BASES - outer_bases  # past the padding, and back to the outer bases before the minimizer
        # The other strand starts with the run's last window, mirrored: what was before the minimizer is then after.
        starts_in_row = select(is_canonical, outer_bases - bases_before, bases_before - (lengths - 1))
        extents = (starts_in_row << LENGTH_BITS) | lengths
        _fill_rows(packed[block], both_strands, row_starts, extents, parameters)
    return Scan(packed, places)


def superkmers_of_kmers(kmers: Words, parameters: Parameters) -> Words:
    """Return each k-mer as a super-kmer of its own, packed as a scan would pack it; shape (k-mers, words)."""
    stream = np.append(np.asarray(kmers), np.zeros(1, np.uint64))  # each k-mer is the window at the start of its words
    windows = WORD_BASES * words_per_kmer(parameters.stored_size) * np.arange(len(kmers))
    marks = in_cache_blocks(_settled_marks)(windows, stream, parameters)
    return _pack_runs(stream, windows, windows + 1, marks, parameters).superkmers


@twinned
def scan_block(letters: Bytes, parameters: Parameters) -> Scan:
    """Return the super-kmers of k letters or more: mark every window, settle the ties, and pack each run of marks."""
    k = parameters.stored_size
    stream = pack_codes(base_codes(letters))
    marks = _window_marks(stream, len(letters) - k + 1, parameters)
    is_broken = sliding(np.logical_or, breaks_in(letters), k)
    tied = np.flatnonzero(and_not(marks >= TIED, is_broken))
    if len(tied):
        marks[tied] = _settled_marks(tied, stream, parameters)
    marks |= zero_unless(is_broken, np.uint8(BROKEN))
    borders = run_borders(marks)
    run_marks = marks.take(borders[:-1])
    unbroken = np.flatnonzero(run_marks != BROKEN)
    starts = borders.take(unbroken)
    stops = borders[1:].take(unbroken)
    return _pack_runs(stream, starts, stops, run_marks.take(unbroken), parameters)


def scan(letters: Bytes, parameters: Parameters) -> Scan:
    """Return the super-kmers of some letters: neighbouring k-mers with one and the same minimizer.

    The letters are scanned in blocks, and a super-kmer that crosses from one block into the next comes in two.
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
        letters = np.zeros(k, np.uint8)  # one broken window, which gives empty arrays of the right shape
    block_scans = []
    for windows in even_blocks(len(letters) - k + 1, BLOCK_WINDOWS):
        block_scan = scan_block(letters[windows.start : windows.stop + k - 1], parameters)
        if windows.start:
            np.add(block_scan.places, 2 * windows.start, out=block_scan.places)
        block_scans.append(block_scan)
    return join_fields(block_scans)
