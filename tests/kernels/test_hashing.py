"""The hash functions and minimizers."""

import mmh3
import numpy as np
import oracle
import pytest
from helpers import dna
from random_arrays import random_words

from obikmer import Parameters, encode_kmers
from obikmer.kernels.arrays.hashing import murmur3, splitmix, unsplitmix
from obikmer.kernels.kmers.minimizers import minimizer_hashes


@pytest.mark.parametrize("seed", [0, 1, 8, 2**32 - 1])
def test_murmur3_equals_mmh3(seed):
    values = np.append(random_words(200), np.array([0, 2**64 - 1], np.uint64))
    expected = [mmh3.hash64(value.to_bytes(8, "little"), seed, signed=False)[0] for value in values.tolist()]
    assert murmur3(values, seed).tolist() == expected


def test_minimizer_hashes():
    values = random_words(100)
    assert splitmix(values).tolist() == [oracle.splitmix(value) for value in values.tolist()]
    assert unsplitmix(splitmix(values)).tolist() == values.tolist()
    known = np.array([oracle.number(oracle.canonical(m)) for m in ("AAAAAAAAAAAAA", "AGCTTTTCATTCT")], np.uint64)
    assert splitmix(known).tolist() == [0xE220A8397B1DCDAF, 0xDC78D4A05202C9E6]
    kmers = oracle.windows(dna(80, 1), 31)
    for m in (3, 13, 15, 17, 29):
        found = minimizer_hashes(encode_kmers(kmers), Parameters(minimizer_size=m))
        assert found.tolist() == [oracle.mmer_hash(oracle.minimizer(kmer, m)) for kmer in kmers]
