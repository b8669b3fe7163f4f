"""K-mers that are one substitution apart."""

import numpy as np
import oracle
import pytest
from helpers import dna, mutated

from obikmer.kernels.comparing.near import HalfFilter, is_near


def words(kmers):
    return np.array([oracle.left_aligned(kmer) for kmer in kmers], np.uint64)


@pytest.mark.parametrize("k", [4, 5, 12, 31, 32])
@pytest.mark.parametrize("crowd", [0, 5, 300])
def test_near_kmers_are_found_on_one_strand_or_the_other(k, crowd):
    """The crowd has one half, as the k-mers of a repeat do."""
    known = [dna(k // 2, 0) + dna(k - k // 2, seed) for seed in range(1, crowd + 1)] + ["T" * k, "A" * k]
    asked = [mutated(kmer, 1.5 / k, seed) for seed in range(150) for kmer in [known[seed % len(known)]]]
    canonical = set(map(oracle.canonical, known))
    expected = [bool(({oracle.canonical(kmer)} | oracle.one_away(kmer)) & canonical) for kmer in asked]
    both_strands = np.sort(words([*known, *map(oracle.revcomp, known)]))
    forward, reverse = (is_near(words(strand), both_strands, k) for strand in (asked, map(oracle.revcomp, asked)))
    assert (forward | reverse).tolist() == expected


def test_the_filter_loses_no_half_and_rules_out_most_others():
    added, others = np.random.default_rng(1).integers(0, 2**64, (2, 1000), np.uint64)
    halves = HalfFilter(12)
    halves.add(added)
    assert halves.may_have(added).all() and halves.may_have(others).mean() < 0.3
