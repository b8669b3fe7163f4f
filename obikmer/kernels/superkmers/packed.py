"""Super-kmers *packed* into a fixed number of words, so that every operation on them is an array operation.

The words hold the bases from the top bits down. The low 27 bits of the last word are the *tail*:

    first word                last word
    | bases ................ | bases ........ | route | start | k-mers |
                                               26   13 12    8 7      0
                                                      [--- extent ---]

*Start* is the base at which the first k-mer begins. With the number of k-mers, it makes the *extent*. The route is
drawn in `store/scratch/scatter_files.py`. An array of super-kmers has a row for each, and so a *column* for each word.

`index` packs its super-kmers in `scan.py`, in 2 words at k = 31. Those of `superkmer` start at base 0, and have 9 words
for 256 bases.
"""

import functools
from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.bits import and_not, low_bits, select, zero_unless
from obikmer.kernels.arrays.grouping import hash_rows, positions_of, sorted_with_order
from obikmer.kernels.arrays.idioms import (
    Array,
    Bytes,
    Ints,
    Mask,
    Words,
    borders_where,
    cache_blocks,
    ceil_div,
    join,
    offsets_of,
    ragged_range,
    sum_runs,
)
from obikmer.kernels.kmers.encoding import (
    WORD_BASES,
    Kmers,
    decode,
    first_bases,
    kmers_of_words,
    read_kmers,
    reverse_stream,
    top_bits_of_each,
    word_and_shift,
)
from obikmer.kernels.parameters import ROUTE_BITS
from obikmer.kernels.twinning import twinned

WIDE = 9
MAX_BASES = 256
LENGTH_BITS = 8
START_BITS = 5
EXTENT_BITS = START_BITS + LENGTH_BITS
TAIL_BITS = ROUTE_BITS + EXTENT_BITS


def max_kmers(width: int, k: int) -> int:
    """Return how many k-mers a packed super-kmer of `width` words can hold."""
    room_for_bases = (64 * width - TAIL_BITS) // 2
    return min(MAX_BASES, room_for_bases) - k + 1


def read_columns(stream: Words, starts: Ints, width: int) -> list[Words]:
    """Return `width` new arrays: the first 32 bases from each start in a stream, then the next 32, and so on.

    Bases past the stream's end are undefined. A word of the stream feeds two columns, and is gathered only once.
    """
    word_numbers, shifts = word_and_shift(starts)
    back_shifts = np.uint64(64) - shifts
    columns = []
    next_words = stream.take(word_numbers, mode="clip")
    for _ in range(width):
        column = next_words
        word_numbers += 1
        next_words = stream.take(word_numbers, mode="clip")
        column <<= shifts
        column |= next_words >> back_shifts
        columns.append(column)
    return columns


def write_rows(packed: Words, columns: Sequence[Words], routes: Words, extents: Ints) -> None:
    """Fill `packed` with super-kmers, from the columns of their bases and their tails. The last column is changed."""
    last_column = columns[-1]
    last_column |= routes << EXTENT_BITS
    last_column |= extents.view(np.uint64)
    for number, column in enumerate(columns):
        packed[:, number] = column


def pack_canonical(stream: Words, starts: Ints, lengths: Ints, routes: Words, k: int, width: int) -> Words:
    """Return super-kmers of `lengths` k-mers from `starts` in a stream, each on its lesser strand; shape (n, width).

    The whole stream is reverse-complemented once, which is cheaper than doing so for each overlapping piece.
    """
    both_strands = np.concatenate([stream, reverse_stream(stream)])
    packed = np.empty((len(starts), width), np.uint64)
    for block in cache_blocks(len(starts), 4):
        bases = lengths[block] + (k - 1)
        forward_starts = starts[block]
        reverse_starts = len(both_strands) * WORD_BASES - forward_starts - bases
        reverse_is_less = _reads_less(both_strands, reverse_starts, forward_starts, bases)
        columns = read_columns(both_strands, select(reverse_is_less, reverse_starts, forward_starts), width)
        for number, column in enumerate(columns):
            column &= top_bits_of_each(bases - WORD_BASES * number)
        write_rows(packed[block], columns, routes[block], lengths[block])  # with a start of 0, a length is an extent
    return packed


def _reads_less(stream: Words, ours: Ints, theirs: Ints, bases: Ints) -> Mask:
    """Return whether the `bases` bases from each of `ours` in a stream are less than those from each of `theirs`.

    Whole words are compared, and the first nearly always decides. Between equal pieces the answer is arbitrary, as
    the bases past their ends decide it.
    """
    our_words = read_kmers(ours, stream, WORD_BASES)
    their_words = read_kmers(theirs, stream, WORD_BASES)
    is_less = our_words < their_words
    tied = np.flatnonzero(our_words == their_words)
    longer = tied[bases[tied] > WORD_BASES]
    if len(longer):
        bases_left = bases[longer] - WORD_BASES
        is_less[longer] = _reads_less(stream, ours[longer] + WORD_BASES, theirs[longer] + WORD_BASES, bases_left)
    return is_less


def superkmer_routes(packed: Words) -> Array:
    """Return the route of each packed super-kmer, as uint16."""
    tails = packed[:, -1].astype(np.uint32)  # narrow types make the next steps quicker
    tails >>= EXTENT_BITS
    routes = tails.astype(np.uint16)
    routes &= low_bits(ROUTE_BITS)
    return routes


@twinned
def sorted_by_group(packed: Words, first_bit: int, bits: int) -> tuple[Words, Array, Ints]:
    """Return super-kmers sorted stably by some `bits` of their routes, from `first_bit` on. The top bit is bit 0.

    With them come the position that each had, and the borders of all 2**bits groups.
    """
    groups = superkmer_routes(packed) >> (ROUTE_BITS - first_bit - bits)
    groups &= low_bits(bits)
    order = np.argsort(groups.astype(np.uint8) if bits <= 8 else groups, kind="stable")  # a radix sort
    return packed.take(order, axis=0), order, offsets_of(np.bincount(groups, minlength=1 << bits))


def superkmer_lengths(packed: Words) -> Ints:
    """Return the number of k-mers in each packed super-kmer."""
    return (packed[:, -1] & low_bits(LENGTH_BITS)).view(np.intp)


def superkmer_extents(packed: Words) -> Ints:
    """Return the extent of each packed super-kmer: `(start << 8) | k-mers`."""
    return (packed[:, -1] & low_bits(EXTENT_BITS)).view(np.intp)


def all_extents() -> tuple[Ints, Ints]:
    """Return the start and the number of k-mers for every value of an extent, to build a table from."""
    return np.divmod(np.arange(1 << EXTENT_BITS), 1 << LENGTH_BITS)


def bases_of(columns: Sequence[Words], start: int) -> Words:
    """Return the 32 bases from base `start` of super-kmers that are given as their columns."""
    word, skipped = divmod(start, WORD_BASES)
    bases = columns[word] << (2 * skipped)
    if word + 1 < len(columns):
        bases |= first_bases(columns[word + 1], skipped)
    return bases


def kmers_of_columns(columns: Sequence[Words], start: int, k: int) -> Kmers:
    """Return the k-mers from base `start` of such super-kmers. Other bases may follow in their words."""
    return kmers_of_words(lambda skipped: bases_of(columns, start + skipped), k)


def _stream_starts(packed: Words) -> Ints:
    """Return the base at which each super-kmer's first k-mer begins, if all rows are read as one stream."""
    row_bases = packed.shape[1] * WORD_BASES
    starts = superkmer_extents(packed)
    starts >>= LENGTH_BITS
    starts += np.arange(len(packed)) * row_bases
    return starts


def _kmer_positions(packed: Words, lengths: Ints) -> Ints:
    """Return the base at which every k-mer begins, if all rows are read as one stream."""
    return ragged_range(_stream_starts(packed), lengths)


def expand(packed: Words, k: int) -> Words:
    """Return every k-mer of every super-kmer, in reading order and not canonical."""
    return read_kmers(_kmer_positions(packed, superkmer_lengths(packed)), packed.ravel(), k)


def one_value(value: np.generic, size: int) -> Array:
    """Return a read-only column that has one value throughout, and takes no memory. `broadcast_to` is slower."""
    return np.ndarray(size, value.dtype, value.tobytes(), strides=(0,))


def _taken(column: Array, positions: Ints) -> Array:
    """Return `column.take(positions)`."""
    return one_value(column[0], len(positions)) if _is_one_value(column) else column.take(positions)


def _is_one_value(column: Array) -> bool:
    """Return whether a column is such as `one_value` gives."""
    return len(column) > 0 and column.strides == (0,)


def _joined_column(parts: list[Array]) -> Array:
    """Return the parts of a column end to end. If all are the same `one_value`, so is the result."""
    filled = [part for part in parts if len(part)]
    if filled and all(_is_one_value(part) and part[0] == filled[0][0] for part in filled):
        return one_value(filled[0][0], sum(map(len, filled)))
    return join(parts)


class SuperKmers(Struct, frozen=True):
    """Super-kmers, each with the number of times it was seen and the number of its genome."""

    packed: Words
    counts: Words
    genome_numbers: Array

    @classmethod
    def concatenate(cls, parts: list["SuperKmers"]) -> "SuperKmers":
        counts = _joined_column([part.counts for part in parts])
        genome_numbers = _joined_column([part.genome_numbers for part in parts])
        return cls(join([part.packed for part in parts]), counts, genome_numbers)

    def __len__(self) -> int:
        return len(self.packed)

    def __getitem__(self, part: slice) -> "SuperKmers":
        return SuperKmers(self.packed[part], self.counts[part], self.genome_numbers[part])

    def take(self, positions: Ints) -> "SuperKmers":
        """Return the super-kmers at some positions."""
        packed = self.packed.take(positions, axis=0)
        return SuperKmers(packed, _taken(self.counts, positions), _taken(self.genome_numbers, positions))

    def by_group(self, first_bit: int, bits: int) -> tuple["SuperKmers", Ints]:
        """Return the super-kmers as `sorted_by_group` sorts them, and the borders of the groups."""
        packed, order, borders = sorted_by_group(self.packed, first_bit, bits)
        return SuperKmers(packed, _taken(self.counts, order), _taken(self.genome_numbers, order)), borders

    @property
    def nbytes(self) -> int:
        return self.packed.nbytes + self.counts.nbytes + self.genome_numbers.nbytes

    def of_one_genome(self) -> bool:
        """Return whether all of them belong to the same genome."""
        return _is_one_value(self.genome_numbers) or bool((self.genome_numbers == self.genome_numbers[:1]).all())

    def are_uncounted(self) -> bool:
        """Return whether every count is 1, as in a scatter file."""
        return bool(((self.counts[:1] if _is_one_value(self.counts) else self.counts) == 1).all())

    def canonical(self, k: int) -> "SuperKmers":
        """Return the same super-kmers, each on its lesser strand and starting at base 0."""
        old = self.packed
        routes = superkmer_routes(old).astype(np.uint64)
        packed = pack_canonical(old.ravel(), _stream_starts(old), superkmer_lengths(old), routes, k, old.shape[1])
        return SuperKmers(packed, self.counts, self.genome_numbers)

    def letters(self, k: int) -> Bytes:
        """Return a row of ASCII for each super-kmer, padded with zero bytes. The super-kmers must start at base 0."""
        bases = superkmer_lengths(self.packed) + (k - 1)
        width = ceil_div(int(bases.max(initial=1)), WORD_BASES)
        letters = decode(self.packed[:, :width]).reshape(len(self), width * WORD_BASES)
        is_base = np.arange(letters.shape[1], dtype=np.int16) < bases.astype(np.int16)[:, None]
        return zero_unless(is_base, letters, out=letters)


def _unlike_previous(rows: Words) -> Mask:
    """Return, for each row but the first, whether it differs from the row before it."""
    return functools.reduce(np.logical_or, (column[1:] != column[:-1] for column in rows.T))


def _sorted_by_route(rows: Words, routes: Array) -> tuple[Words, Ints, Ints]:
    """Return the rows by route with equal ones side by side, the position that each had, and the borders of equal rows.

    One sort does it, of words that hold the route, then a hash of the row, then its position. Neighbours are then
    compared in full.
    """
    hash_bits = 64 - ROUTE_BITS - len(rows).bit_length()
    keys = hash_rows(rows) >> (64 - hash_bits)
    keys |= routes.astype(np.uint64) << hash_bits
    keys, order = sorted_with_order(keys, ROUTE_BITS + hash_bits)
    rows = rows.take(order, axis=0)
    is_unlike = _unlike_previous(rows)
    collisions = np.flatnonzero(is_unlike & (keys[1:] == keys[:-1]))
    if len(collisions):
        # Among a million super-kmers, two nearly always share a key. Only those keys' rows are sorted again, in full.
        places = positions_of(keys.take(collisions), keys)
        sorted_places = places.take(np.lexsort([*rows[places].T, keys[places]]))
        rows[places] = rows[sorted_places]
        order[places] = order[sorted_places]
        is_unlike[places[1:] - 1] = _unlike_previous(rows[places])
    return rows, order, borders_where(is_unlike, len(rows))


@twinned
def dereplicate(superkmers: SuperKmers) -> SuperKmers:
    """Return one entry for each distinct super-kmer and genome, with the counts summed, ordered by route.

    >>> from obikmer import Parameters
    >>> from obikmer.kernels.kmers.encoding import normalise
    >>> from obikmer.kernels.superkmers.scan import scan
    >>> both_strands = normalise(b"GATTACAGGCT AGCCTGTAATC")
    >>> packed = scan(both_strands, Parameters(stored_size=11, minimizer_size=5)).superkmers
    >>> dereplicate(SuperKmers(packed, np.ones(2, np.uint64), np.zeros(2, np.uint32))).counts.tolist()
    [2]
    """
    rows = superkmers.packed
    of_one_genome = superkmers.of_one_genome()
    if not of_one_genome:  # the genome becomes a last column, so that it keeps rows apart
        rows = np.column_stack([rows, superkmers.genome_numbers.astype(np.uint64)])
    rows, order, borders = _sorted_by_route(rows, superkmer_routes(superkmers.packed))
    rows = rows.take(borders[:-1], axis=0)
    is_uncounted = superkmers.are_uncounted()
    counts = np.diff(borders).view(np.uint64) if is_uncounted else sum_runs(superkmers.counts.take(order), borders)
    if of_one_genome:
        return SuperKmers(rows, counts, superkmers.genome_numbers[: len(rows)].copy())
    return SuperKmers(rows[:, :-1].copy(), counts, rows[:, -1].astype(superkmers.genome_numbers.dtype))


def _valid_runs(valid: Mask, lengths: Ints) -> tuple[Ints, Ints]:
    """Return the first and the last k-mer of each longest run of `valid` ones that stays within one super-kmer."""
    joins_previous = np.zeros(len(valid) + 1, bool)
    joins_previous[1:-1] = valid[1:] & valid[:-1]
    joins_previous[offsets_of(lengths)] = False
    firsts = np.flatnonzero(and_not(valid, joins_previous[:-1]))
    lasts = np.flatnonzero(and_not(valid, joins_previous[1:]))
    return firsts, lasts


def compact(superkmers: SuperKmers, valid: Mask, k: int) -> SuperKmers:
    """Return the dereplicated pieces that are left of super-kmers when the k-mers that are not `valid` are cut out.

    `valid` has a flag for each k-mer of `expand`. The pieces are canonical.
    """
    packed = superkmers.packed
    width = packed.shape[1]
    lengths = superkmer_lengths(packed)
    firsts, lasts = _valid_runs(valid, lengths)
    starts = _kmer_positions(packed, lengths)[firsts]
    sources = starts // (width * WORD_BASES)
    routes = superkmer_routes(packed)[sources].astype(np.uint64)
    pieces = pack_canonical(packed.ravel(), starts, lasts - firsts + 1, routes, k, width)
    return dereplicate(SuperKmers(pieces, superkmers.counts[sources], superkmers.genome_numbers[sources]))
