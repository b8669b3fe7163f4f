"""The twin of each kernel."""

from collections.abc import Callable
from typing import Any

from obikmer.compiled.twins import finding, reading, superkmers, tiles
from obikmer.formats.sequences.parsing import cut_out, line_ends
from obikmer.kernels.kmers.encoding import normalise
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
    line_ends: reading.line_ends,
    cut_out: reading.cut_out,
    normalise: reading.normalise,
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
