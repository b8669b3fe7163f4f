"""Look-ups that cannot keep every partition open."""

import numpy as np
import pytest
from helpers import dna, mutated

import obikmer
from obikmer.kernels.patterns.hits import Needs
from obikmer.store.layouts import open_lookup
from obikmer.store.snapshot import Snapshot


@pytest.mark.parametrize("layout", ["tiles", "mphf"])
def test_partitions_are_closed_to_stay_within_the_cache(layout):
    genomes = {"a": dna(3000, 1), "b": mutated(dna(3000, 1), 0.02, 1)}
    samples = [obikmer.Sample(label, sequences=[own]) for label, own in genomes.items()]
    obikmer.build("idx", samples, obikmer.Options(partition_bits=4, layout=layout, entropy_filter=False))
    lookup = open_lookup(Snapshot.open("idx"), 1)
    shared = sum(genomes["a"][start : start + 31] == genomes["b"][start : start + 31] for start in range(2970))
    for _ in range(2):
        hits = lookup.hits(f"{genomes['a']}\n".encode(), Needs.MATCHES)
        assert np.array_equal(hits.match_matrix(), [[2970, shared]]) and len(lookup._open) == 1
