"""The pairs of k-mers that differ in their middle base, against a search on strings."""

from collections import Counter, defaultdict
from unittest import mock

import oracle
import pytest
from helpers import cli, dna, fasta, mutated, reads_of

import obikmer


def literal_pairs(counts, k):
    groups = defaultdict(list)
    for kmer, count in counts.items():
        if count > 1:
            strands = (kmer, oracle.revcomp(kmer))
            groups[min(strand[: k // 2] + strand[k // 2 + 1 :] for strand in strands)].append(count)
    ranked = [[*sorted(group, reverse=True), 0] for group in groups.values() if len(group) > 1]
    pairs = Counter((second, first) for first, second, third, *_ in ranked if 3 * third <= second)
    return pairs, Counter(count for group in ranked for count in group if 0 < 5 * count <= group[0])


@pytest.fixture(scope="module")
def reads():
    hairpins = [dna(15, seed) + base + oracle.revcomp(dna(15, seed)) for seed in range(3) for base in "AACCCGT"]
    haplotypes = [mutated(dna(2000, 1), 0.01, seed) for seed in range(3)]
    return hairpins + [read for seed, each in enumerate(haplotypes) for read in reads_of(each, 400, 100, 0.01, seed)]


@pytest.mark.parametrize(("k", "layout"), [(11, "tiles"), (15, "mphf"), (17, "tiles"), (21, "mphf"), (31, "tiles")])
def test_reads_and_their_index_give_every_pair(reads, k, layout):
    expected = literal_pairs(oracle.count(reads, k), k)
    assert min(map(Counter.total, expected)) > 20
    cli(
        "index",
        "-k",
        k,
        "-p1",
        "--with-counts",
        "--no-entropy-filter",
        "--layout",
        layout,
        "-o",
        "idx",
        fasta("a.fa", dna(99, 5)),
    )
    cli("index", "-o", "idx", fasta("in.fa", reads))
    for spectrum in obikmer.estimate("in.fa", k), obikmer.Index("idx").spectrum("in", pairs=True):
        assert (spectrum.pairs.counts, spectrum.pairs.misread, spectrum.pairs.scale) == (*expected, 1)


@pytest.mark.parametrize("k", [15, 31])
def test_a_sample_keeps_both_kmers_of_a_pair(reads, k):
    every = literal_pairs(oracle.count(reads, k), k)[0]
    with mock.patch("obikmer.kernels.spectra.sketch.CAPACITY", 8000):
        pairs = obikmer.estimate(fasta("in.fa", reads), k).pairs
    sampled = Counter(pairs.counts)
    assert pairs.scale >= 4 and sampled <= every
    assert sampled.total() * pairs.scale == pytest.approx(every.total(), rel=0.6)
