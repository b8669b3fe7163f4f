"""From sequences to hits in the `tiles` layout. Every step works on a super-kmer, a tile or a hit, never a k-mer.

letters ─scan─▶ super-kmers ─sort by partition─▶ tiles ─find─▶ ranges of slots ─vectors─▶ hits ─sort by position─▶ Hits
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.grouping import stable_order
from obikmer.kernels.arrays.hashing import splitmix_in_place
from obikmer.kernels.arrays.idioms import Array, Ints, Words, join, run_borders, sum_runs
from obikmer.kernels.kmers.encoding import normalise
from obikmer.kernels.kmers.minimizers import partitions_of_hashes, partitions_of_routes
from obikmer.kernels.patterns.counts import Patterns
from obikmer.kernels.patterns.hits import Hits, Needs, record_borders
from obikmer.kernels.patterns.presence import PresencePatterns
from obikmer.kernels.patterns.vectors import Vectors, blank_patterns, join_patterns
from obikmer.kernels.superkmers.packed import superkmer_lengths, superkmer_routes
from obikmer.kernels.superkmers.scan import Scan, scan
from obikmer.kernels.tiles.cutting import minimizers_of, tiles_of_kmers, tiles_of_superkmers
from obikmer.kernels.tiles.entropy import low_entropy_masks
from obikmer.kernels.tiles.tile import Tiles, TileShape
from obikmer.store.lookup import Lookup
from obikmer.store.slot_counter import packed_ranges
from obikmer.store.tiles.finding import FoundRanges, find_tiles
from obikmer.store.tiles.layer import TileLayer

BLOCK_SUPERKMERS = 1 << 14
BLOCK_PARTITIONS = 64
ENTROPY_TILES = 1 << 16
HITS_PER_SHARED_PATTERN = 8


class _TileHits(Struct, frozen=True):
    """`lengths` k-mers from offset `firsts` of the tiles `queries` are stored, and have the patterns `ids`."""

    queries: Ints
    firsts: Ints
    lengths: Ints
    ids: Ints


@dataclass
class _PatternPool:
    """The patterns that the layers give during one batch, numbered end to end. The first is empty."""

    tables: list[Patterns]
    needs: Needs
    with_counts: bool
    count: int = 1
    firsts: dict[int, int] = field(default_factory=dict)  # by the id of a table

    def numbers(self, vectors: Vectors) -> Ints:
        patterns = vectors.patterns if self.with_counts else vectors.patterns.presence()
        if id(patterns) not in self.firsts:
            self.tables.append(patterns)
            self.firsts[id(patterns)], self.count = self.count, self.count + len(patterns)
        return vectors.ids + self.firsts[id(patterns)]

    def vectors(self, ids: Ints) -> Vectors:
        """Equal patterns of different layers get one number if they are few, so that neighbouring hits can join."""
        patterns = join_patterns(self.tables)
        if HITS_PER_SHARED_PATTERN * len(patterns) > len(ids):
            return Vectors(ids, patterns)
        distinct, numbers = patterns.repeats().renumber(len(patterns))
        return Vectors(numbers.take(ids), patterns.take(distinct))


def _found_by_record(blocks: Iterator[tuple[_TileHits, Ints]], records: Ints, minimizer_size: int) -> Ints:
    """How many k-mers of each record are in the hits.

    A table gives the record of every `step`-th letter, and stays in cache. A minimizer covers one of those letters.
    """
    step_bits, found = minimizer_size.bit_length() - 1, np.zeros(len(records) - 1, np.intp)
    step = 1 << step_bits
    record_of = np.repeat(np.arange(len(found), dtype=np.uint32), np.diff(records + (step - 1) >> step_bits))
    for tile_hits, places in blocks:
        entries = (places.take(tile_hits.queries) >> 1) + (step - 1) >> step_bits
        np.add.at(found, record_of.take(entries), tile_hits.lengths)
    return found


class TileLookup(Lookup[TileLayer]):
    layer_type, bytes_per_letter, letters_per_layer = TileLayer, 20, 1 << 14

    def _new_patterns(self, needs: Needs) -> _PatternPool:
        with_counts = needs is Needs.COUNTS and self.snapshot.parameters.with_counts
        patterns = _PatternPool(
            [blank_patterns(1, len(self.snapshot.genomes), with_counts=with_counts)], needs, with_counts=with_counts
        )
        if self._is_uniform(patterns):
            patterns.numbers(Vectors.uniform(1, PresencePatterns.of_members(np.arange(2), np.zeros(1, np.uint32), 1)))
        return patterns

    def _is_uniform(self, patterns: _PatternPool) -> bool:
        """The presence of one genome needs no reading: it has every stored k-mer."""
        return len(self.snapshot.genomes) == 1 and not patterns.with_counts

    def _blocks(self, partitions: Array) -> Iterator[tuple[slice, list[list[TileLayer]], Ints]]:
        """Cut sorted partition numbers into blocks: each with its partitions' layers, and their borders within it."""
        borders = run_borders(partitions)
        numbers, largest = partitions.take(borders[:-1]).tolist(), self.snapshot.largest_partition_bytes
        most = max(1, min(BLOCK_PARTITIONS, self.cache_bytes // (4 * largest + 1)))
        start = 0
        while start < len(partitions):
            first = int(np.searchsorted(borders, start, "right")) - 1
            stop = min(start + BLOCK_SUPERKMERS, int(borders[min(first + most, len(numbers))]))
            last = int(np.searchsorted(borders, stop))
            stacks = [self.layers_in(number) for number in numbers[first:last]]
            yield slice(start, stop), stacks, borders[first : last + 1].clip(start, stop) - start
            start = stop

    def _tile_hits(
        self, layers: list[TileLayer], borders: Ints, found: FoundRanges, patterns: _PatternPool
    ) -> Iterator[_TileHits]:
        if self.found_slots is not None:
            firsts = np.repeat([layer.first_slot for layer in layers], np.diff(np.searchsorted(found.queries, borders)))
            self.found_slots.append(packed_ranges(firsts + found.slots, found.lengths))
        if patterns.needs is Needs.TOTALS:
            return
        if self._is_uniform(patterns):
            yield _TileHits(found.queries, found.firsts, found.lengths, np.ones_like(found.queries))
            return
        own_borders = itertools.pairwise(np.searchsorted(found.queries, borders).tolist())
        for layer, own in zip(layers, itertools.starmap(slice, own_borders), strict=True):
            if own.start < own.stop:
                pieces = layer.stored_vectors.along(found.slots[own], found.lengths[own])
                queries, firsts = found.queries[own].take(pieces.ranges), found.firsts[own].take(pieces.ranges)
                yield _TileHits(queries, firsts + pieces.skipped, pieces.lengths, patterns.numbers(pieces.vectors))

    def _find(
        self, stacks: list[list[TileLayer]], tiles: Tiles, borders: Ints, patterns: _PatternPool
    ) -> tuple[_TileHits, Array]:
        """The stored k-mers of tiles that are grouped by partition, and for each tile the mask of the others."""
        tile_hits, missing = [_TileHits(*[np.zeros(0, np.intp)] * 4)], tiles.masks()
        for depth in range(max(map(len, stacks))):
            deep_enough = np.array([len(stack) > depth for stack in stacks])
            waiting = np.flatnonzero(np.repeat(deep_enough, np.diff(borders)) & (missing != 0))
            own_borders = np.append(np.searchsorted(waiting, borders[:-1][deep_enough]), len(waiting))
            layers = [stack[depth] for stack in stacks if len(stack) > depth]
            asked = tiles if len(waiting) == len(tiles) else tiles.take(waiting)
            files = [layer.file for layer in layers]
            with_slots = self.found_slots is not None or not self._is_uniform(patterns)
            for found in find_tiles(files, asked, own_borders, with_slots=with_slots):
                found = found if asked is tiles else found.among(waiting)
                found.strike_out(missing)
                tile_hits += self._tile_hits(layers, np.append(borders[:-1][deep_enough], len(tiles)), found, patterns)
        return _TileHits(
            *(join([getattr(part, name) for part in tile_hits]) for name in _TileHits.__struct_fields__)
        ), missing

    def _discount_low_entropy(self, unstored: list[tuple[Tiles, Ints]], records: Ints, totals: Ints) -> None:
        """Take from the records' totals what the filter drops of some tiles, each with its position. Empties them."""
        tiles, positions = Tiles.concatenate([own for own, _ in unstored]), join([own for _, own in unstored])
        unstored.clear()
        dropped = np.bitwise_count(low_entropy_masks(tiles, self.snapshot.parameters))
        losers = np.flatnonzero(dropped != 0)
        record = np.searchsorted(records, positions.take(losers), "right") - 1
        np.subtract.at(totals, record, dropped.take(losers).astype(np.intp))

    def _search(
        self, scanned: Scan, records: Ints, totals: Ints, patterns: _PatternPool
    ) -> Iterator[tuple[_TileHits, Ints]]:
        """Block by block, the hits and the place of each tile, as `Scan` has it for a super-kmer.

        The k-mers that the entropy filter drops are taken from `totals`.
        """
        parameters, unstored = self.snapshot.parameters, []
        partitions = partitions_of_routes(superkmer_routes(scanned.superkmers), parameters)
        order = np.argsort(partitions, kind="stable")
        for block, stacks, borders in self._blocks(partitions.take(order)):
            tiles, sources = tiles_of_superkmers(
                scanned.superkmers.take(order[block], axis=0), TileShape.of(parameters)
            )
            tile_hits, missing = self._find(stacks, tiles, np.searchsorted(sources, 2 * borders), patterns)
            places = scanned.places.take(order[block]).take(sources >> 1) ^ sources & 1
            yield tile_hits, places
            incomplete = np.flatnonzero(missing != 0)  # only a k-mer that is not stored can have been dropped
            unstored.append((tiles.take(incomplete), places.take(incomplete) >> 1))
            if block.stop == len(order) or sum(len(own) for own, _ in unstored) >= ENTROPY_TILES:
                self._discount_low_entropy(unstored, records, totals)

    def hits(self, letters: bytes, needs: Needs) -> Hits:
        parameters, patterns, records = self.snapshot.parameters, self._new_patterns(needs), record_borders(letters)
        scanned, flank = scan(normalise(letters), parameters), parameters.stored_size - parameters.minimizer_size
        totals = sum_runs(superkmer_lengths(scanned.superkmers), np.searchsorted(scanned.places, 2 * records))
        blocks = self._search(scanned, records, totals, patterns)
        if needs is Needs.MATCHES and self._is_uniform(patterns):
            found = _found_by_record(blocks, records, parameters.minimizer_size)
            matched = np.flatnonzero(found)
            return Hits.of_ranges(
                records.take(matched), found.take(matched), patterns.vectors(np.ones_like(matched)), records, totals
            )
        starts, lengths, ids = ([np.zeros(0, np.intp)] for _ in range(3))
        for tile_hits, places in blocks:
            # A higher offset starts earlier in the letters if the tile is on their strand, and later if it is not.
            places, behind = places.take(tile_hits.queries), flank - tile_hits.firsts
            behind += (tile_hits.firsts + tile_hits.lengths - 1 - behind) * (places & 1)
            starts.append((places >> 1) - behind)
            lengths.append(tile_hits.lengths)
            ids.append(tile_hits.ids)
        del scanned, blocks
        order = stable_order(positions := join(starts))
        vectors = patterns.vectors(join(ids).take(order))
        return Hits.of_ranges(positions.take(order), join(lengths).take(order), vectors, records, totals)

    def loose(self, kmers: Words) -> Vectors:
        parameters, patterns = self.snapshot.parameters, self._new_patterns(Needs.COUNTS)
        tiles = tiles_of_kmers(kmers, parameters)
        partitions = partitions_of_hashes(splitmix_in_place(minimizers_of(tiles), 64), parameters)
        order, ids = np.argsort(partitions, kind="stable"), np.zeros(len(kmers), np.intp)
        for block, stacks, borders in self._blocks(partitions.take(order)):
            tile_hits, _ = self._find(stacks, tiles.take(order[block]), borders, patterns)
            ids[order[block].take(tile_hits.queries)] = tile_hits.ids
        return patterns.vectors(ids)
