"""The twin of each kernel."""

from collections.abc import Callable
from typing import Any

from obikmer.compiled.twins import finding, superkmers, tiles
from obikmer.kernels.superkmers.packed import dereplicate, sorted_by_group
from obikmer.kernels.superkmers.scan import scan_block
from obikmer.kernels.tiles.chaining import arrange
from obikmer.kernels.tiles.cutting import tiles_of_superkmers
from obikmer.kernels.tiles.digest import tile_digests
from obikmer.kernels.tiles.table import counted_tiles
from obikmer.store.layers.numbering import PatternNumbers
from obikmer.store.tiles.finding import find_tiles
from obikmer.store.tiles.presence import cut_at_runs

TWINS: dict[Callable[..., Any], Callable[..., Any]] = {
    scan_block: superkmers.scan_block,
    sorted_by_group: superkmers.sorted_by_group,
    dereplicate: superkmers.dereplicate,
    tiles_of_superkmers: tiles.tiles_of_superkmers,
    counted_tiles: tiles.counted_tiles,
    tile_digests: tiles.tile_digests,
    arrange: tiles.arrange,
    find_tiles: finding.find_tiles,
    cut_at_runs: finding.cut_at_runs,
    PatternNumbers.take: finding.take_numbers,
}
