"""Merging equal super-kmers."""

from collections import Counter
from unittest import mock

import numpy as np
import oracle
from helpers import dna

from obikmer import Parameters, decode_kmers
from obikmer.kernels.kmers.encoding import base_codes, normalise, pack_codes
from obikmer.kernels.superkmers import packed as superkmers
from obikmer.kernels.superkmers.scan import scan


def test_dereplication_is_exact_even_when_hashes_collide():
    rows = scan(normalise(("N".join([dna(300, 1, "AAAC")] * 3)).encode()), Parameters(minimizer_size=3)).superkmers
    given = superkmers.SuperKmers(rows, np.ones(len(rows), np.uint64), np.zeros(len(rows), np.uint32))
    with mock.patch.object(superkmers, "hash_rows", lambda rows: np.zeros(len(rows), np.uint64)):
        found = superkmers.dereplicate(given)
    counted = sorted(zip(map(tuple, found.packed.tolist()), found.counts.tolist(), strict=True))
    assert counted == sorted(Counter(map(tuple, rows.tolist())).items())
    assert (np.diff(superkmers.superkmer_routes(found.packed).astype(int)) >= 0).all()


def test_only_the_superkmers_that_share_a_hash_are_sorted_in_full():
    """Sorting all of them in full made the bins of a human genome eight times as slow."""
    rows = scan(normalise(("N".join([dna(20_000, 1)] * 2)).encode()), Parameters(minimizer_size=3)).superkmers
    genomes = np.arange(len(rows), dtype=np.uint32) % 3
    given = superkmers.SuperKmers(rows, np.full(len(rows), 2, np.uint64), genomes)
    real_hash = superkmers.hash_rows
    with (
        mock.patch.object(superkmers, "hash_rows", lambda rows: (real_hash(rows) >> 50) << 50),
        mock.patch.object(np, "lexsort", wraps=np.lexsort) as lexsort,
    ):
        found = superkmers.dereplicate(given)
    assert 0 < len(lexsort.call_args.args[0][0]) < len(rows) // 4
    keys = zip(map(tuple, found.packed.tolist()), found.genome_numbers.tolist(), strict=True)
    expected = Counter(2 * list(zip(map(tuple, rows.tolist()), genomes.tolist(), strict=True)))
    assert sorted(zip(keys, found.counts.tolist(), strict=True)) == sorted(expected.items())


def test_strands_that_agree_on_their_first_word_are_told_apart():
    arm = dna(70, 1)
    k = 31
    for sequence in (arm + middle + oracle.revcomp(arm) for middle in "AT"):
        stream = pack_codes(base_codes(normalise(sequence.encode())))
        lengths = np.array([len(sequence) - k + 1])
        packed = superkmers.pack_canonical(stream, np.zeros(1, np.intp), lengths, np.zeros(1, np.uint64), k, 9)
        assert "".join(decode_kmers(packed[0], 32))[: len(sequence)] == oracle.canonical(sequence)
