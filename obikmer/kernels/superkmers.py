"""Super-kmers as rows of fixed width, so that every operation on them is an array operation.

A row is a stream of W words. The low 22 bits of its last word hold the route (14 bits), then the number of
k-mers (8 bits). `index` uses W = 2 and cuts the rare longer run; `superkmer` uses W = 9, for 256 bases.
"""

from dataclasses import dataclass

import numpy as np

from obikmer.kernels.arrays import Array, Bytes, Ints, Mask, Words, cache_blocks, join, offsets_of, ragged_range
from obikmer.kernels.encoding import WORD_BASES, decode, read_kmers, reverse_complement, top_bits
from obikmer.kernels.grouping import find_repeats
from obikmer.kernels.parameters import ROUTE_BITS

NARROW, WIDE = 2, 9
MAX_BASES = 256
LENGTH_BITS = 8
TAIL_BITS = ROUTE_BITS + LENGTH_BITS
_PREFIX_MASKS = np.array([top_bits(bases) for bases in range(WORD_BASES + 1)], np.uint64)


def max_kmers(width: int, size: int) -> int:
    """How many k-mers a row can hold."""
    return min(MAX_BASES, (64 * width - TAIL_BITS) // 2) - size + 1


def read_rows(stream: Words, starts: Ints, bases: Ints, width: int) -> Words:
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


def canonical_rows(stream: Words, starts: Ints, lengths: Ints, routes: Words, size: int, width: int) -> Words:
    """The (n, width) rows of the runs of `lengths` k-mers at `starts`, each on its smaller strand.

    The whole stream is reverse-complemented once, which is cheaper than doing so for each overlapping piece.
    """
    strands = np.concatenate([stream, reverse_complement(stream[::-1].copy(), WORD_BASES)])
    rows = np.empty((len(starts), width), np.uint64)
    for block in cache_blocks(len(starts), 4):
        bases = lengths[block] + (size - 1)
        mirrored = len(strands) * WORD_BASES - starts[block] - bases
        flip = _reads_less(strands, mirrored, starts[block], bases)
        mirrored -= starts[block]
        mirrored *= flip  # a select without the branches of `where`
        columns = read_rows(strands, starts[block] + mirrored, bases, width)
        columns[-1] |= routes[block] << LENGTH_BITS | lengths[block].view(np.uint64)
        for index, column in enumerate(columns):
            rows[block, index] = column
    return rows


def _reads_less(stream: Words, ours: Ints, theirs: Ints, bases: Ints) -> Mask:
    """Whether one piece of a stream is less than another of its length. The first word nearly always decides."""
    # Bases past the pieces' ends can only decide between equal pieces.
    our_words, their_words = read_kmers(ours, stream, WORD_BASES), read_kmers(theirs, stream, WORD_BASES)
    less = our_words < their_words
    tied = np.flatnonzero(our_words == their_words)
    if len(tied := tied[bases[tied] > WORD_BASES]):
        less[tied] = _reads_less(stream, ours[tied] + WORD_BASES, theirs[tied] + WORD_BASES, bases[tied] - WORD_BASES)
    return less


def row_routes(rows: Words) -> Array:
    return (rows[:, -1] >> LENGTH_BITS & (1 << ROUTE_BITS) - 1).astype(np.uint16)


def row_lengths(rows: Words) -> Ints:
    return (rows[:, -1] & (1 << LENGTH_BITS) - 1).view(np.intp)


def _kmer_positions(rows: Words, lengths: Ints) -> Ints:
    return ragged_range(np.arange(len(rows)) * (rows.shape[1] * WORD_BASES), lengths)


def expand(rows: Words, size: int) -> Words:
    """Every k-mer of every row, in reading order and not canonical."""
    return read_kmers(_kmer_positions(rows, row_lengths(rows)), rows.ravel(), size)


@dataclass(frozen=True)
class SuperKmers:
    """Canonical super-kmers, each with the number of times it was seen and the number of its genome."""

    rows: Words
    counts: Words
    genomes: Array

    @classmethod
    def concatenate(cls, parts: list["SuperKmers"]) -> "SuperKmers":
        return cls(join([p.rows for p in parts]), join([p.counts for p in parts]), join([p.genomes for p in parts]))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, part: slice) -> "SuperKmers":
        return SuperKmers(self.rows[part], self.counts[part], self.genomes[part])

    def take(self, positions: Ints) -> "SuperKmers":
        return SuperKmers(self.rows.take(positions, axis=0), self.counts.take(positions), self.genomes.take(positions))

    @property
    def nbytes(self) -> int:
        return self.rows.nbytes + self.counts.nbytes + self.genomes.nbytes

    def of_one_genome(self) -> bool:
        return bool((self.genomes == self.genomes[:1]).all())

    def letters(self, size: int) -> Bytes:
        """One row of ASCII per super-kmer, padded with zero bytes."""
        bases = row_lengths(self.rows) + (size - 1)
        words = -(-int(bases.max(initial=1)) // WORD_BASES)
        letters = decode(self.rows[:, :words]).reshape(len(self), words * WORD_BASES)
        letters *= np.arange(letters.shape[1], dtype=np.int16) < bases.astype(np.int16)[:, None]
        return letters


def dereplicate(superkmers: SuperKmers) -> SuperKmers:
    """Phase 2: one record per distinct super-kmer and genome, with the counts summed, ordered by route."""
    keys = superkmers.rows
    if not superkmers.of_one_genome():
        keys = np.column_stack([keys, superkmers.genomes.astype(np.uint64)])
    repeats = find_repeats(keys)
    counts = superkmers.counts.copy()
    np.add.at(counts, repeats.originals(), counts.take(repeats.later))
    kept = np.flatnonzero(repeats.is_first(len(keys)))
    kept = kept.take(np.argsort(row_routes(superkmers.rows).take(kept), kind="stable"))
    return SuperKmers(superkmers.rows, counts, superkmers.genomes).take(kept)


def compact(superkmers: SuperKmers, valid: Mask, size: int) -> SuperKmers:
    """Phase 4: cut out the k-mers that are not `valid` (one flag per k-mer of `expand`), and dereplicate again."""
    rows = superkmers.rows
    lengths = row_lengths(rows)
    joined = np.zeros(len(valid) + 1, bool)
    joined[1:-1] = valid[1:] & valid[:-1]
    joined[offsets_of(lengths)] = False
    first, last = np.flatnonzero(valid & ~joined[:-1]), np.flatnonzero(valid & ~joined[1:])
    starts = _kmer_positions(rows, lengths)[first]
    parent = starts // (rows.shape[1] * WORD_BASES)
    routes = row_routes(rows)[parent].astype(np.uint64)
    pieces = canonical_rows(rows.ravel(), starts, last - first + 1, routes, size, rows.shape[1])
    return dereplicate(SuperKmers(pieces, superkmers.counts[parent], superkmers.genomes[parent]))
