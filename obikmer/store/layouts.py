"""The one place that knows which classes belong to which layout."""

from typing import Any

from obikmer.kernels.counting.tables import Table
from obikmer.kernels.parameters import Parameters
from obikmer.store.layers.layer import Layer
from obikmer.store.layers.lookup import Lookup
from obikmer.store.mphf.lookup import MphfLookup
from obikmer.store.snapshot import Snapshot
from obikmer.store.tiles.lookup import TileLookup

LOOKUPS: dict[str, type[Lookup[Any]]] = {"mphf": MphfLookup, "tiles": TileLookup}


def lookup_type(parameters: Parameters) -> type[Lookup[Any]]:
    return LOOKUPS[parameters.layout]


def layer_type(parameters: Parameters) -> type[Layer[Any]]:
    return lookup_type(parameters).layer_type


def table_type(parameters: Parameters) -> type[Table[Any]]:
    return layer_type(parameters).table_type


def open_lookup(snapshot: Snapshot, cache_bytes: int) -> Lookup[Any]:
    """Return a look-up in an index, which keeps up to `cache_bytes` of its partitions open."""
    return lookup_type(snapshot.parameters)(snapshot, cache_bytes)


def layers_of(snapshot: Snapshot, partition: int) -> list[Layer[Any]]:
    """Return the layers of one partition, from the bottom up. No file is opened yet."""
    kind = layer_type(snapshot.parameters)
    return [kind(snapshot, partition, record) for record in snapshot.partitions[partition]]


def converted(table: Table[Any], old: Parameters, new: Parameters) -> Table[Any]:
    """Return a table of an index with the `old` parameters as one with the `new` parameters needs it.

    A tile depends on the minimizer's size, but not on the routing.
    """
    if (old.layout, old.minimizer_size) == (new.layout, new.minimizer_size):
        return table
    return table_type(new).of_kmers(table.kmer_table(), new)
