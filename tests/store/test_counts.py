"""Counts stay exact however large they are."""

from pathlib import Path

import oracle
import pytest
from helpers import cli, counts_in, dna, fasta, reads_of, superkmers_seen, table


@pytest.mark.slow
def test_a_superkmer_seen_more_than_2_to_the_24_times():
    kmer, times = "AACGTCATGGC", 2**24 + 5
    Path("in.fa").write_bytes(b">many\n" + (kmer + "N").encode() * times)
    cli("index", "-k11", "--with-counts", "--no-entropy-filter", "--max-memory", "400M", "-o", "idx", "in.fa")
    assert counts_in("idx") == {kmer: times}
    assert table(cli("spectrum", "--max-count", 3, "idx").out) == [["1", "0"], ["2", "0"], ["3", "1"]]


def test_counts_saturate_with_a_warning():
    often, once = sorted(oracle.canonical(dna(31, seed)) for seed in (1, 2))
    with superkmers_seen(2**31 + 1):
        assert (
            "saturated" in cli("index", "-t1", "--with-counts", "-o", "idx", fasta("in.fa", [often, often, once])).err
        )
    assert counts_in("idx") == {often: 2**32 - 1, once: 2**31 + 1}


@pytest.mark.slow
@pytest.mark.parametrize("bits", [2, 3, 9, 32])
def test_counts_are_exact_at_any_width(bits):
    reads = reads_of(dna(300, 1), 1500, 60, 0.002, 1)
    cli("index", "--with-counts", "--count-bits", bits, "-o", "idx", fasta("in.fa", reads))
    assert counts_in("idx") == oracle.count(reads, 31, 0.6)
