"""Twins of the kernels that read a layer's files."""

import itertools
from collections.abc import Sequence

import numpy as np
from msgspec.structs import astuple

from obikmer.compiled.machine_code import bound_loop, run_loop
from obikmer.compiled.twins.superkmers import MAX_KMER_SIZE, MAX_ROWS
from obikmer.kernels.arrays.bitpack import PackedArray
from obikmer.kernels.arrays.bitvector import BitVector
from obikmer.kernels.arrays.idioms import Ints, Words
from obikmer.kernels.tiles.tile import OFFSET_MASK, Tiles
from obikmer.store.layers.numbering import PatternNumbers
from obikmer.store.tiles.file import TileFile
from obikmer.store.tiles.finding import READS_PER_QUERY, FoundRanges

RANGES_PER_QUERY = (3, 24)  # the room of a first attempt and of a second
SPARE_RANGES = 1024
MAX_FIELD_BITS = 62
NO_WORDS: Words = np.zeros(1, np.uint64)  # what a loop reads in place of an empty array


def _has_sane_widths(file: TileFile) -> bool:
    geometry = file.geometry
    widths = geometry.prefix_bits, geometry.remainder_bits, geometry.flank_bits
    return 0 <= min(widths) <= max(widths) <= MAX_FIELD_BITS and file.tile_count + file.loose_count < MAX_ROWS


def find_tiles(
    files: Sequence[TileFile], tiles: Tiles, borders: Ints, *, with_slots: bool = True
) -> list[FoundRanges] | None:
    """It verifies a file whole, so the first few reads of one are left to the kernel, as are too many candidates."""
    query_counts = np.diff(borders).tolist()
    if tiles.shape.kmer_size > MAX_KMER_SIZE or any(
        count and file.file.are_few(count) for file, count in zip(files, query_counts, strict=True)
    ):
        return None
    attempts = (_find(files, tiles, borders, each * len(tiles) + SPARE_RANGES) for each in RANGES_PER_QUERY)
    return next(filter(None, attempts), None)


def _find(files: Sequence[TileFile], tiles: Tiles, borders: Ints, room: int) -> list[FoundRanges] | None:
    """Return the result of `find_tiles`, or None if it has more than `room` ranges."""
    shape = tiles.shape
    if room >= MAX_ROWS or not 0 <= borders.min() <= borders.max() <= len(tiles):
        return None
    found, loose = (np.empty((4, room), np.intp) for _ in range(2))
    counts = np.zeros(2, np.intp)
    queries = shape.hashed(tiles.anchors), np.ascontiguousarray(tiles.bodies), shape.reach, shape.below_anchor_bits
    spare = np.empty(3 * len(tiles), np.intp), np.empty(room, np.intp)
    search = bound_loop("find_in_file", *queries, *spare, room, found, loose, counts)
    for file, (start, stop) in zip(files, itertools.pairwise(borders.tolist()), strict=True):
        if start == stop:
            continue
        file.file.expect_reads(READS_PER_QUERY * (stop - start))
        words = file.file.words()
        if not _has_sane_widths(file) or search(words, len(words), np.array(astuple(file.geometry)), start, stop):
            return None
    ranges = [FoundRanges(*found[:, : counts[0]].copy())]
    return [*ranges, FoundRanges(*loose[:, : counts[1]].copy())] if counts[1] else ranges


def _bit_vector(bits: BitVector) -> tuple[Words, Ints, int]:
    return (bits.words, bits.word_ranks, len(bits.words)) if len(bits.words) else (NO_WORDS, NO_WORDS, 1)


def _packed_array(array: PackedArray) -> tuple[Words, int, int]:
    return array.words if len(array.words) else NO_WORDS, max(1, len(array.words)), array.width


def cut_at_runs(run_starts: BitVector, starts: Ints, lengths: Ints) -> tuple[Ints, Ints, Ints, Ints] | None:
    if not len(lengths) or not 1 <= lengths.min() <= lengths.max() <= OFFSET_MASK:
        return None
    room = int(lengths.sum())
    pieces = np.empty((6, room), np.intp)
    given = np.ascontiguousarray(starts), np.ascontiguousarray(lengths), len(lengths)
    count = run_loop("cut_at_runs", *_bit_vector(run_starts), *given, room, pieces)
    ranges, skipped, piece_lengths, runs = pieces[:4, :count].copy()
    return ranges, skipped, piece_lengths, runs


def take_numbers(numbers: PatternNumbers, positions: Ints) -> Ints | None:
    if max(numbers.widths()) > MAX_FIELD_BITS:
        return None
    taken = np.empty(len(positions), np.intp)
    stored = *_packed_array(numbers.long), *_packed_array(numbers.short), *_bit_vector(numbers.is_short)
    run_loop("read_numbers", np.ascontiguousarray(positions), len(positions), *stored, taken)
    return taken
