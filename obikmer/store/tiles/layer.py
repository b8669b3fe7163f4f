"""A layer of the `tiles` layout."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from obikmer.errors import ResourceError, StoreError
from obikmer.kernels.arrays.idioms import Ints, Words, cache_blocks, join_fields, offsets_of
from obikmer.kernels.kmers.encoding import canonical
from obikmer.kernels.parameters import Parameters
from obikmer.kernels.patterns.slot_runs import SlotRuns
from obikmer.kernels.tiles.chaining import arrange
from obikmer.kernels.tiles.cutting import tiles_of_kmers
from obikmer.kernels.tiles.table import TileTable
from obikmer.kernels.tiles.tile import Tiles, TileShape
from obikmer.kernels.unitigs.ordering import order_unitigs
from obikmer.kernels.unitigs.stream import Unitigs
from obikmer.store.binary.container import Contents
from obikmer.store.binary.mapped import MappedFile, block_numbers
from obikmer.store.layers.layer import Layer, SlotValues
from obikmer.store.tiles.file import MAX_SLOTS, MAX_TILES_IN_FILE, TileFile, encode_tiles
from obikmer.store.tiles.finding import FoundRanges, find_tiles
from obikmer.store.tiles.presence import RunPresence


class TileLayer(Layer[TileTable]):
    """Its k-mers are in `tiles.bin`, and its vectors in `presence.bin` or `counts.bin`."""

    table_type = TileTable
    presence_type = RunPresence
    verified_by_block = ("tiles",)

    @classmethod
    def encode(cls, take_table: Callable[[], TileTable], parameters: Parameters) -> tuple[Contents, SlotRuns]:
        """Return the content of `tiles.bin` for a table's k-mers, and its vectors by slot."""
        stored = arrange(take_table())
        if len(stored.tiles) > MAX_TILES_IN_FILE or len(stored.vectors) > MAX_SLOTS:
            raise ResourceError("a partition has too many k-mers for one layer; raise -p")
        return encode_tiles(stored), SlotRuns.of(stored.vectors)

    @cached_property
    def file(self) -> TileFile:
        """The layer's `tiles.bin`, mapped. Each block of it is verified when it is first read."""
        data, path, record = self.mapped("tiles")
        unverified = self.unverified.setdefault(path, set(block_numbers(record.size)))
        return TileFile(MappedFile(data, path, record, unverified), TileShape.of(self.snapshot.parameters))

    def unpacked_bytes(self) -> int:
        """Return the memory that the opened vectors take. With one genome, they count for nothing."""
        return self.stored_vectors.nbytes if len(self.snapshot.genomes) > 1 else 0

    def table(self, runs: SlotRuns | None = None) -> TileTable:
        """Return the k-mers in the order of their slots, with their stored vectors or with those of `runs`.

        A tile of a table has one vector, so a stored tile is cut where its vector changes.
        """
        tiles = self.file.tiles()
        runs = runs or self.stored_vectors.runs()
        if len(runs.vectors) == 1:
            return TileTable(tiles, runs.vectors.take(np.zeros(len(tiles), np.intp)))
        tile_borders = offsets_of(tiles.lengths)
        piece_borders, tile_of_piece, run_of_piece = runs.cut_at(tile_borders)
        uncut = tiles.take(tile_of_piece)
        firsts = piece_borders[:-1] - tile_borders.take(tile_of_piece)  # the k-mers before each piece in its tile
        firsts += uncut.firsts
        return TileTable(uncut.narrowed(firsts, np.diff(piece_borders)), runs.vectors.take(run_of_piece))

    def kmers(self) -> Words:
        return canonical(self.file.tiles().kmers(), self.snapshot.parameters.stored_size)

    def kmers_and_slots(self) -> tuple[Words, Ints]:
        return self.kmers(), np.arange(len(self))

    def unitigs(self) -> Unitigs:
        """Return the unitigs of the layer's k-mers. They are not stored, so they are worked out."""
        k = self.snapshot.parameters.stored_size
        kmers = self.file.tiles().in_reading_order()
        return Unitigs.of(kmers, order_unitigs(kmers, k), k)

    def _find(self, tiles: Tiles) -> FoundRanges:
        """Return the ranges of k-mers of `tiles` that this layer has. Here the queries need not ascend."""
        blocks = list(cache_blocks(len(tiles))) or [slice(0, 0)]  # an empty search gives empty arrays to join
        parts = []
        for block in blocks:
            queries = tiles[block]
            for found in find_tiles([self.file], queries, np.array([0, len(queries)])):
                parts.append(FoundRanges(found.queries + block.start, found.firsts, found.lengths, found.slots))
        return join_fields(parts)

    def match(self, table: TileTable) -> tuple[SlotValues, TileTable]:
        """Return the slots and the vectors of the table's k-mers that this layer has, and a table of the others."""
        found = self._find(table.kmers)
        missing = table.kmers.masks()
        found.strike_out(missing)
        return SlotValues(found.slots, found.lengths, table.vectors.take(found.queries)), table.pieces(missing)

    def require_own_slots(self) -> None:
        """Raise StoreError unless a look-up of each stored k-mer finds it in its slot, and the files agree."""
        stored = self.file.tiles()
        next_slot = 0
        for block in cache_blocks(len(stored), 4):
            kmers = stored[block].kmers()
            found = self._find(tiles_of_kmers(kmers, self.snapshot.parameters))
            if len(found.slots) != len(kmers) or (found.slots != found.queries + next_slot).any():
                raise StoreError("tiles.bin holds k-mers that a look-up does not find in their own slots")
            next_slot += len(kmers)
        if not next_slot == len(self) == self.stored_vectors.slots:
            raise StoreError("its files do not agree on the number of k-mers")
