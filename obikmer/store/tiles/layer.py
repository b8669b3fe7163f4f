"""A layer of the `tiles` layout."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from obikmer.errors import ResourceError, StoreError
from obikmer.kernels.arrays.idioms import Words, cache_blocks, join, offsets_of
from obikmer.kernels.kmers.encoding import canonical
from obikmer.kernels.parameters import Parameters
from obikmer.kernels.patterns.slot_runs import SlotRuns
from obikmer.kernels.tiles.chaining import arrange
from obikmer.kernels.tiles.cutting import tiles_of_kmers
from obikmer.kernels.tiles.table import TileTable
from obikmer.kernels.tiles.tile import Tiles, TileShape
from obikmer.kernels.unitigs.ordering import order_unitigs
from obikmer.kernels.unitigs.stream import Unitigs
from obikmer.store.container import Contents
from obikmer.store.layer import Layer, SlotValues
from obikmer.store.mapped import MappedFile, block_numbers
from obikmer.store.tiles.file import MAX_SLOTS, MAX_TILES_IN_FILE, TileFile, encode_tiles
from obikmer.store.tiles.finding import FoundRanges, find_tiles
from obikmer.store.tiles.presence import RunPresence


class TileLayer(Layer[TileTable]):
    table_type, presence_type, verified_by_block = TileTable, RunPresence, ("tiles",)

    @classmethod
    def encode(cls, take_table: Callable[[], TileTable], parameters: Parameters) -> tuple[Contents, SlotRuns]:
        stored = arrange(take_table())
        if len(stored.tiles) > MAX_TILES_IN_FILE or len(stored.vectors) > MAX_SLOTS:
            raise ResourceError("a partition has too many k-mers for one layer; raise -p")
        return encode_tiles(stored), SlotRuns.of(stored.vectors)

    @cached_property
    def file(self) -> TileFile:
        data, path, record = self.mapped("tiles")
        unverified = self.unverified.setdefault(path, set(block_numbers(record.size)))
        return TileFile(MappedFile(data, path, record, unverified), TileShape.of(self.snapshot.parameters))

    def unpacked_bytes(self) -> int:
        return self.stored_vectors.nbytes if len(self.snapshot.genomes) > 1 else 0

    def table(self, runs: SlotRuns | None = None) -> TileTable:
        """In the order of the slots. A stored tile is cut where its vector changes."""
        tiles, runs = self.file.tiles(), runs or self.stored_vectors.runs()
        if len(runs.vectors) == 1:
            return TileTable(tiles, runs.vectors.take(np.zeros(len(tiles), np.intp)))
        slots = offsets_of(tiles.lengths)
        borders, tile_of_piece, run_of_piece = runs.cut_at(slots)
        pieces = tiles.take(tile_of_piece)
        pieces = pieces.narrowed(pieces.firsts + borders[:-1] - slots.take(tile_of_piece), np.diff(borders))
        return TileTable(pieces, runs.vectors.take(run_of_piece))

    def kmers(self) -> Words:
        return canonical(self.file.tiles().kmers(), self.snapshot.parameters.stored_size)

    def unitigs(self) -> Unitigs:
        k, kmers = self.snapshot.parameters.stored_size, self.file.tiles().in_reading_order()
        return Unitigs.of(kmers, order_unitigs(kmers, k), k)

    def _find(self, tiles: Tiles) -> FoundRanges:
        parts = [
            FoundRanges(found.queries + block.start, found.firsts, found.lengths, found.slots)
            for block in list(cache_blocks(len(tiles))) or [slice(0, 0)]
            for found in find_tiles([self.file], tiles[block], np.array([0, block.stop - block.start]))
        ]
        return FoundRanges(*(join([getattr(part, name) for part in parts]) for name in FoundRanges.__struct_fields__))

    def match(self, table: TileTable) -> tuple[SlotValues, TileTable]:
        found, missing = self._find(table.kmers), table.kmers.masks()
        found.strike_out(missing)
        return SlotValues(found.slots, found.lengths, table.vectors.take(found.queries)), table.pieces(missing)

    def require_own_slots(self) -> None:
        stored, next_slot = self.file.tiles(), 0
        for block in cache_blocks(len(stored), 4):
            kmers = stored[block].kmers()
            found = self._find(tiles_of_kmers(kmers, self.snapshot.parameters))
            if len(found.slots) != len(kmers) or (found.slots != found.queries + next_slot).any():
                raise StoreError("tiles.bin holds k-mers that a look-up does not find in their own slots")
            next_slot += len(kmers)
        if not next_slot == len(self) == self.stored_vectors.slots:
            raise StoreError("its files do not agree on the number of k-mers")
