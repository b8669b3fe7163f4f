"""From sequences to hits in the `tiles` layout. Every step works on a super-kmer, a tile or a hit, never a k-mer.

letters ─scan─▶ super-kmers ─sort by partition─▶ tiles ─find─▶ ranges of slots ─vectors─▶ hits ─sort by position─▶ Hits

A tile's *place* is as a `Scan` has it for a super-kmer: twice the position of its minimizer in the letters, plus 1 if
the tile is on their strand. A partition's layers, from the bottom up, are its *stack*.
"""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.bits import low_bits, select
from obikmer.kernels.arrays.grouping import stable_order
from obikmer.kernels.arrays.hashing import splitmix_in_place
from obikmer.kernels.arrays.idioms import Array, Ints, Words, join, join_fields, run_borders, sum_runs
from obikmer.kernels.kmers.encoding import normalise
from obikmer.kernels.kmers.minimizers import partitions_of_hashes, partitions_of_routes
from obikmer.kernels.parameters import Parameters, outer_bases_of
from obikmer.kernels.patterns.counts import Patterns
from obikmer.kernels.patterns.hits import Hits, Needs, record_borders
from obikmer.kernels.patterns.presence import PresencePatterns
from obikmer.kernels.patterns.vectors import Vectors, blank_patterns, join_patterns
from obikmer.kernels.superkmers.packed import superkmer_lengths, superkmer_routes
from obikmer.kernels.superkmers.scan import Scan, scan
from obikmer.kernels.tiles.cutting import minimizers_of, tiles_of_kmers, tiles_of_superkmers
from obikmer.kernels.tiles.entropy import low_entropy_masks
from obikmer.kernels.tiles.tile import Tiles, TileShape
from obikmer.store.layers.lookup import Lookup
from obikmer.store.scratch.slot_counter import packed_ranges
from obikmer.store.tiles.finding import FoundRanges, find_tiles
from obikmer.store.tiles.layer import TileLayer

BLOCK_SUPERKMERS = 1 << 14
BLOCK_PARTITIONS = 64
ENTROPY_TILES = 1 << 16
HITS_PER_SHARED_PATTERN = 8


class _TileHits(Struct, frozen=True):
    """Hit i is `lengths[i]` stored k-mers from offset `firsts[i]` of the tile `queries[i]`, with pattern `ids[i]`."""

    queries: Ints
    firsts: Ints
    lengths: Ints
    ids: Ints

    @classmethod
    def none(cls) -> "_TileHits":
        """Return no hits."""
        empty = np.zeros(0, np.intp)
        return cls(empty, empty, empty, empty)


class _Block(Struct, frozen=True):
    """The `elements` of an array sorted by partition that are searched at once.

    Counted from the block's start, those from `borders[i]` up to `borders[i + 1]` are looked for in `stacks[i]`.
    """

    elements: slice
    stacks: list[list[TileLayer]]
    borders: Ints


@dataclass
class _PatternPool:
    """The patterns that the layers give during one batch, numbered end to end. The first is empty.

    If `is_uniform`, the answer is the presence of a lone genome. That needs no reading, as it has every stored k-mer:
    each hit has pattern 1.
    """

    tables: list[Patterns]
    needs: Needs
    with_counts: bool
    is_uniform: bool
    count: int = 1
    first_numbers: dict[int, int] = field(default_factory=dict)  # by the `id` of a table

    def numbers(self, vectors: Vectors) -> Ints:
        """Return the number of each vector's pattern in the pool, which takes in their table if it is new."""
        table = vectors.patterns if self.with_counts else vectors.patterns.presence()
        if id(table) not in self.first_numbers:
            self.tables.append(table)
            self.first_numbers[id(table)] = self.count
            self.count += len(table)
        return vectors.ids + self.first_numbers[id(table)]

    def vectors(self, ids: Ints) -> Vectors:
        """Return the vectors that have these numbers in the pool.

        If the patterns are few, equal ones of different layers get one number, so that neighbouring hits can join.
        """
        patterns = join_patterns(self.tables)
        if HITS_PER_SHARED_PATTERN * len(patterns) > len(ids):
            return Vectors(ids, patterns)
        distinct, numbers = patterns.repeats().renumber(len(patterns))
        return Vectors(numbers.take(ids), patterns.take(distinct))


def _with_patterns(
    layers: list[TileLayer], tile_borders: Ints, found: FoundRanges, pool: _PatternPool
) -> Iterator[_TileHits]:
    """Yield found ranges as hits: cut wherever their vector changes, and with that vector's number in the pool.

    The tiles from `tile_borders[i]` up to `tile_borders[i + 1]` were looked for in `layers[i]`.
    """
    if pool.is_uniform:
        yield _TileHits(found.queries, found.firsts, found.lengths, np.ones_like(found.queries))
        return
    range_borders = np.searchsorted(found.queries, tile_borders).tolist()
    for layer, (start, stop) in zip(layers, itertools.pairwise(range_borders), strict=True):
        if start < stop:
            pieces = layer.stored_vectors.along(found.slots[start:stop], found.lengths[start:stop])
            queries = found.queries[start:stop].take(pieces.ranges)
            firsts = found.firsts[start:stop].take(pieces.ranges) + pieces.skipped
            yield _TileHits(queries, firsts, pieces.lengths, pool.numbers(pieces.vectors))


def _next_samples(positions: Ints, step_bits: int) -> Ints:
    """Return each position divided by 2**step_bits and rounded up. A shift is faster than `ceil_div`."""
    samples = positions + low_bits(step_bits)
    samples >>= step_bits
    return samples


def _found_by_record(searched: Iterable[tuple[_TileHits, Ints]], records: Ints, minimizer_size: int) -> Ints:
    """Return how many k-mers of each record are in some hits, which come with the places of their tiles.

    A table that stays in cache gives the record of one letter in 2**step_bits, a *sample*. That step is no longer than
    a minimizer, so the first sample from a minimizer's start lies within it, and so in its record.
    """
    step_bits = minimizer_size.bit_length() - 1
    found = np.zeros(len(records) - 1, np.intp)
    samples_per_record = np.diff(_next_samples(records, step_bits))
    record_of_sample = np.repeat(np.arange(len(found), dtype=np.uint32), samples_per_record)
    for tile_hits, places in searched:
        minimizer_starts = places.take(tile_hits.queries) >> 1
        np.add.at(found, record_of_sample.take(_next_samples(minimizer_starts, step_bits)), tile_hits.lengths)
    return found


def _first_windows(tile_hits: _TileHits, places: Ints, parameters: Parameters) -> Ints:
    """Return the position in the letters of each hit's first window, from the places of all tiles.

    If a tile is on the letters' strand, a k-mer starts as many bases before the minimizer as its offset, so the last
    offset comes first. On the other strand it starts k - m - offset bases before, so the first offset does.
    """
    outer_bases = outer_bases_of(parameters)
    hit_places = places.take(tile_hits.queries)
    is_forward = (hit_places & 1).astype(bool)
    last_offsets = tile_hits.firsts + tile_hits.lengths - 1
    bases_before = select(is_forward, last_offsets, outer_bases - tile_hits.firsts)
    return (hit_places >> 1) - bases_before


def _gather_hits(searched: Iterable[tuple[_TileHits, Ints]], parameters: Parameters) -> tuple[list[Ints], ...]:
    """Return the first windows, the lengths and the pattern numbers of hits: three lists of an array a block."""
    starts = [np.zeros(0, np.intp)]
    lengths = [np.zeros(0, np.intp)]
    ids = [np.zeros(0, np.intp)]
    for tile_hits, places in searched:
        starts.append(_first_windows(tile_hits, places, parameters))
        lengths.append(tile_hits.lengths)
        ids.append(tile_hits.ids)
    return starts, lengths, ids


class _Discounter:
    """Takes the k-mers that the entropy filter drops from each record's total. Tiles wait until there are many."""

    def __init__(self, totals: Ints, records: Ints, parameters: Parameters) -> None:
        self._totals = totals
        self._records = records
        self._parameters = parameters
        self._tiles: list[Tiles] = []
        self._positions: list[Ints] = []

    def add(self, tiles: Tiles, positions: Ints) -> None:
        """Take in some tiles, each with a position in the letters of its record."""
        self._tiles.append(tiles)
        self._positions.append(positions)
        if sum(map(len, self._tiles)) >= ENTROPY_TILES:
            self.flush()

    def flush(self) -> None:
        """Filter the tiles that wait, and lower the totals."""
        if not self._tiles:
            return
        tiles = Tiles.concatenate(self._tiles)
        positions = join(self._positions)
        self._tiles.clear()
        self._positions.clear()
        dropped_counts = np.bitwise_count(low_entropy_masks(tiles, self._parameters))
        losers = np.flatnonzero(dropped_counts != 0)
        record_of_loser = np.searchsorted(self._records, positions.take(losers), "right") - 1
        np.subtract.at(self._totals, record_of_loser, dropped_counts.take(losers).astype(np.intp))


class TileLookup(Lookup[TileLayer]):
    """Looks up a tile at a time, in the layers of many partitions at once."""

    layer_type = TileLayer
    bytes_per_letter = 20
    letters_per_layer = 1 << 14

    def _new_pool(self, needs: Needs) -> _PatternPool:
        """Return a pool that has the empty pattern, and that of the lone genome if it is uniform."""
        genome_count = len(self.snapshot.genomes)
        with_counts = needs is Needs.COUNTS and self.snapshot.parameters.with_counts
        blank = blank_patterns(1, genome_count, with_counts=with_counts)
        pool = _PatternPool([blank], needs, with_counts=with_counts, is_uniform=genome_count == 1 and not with_counts)
        if pool.is_uniform:
            only_genome = PresencePatterns.of_members(np.array([0, 1]), np.zeros(1, np.uint32), 1)
            pool.numbers(Vectors.uniform(1, only_genome))
        return pool

    def _blocks(self, partitions: Array) -> Iterator[_Block]:
        """Yield the blocks of some elements, from their sorted partition numbers.

        A block has at most BLOCK_SUPERKMERS elements, and so few partitions that these fill a quarter of the cache.
        """
        borders = run_borders(partitions)
        numbers = partitions.take(borders[:-1]).tolist()
        fitting = self.cache_bytes // (4 * self.snapshot.largest_partition_bytes + 1)
        most_partitions = max(1, min(BLOCK_PARTITIONS, fitting))
        start = 0
        while start < len(partitions):
            first_run = int(np.searchsorted(borders, start, "right")) - 1
            furthest_run = min(first_run + most_partitions, len(numbers))
            stop = min(start + BLOCK_SUPERKMERS, int(borders[furthest_run]))
            stop_run = int(np.searchsorted(borders, stop))
            stacks = [self.layers_in(number) for number in numbers[first_run:stop_run]]
            borders_in_block = borders[first_run : stop_run + 1].clip(start, stop) - start
            yield _Block(slice(start, stop), stacks, borders_in_block)
            start = stop

    def _note_slots(self, layers: list[TileLayer], tile_borders: Ints, found: FoundRanges) -> None:
        """Add the slots of some ranges to `found_slots`, if it is kept. The arguments are as for `_with_patterns`."""
        if self.found_slots is not None:
            range_counts = np.diff(np.searchsorted(found.queries, tile_borders))
            first_slots = np.repeat([layer.first_slot for layer in layers], range_counts)
            self.found_slots.append(packed_ranges(first_slots + found.slots, found.lengths))

    def _find(
        self, stacks: list[list[TileLayer]], tiles: Tiles, borders: Ints, pool: _PatternPool
    ) -> tuple[_TileHits, Array]:
        """Return the hits of some tiles, and for each tile a uint16 mask of the offsets that no layer has.

        The tiles from `borders[i]` up to `borders[i + 1]` are looked for in `stacks[i]`. All bottom layers are searched
        at once, then all second layers for the tiles that still miss a k-mer, and so on.
        """
        with_slots = self.found_slots is not None or not pool.is_uniform
        tile_hits = [_TileHits.none()]
        missing = tiles.masks()
        for depth in range(max(map(len, stacks))):
            layers = [stack[depth] for stack in stacks if len(stack) > depth]
            has_layer = np.array([len(stack) > depth for stack in stacks])
            tile_borders = np.append(borders[:-1][has_layer], len(tiles))
            waiting = np.flatnonzero(np.repeat(has_layer, np.diff(borders)) & (missing != 0))
            all_wait = len(waiting) == len(tiles)
            queries = tiles if all_wait else tiles.take(waiting)
            query_borders = np.searchsorted(waiting, tile_borders)
            for found in find_tiles([layer.file for layer in layers], queries, query_borders, with_slots=with_slots):
                if not all_wait:
                    found = found.among(waiting)
                found.strike_out(missing)
                self._note_slots(layers, tile_borders, found)
                if pool.needs is not Needs.TOTALS:
                    tile_hits += _with_patterns(layers, tile_borders, found, pool)
        return join_fields(tile_hits), missing

    def _search(
        self, scanned: Scan, records: Ints, totals: Ints, pool: _PatternPool
    ) -> Iterator[tuple[_TileHits, Ints]]:
        """Yield, block by block, the hits of a scan's tiles and the place of each of those tiles.

        By the time that it is exhausted, the k-mers that the entropy filter drops have been taken from `totals`.
        """
        parameters = self.snapshot.parameters
        shape = TileShape.of(parameters)
        discounter = _Discounter(totals, records, parameters)
        partitions = partitions_of_routes(superkmer_routes(scanned.superkmers), parameters)
        order = np.argsort(partitions, kind="stable")
        for block in self._blocks(partitions.take(order)):
            superkmer_numbers = order[block.elements]
            tiles, sources = tiles_of_superkmers(scanned.superkmers.take(superkmer_numbers, axis=0), shape)
            # A source is twice the number of a super-kmer, plus 1 for a tile on its other strand.
            tile_borders = np.searchsorted(sources, 2 * block.borders)
            places = scanned.places.take(superkmer_numbers).take(sources >> 1)
            places ^= sources & 1
            tile_hits, missing = self._find(block.stacks, tiles, tile_borders, pool)
            yield tile_hits, places
            incomplete = np.flatnonzero(missing != 0)  # only a k-mer that is not stored can have been dropped
            discounter.add(tiles.take(incomplete), places.take(incomplete) >> 1)
        discounter.flush()

    def hits(self, letters: bytes, needs: Needs) -> Hits:
        """Return the hits of records that each end in a line feed.

        If only the matches of a lone genome are needed, a record's hits are added up as one, and need no sorting.
        """
        parameters = self.snapshot.parameters
        pool = self._new_pool(needs)
        records = record_borders(letters)
        scanned = scan(normalise(letters), parameters)
        totals = sum_runs(superkmer_lengths(scanned.superkmers), np.searchsorted(scanned.places, 2 * records))
        searched = self._search(scanned, records, totals, pool)
        if needs is Needs.MATCHES and pool.is_uniform:
            found = _found_by_record(searched, records, parameters.minimizer_size)
            matched = np.flatnonzero(found)
            vectors = pool.vectors(np.ones_like(matched))
            return Hits.of_ranges(records.take(matched), found.take(matched), vectors, records, totals)
        block_starts, block_lengths, block_ids = _gather_hits(searched, parameters)
        del scanned, searched  # makes room for the sort
        starts = join(block_starts)
        order = stable_order(starts)
        vectors = pool.vectors(join(block_ids).take(order))
        return Hits.of_ranges(starts.take(order), join(block_lengths).take(order), vectors, records, totals)

    def loose(self, kmers: Words) -> Vectors:
        """Return the vector of each k-mer, which is looked for as a tile of its own. Pattern 0, alone, is empty."""
        parameters = self.snapshot.parameters
        pool = self._new_pool(Needs.COUNTS)
        tiles = tiles_of_kmers(kmers, parameters)
        partitions = partitions_of_hashes(splitmix_in_place(minimizers_of(tiles), 64), parameters)
        order = np.argsort(partitions, kind="stable")
        ids = np.zeros(len(kmers), np.intp)
        for block in self._blocks(partitions.take(order)):
            kmer_numbers = order[block.elements]
            tile_hits, _ = self._find(block.stacks, tiles.take(kmer_numbers), block.borders, pool)
            ids[kmer_numbers.take(tile_hits.queries)] = tile_hits.ids
        return pool.vectors(ids)
