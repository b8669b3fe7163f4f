"""Every command at k from 4 to 64, against the oracle."""

import itertools
from collections import Counter
from pathlib import Path

import numpy as np
import oracle
import pytest
from helpers import (
    cli,
    contents,
    counted,
    dna,
    dumped,
    estimated,
    fasta,
    info,
    long_awkward,
    mutated,
    reads_of,
    records,
    table,
    theta_options,
    tiny_buffers,
    written,
)

import obikmer

SIZES = [4, 5, 12, 20, 32, 33, 47, 63, 64]
ANCESTOR = dna(400, 1)
CYCLE = dna(90, 2)
COLLECTION = {
    "a": [ANCESTOR, long_awkward(1), CYCLE * 2],
    "b": [mutated(ANCESTOR, 0.01, 1), oracle.revcomp(long_awkward(1)[100:]), ANCESTOR[:150]],
    "c": [mutated(ANCESTOR[:150], 0.02, seed) for seed in range(25)],
}


def built(k, theta=None, *options, name="idx"):
    """Two genomes at once, and then a third. It returns their counts."""
    files = written(COLLECTION)
    common = ["--with-counts", "--per-file", "-k", k, *theta_options(theta), *options, "-o", name]
    cli("index", *common, *files[:2])
    cli("index", *common, files[2])
    return counted(COLLECTION, k, theta)


@pytest.mark.parametrize("theta", [None, 0.6])
@pytest.mark.parametrize("k", SIZES)
def test_counts_and_answers(k, theta):
    genomes = built(k, theta, "-p2")
    assert k % 2 or theta or any(kmer == oracle.revcomp(kmer) for kmer in genomes["a"])
    assert dumped("idx") == oracle.matrix(genomes) and info("idx")["format_version"] == (2 if k < 32 else 3)
    cli("check", "idx")
    reads = [*COLLECTION["b"], mutated(long_awkward(1), 0.005, 3), dna(100, 9)]
    with tiny_buffers(150):
        answers = records(cli("query", "--detail", "idx", fasta("reads.fa", reads)).out)
    for read, (_, header, _) in zip(reads, answers, strict=True):
        valid, values = oracle.coverage(read, genomes, k, 1, theta)
        assert header == oracle.tallies(valid, values) | {"coverage": {g: v for g, v in values.items() if any(v)}}


@pytest.mark.slow
@pytest.mark.parametrize("k", [4, 10, 32, 47, 64])
def test_the_bytes_depend_on_neither_workers_nor_buffers(k):
    built(k, 0.6, "-p1")
    with tiny_buffers(200):
        built(k, 0.6, "-p1", "-t2", name="tiny")
    assert contents("tiny") == contents("idx")


@pytest.mark.parametrize("k", [5, 32, 33, 64])
def test_merging_rebuilding_and_moving_counts(k):
    genomes = built(k, None, "-p1")
    cli("index", "--with-counts", "--no-entropy-filter", "-k", k, "-m3", "-o", "d", fasta("d.fa", ANCESTOR[50:]))
    cli("merge", "-o", "all", "idx", "d")
    cli("rebuild", "-p3", "all")
    assert dumped("all") == oracle.matrix(genomes | {"d": oracle.count([ANCESTOR[50:]], k)})
    cli("check", "all")
    cli("dump", "--ingroup", "a", "-o", "a.kff", "idx")
    cli("dump", "-o", "all.csv", "idx")
    cli("index", "--with-counts", "--no-entropy-filter", "-o", "from_kff", "a.kff")
    cli("index", "--with-counts", "--no-entropy-filter", "--from-counts", "-o", "from_csv", "all.csv")
    assert dumped("from_kff") == oracle.matrix({"a": genomes["a"]}) and dumped("from_csv") == dumped("idx")


def segments_and_links(text):
    rows = table(text)
    flip = {"+": "-", "-": "+"}
    links = {(int(row[1]), row[2], int(row[3]), row[4]) for row in rows if row[0] == "L"}
    links |= {(target, flip[end], source, flip[start]) for source, start, target, end in links}
    return [row[2] for row in rows if row[0] == "S"], links


@pytest.mark.parametrize("k", [6, *SIZES])
def test_the_graph(k):
    kmers = oracle.matrix(built(k, None, "-p3"))
    sequences, links = segments_and_links(cli("graph", "idx").out)
    unitigs = [frozenset(map(oracle.canonical, oracle.windows(sequence, k))) for sequence in sequences]
    assert set(unitigs) == oracle.unitigs(kmers) and sum(len(one) - k + 1 for one in sequences) == len(kmers)
    assert links == oracle.links(sequences, k)
    cli("rebuild", "-p0", "-o", "whole", "idx")
    assert cli("graph", "whole").out == cli("graph", "idx").out
    assert oracle.count([record[2] for record in records(cli("unitig", "idx").out)], k) == dict.fromkeys(kmers, 1)
    for line in cli("graph", "--format", "pyseer", "idx").out.splitlines():
        sequence, _, *owners = line.split()
        colours = {tuple(kmers[oracle.canonical(kmer)]) for kmer in oracle.windows(sequence, k)}
        assert colours == {tuple(owner[0] for owner in owners)}


@pytest.mark.parametrize("k", [4, 32, 43, 64])
def test_superkmers(k):
    sequence = long_awkward(2) + ANCESTOR
    found = records(cli("superkmer", "-k", k, "-p3", fasta("a.fa", sequence)).out)
    m = min(13, k - 1)
    assert [letters for *_, letters in found] == oracle.superkmers(sequence, k, m, 0.6)
    for _, header, letters in found:
        assert header["minimizer"] == oracle.minimizer(letters[:k], m)
        assert header["partition"] == oracle.partition(letters[:k], m, 3)
    frequent = records(cli("superkmer", "-k", k, "--min-count", 2, "a.fa").out)
    assert set(oracle.count([letters for *_, letters in frequent], k)) == set(oracle.count([sequence], k, 0.6, 2))


@pytest.mark.parametrize("k", [32, 33, 64])
def test_markers_with_a_mismatch(k):
    genomes = built(k)

    def is_near(kmer):
        changed = (kmer[:at] + base + kmer[at + 1 :] for at in range(k) for base in "ACGT")
        return any(oracle.canonical(other) in genomes["b"] for other in changed)

    chosen = {kmer for kmer in genomes["a"] if not is_near(kmer)}
    options = "--ingroup", "a", "--outgroup", "b", "--mismatches", 1, "--min-length", k
    found = [(f"r{n}", *stretch) for n, one in enumerate(COLLECTION["a"]) for stretch in oracle.markers(one, chosen, k)]
    rows = table(cli("markers", *options, "--format", "bed", "idx", "a.fa").out)
    assert [(name, int(start), int(end)) for name, start, end, *_ in rows] == found
    assert chosen < set(genomes["a"]) - set(genomes["b"])


@pytest.mark.parametrize("k", [4, 32, 33, 64])
def test_the_library_has_one_word_or_two(k):
    genomes = built(k)
    index = obikmer.Index("idx")
    expected = oracle.matrix(genomes)
    numbers, values = (np.concatenate(column) for column in zip(*index.kmers(), strict=True))
    kmers = obikmer.decode_kmers(numbers, k)
    assert numbers.dtype == np.uint64 and numbers.shape[1:] == ((2,) if k > 32 else ())
    assert sorted(kmers) == sorted(expected) and (obikmer.encode_kmers(kmers) == numbers).all()
    words = [oracle.left_aligned(part) for part in (kmers[0][:32], kmers[0][32:]) if part]
    assert numbers[:1].ravel().tolist() == words
    assert values.tolist() == [[expected[kmer].get(label, 0) for label in "abc"] for kmer in kmers]
    assert (index.lookup(numbers) == values).all() and (index.lookup(map(oracle.revcomp, kmers)) == values).all()
    rows, matrix = index.to_sparse()
    assert type(rows) is np.ndarray and (rows == numbers).all() and (matrix.toarray() == values).all()
    assert index.lookup(obikmer.encode_kmers([])).shape == (0, 3)
    others = [kmer[:-1] + "A" for kmer in kmers]
    assert index.contains(others).tolist() == [oracle.canonical(kmer) in expected for kmer in others]
    with pytest.raises(obikmer.UsageError, match="two columns" if k > 32 else "flat"):
        index.lookup(np.zeros(3 if k > 32 else (3, 2), np.uint64))


@pytest.mark.parametrize("k", SIZES)
def test_a_small_estimate_is_exact(k):
    sequences = list(itertools.chain(*COLLECTION.values()))
    spectrum = obikmer.estimate(fasta("all.fa", sequences), k)
    assert spectrum.kmers == Counter(oracle.count(sequences, k).values())


@pytest.mark.slow
@pytest.mark.parametrize("k", [20, 32, 51, 64])
def test_a_genome_its_ploidy_and_its_quality(k):
    mother = dna(40_000, 1)
    father = mutated(mother, 0.004, 1)
    fasta("reads.fa", reads_of(mother, 5000, 250, 0.001, 1) + reads_of(father, 5000, 250, 0.001, 2))
    cli("index", "-k", k, "--with-counts", "-o", "reads", "reads.fa")
    for source in (["-k", k, "reads.fa"], ["--index", "reads"]):
        figures = estimated(*source)
        assert (figures["ploidy"], figures["ploidy_from"]) == (2, "pairs")
        assert figures["genome_size"] == pytest.approx(40_000, rel=0.05)
        assert figures["heterozygosity"] == pytest.approx(0.004, rel=0.25)
    assembly = mutated(mother, 0.001, 5)
    quality = obikmer.Index("reads").qc(fasta("assembly.fa", assembly))
    wrong_bases = sum(ours != true for ours, true in zip(assembly, mother, strict=True))
    assert quality.qv == pytest.approx(-10 * np.log10(wrong_bases / len(mother)), abs=0.3)
    cli("index", "-k", k, "--per-file", "-o", "known", fasta("mother.fa", mother), fasta("other.fa", dna(9000, 7)))
    fasta("sample.fa", reads_of(mother, 1600, 250, 0.001, 3) + reads_of(dna(9000, 7)[:900], 50, 250, 0, 4))
    screen = obikmer.Index("known").screen("sample.fa")
    (genome,) = screen.genomes
    assert genome.genome == "mother" and genome.depth == pytest.approx(10 * (251 - k) / 250 * 0.999**k, rel=0.05)
    assert [part.genome for part in screen.parts] == ["other"]


@pytest.mark.parametrize("command", ["classify", "extract", "screen", "qc"])
def test_answers_that_chance_would_give_raise_a_doubt(command):
    fasta("reads.fa", reads_of(dna(3000, 1), 300, 100, 0, 1))
    for k in (7, 12):
        cli("index", "--with-counts", "-k", k, "-o", f"idx{k}", "reads.fa")
        assert ("by chance" in cli(command, f"idx{k}", fasta("a.fa", dna(3000, 1))).err) == (k == 7)


def test_half_a_long_kmer_is_not_decoded():
    with pytest.raises(obikmer.UsageError, match="rows of two"):
        obikmer.decode_kmers(obikmer.encode_kmers([dna(40, 1), dna(40, 2)])[:, 0], 40)


def test_a_host_with_a_long_k_raises_a_doubt():
    for k in (32, 47):
        cli("index", "-k", k, "-o", f"idx{k}", fasta("a.fa", ANCESTOR))
        assert ("is left" in cli("deplete", f"idx{k}", "a.fa").err) == (k == 47)


@pytest.mark.parametrize("k", [4, 7, 10, 11, 12, 13, 21])
def test_a_haploid_is_not_called_otherwise_in_silence(k):
    fasta("reads.fa", reads_of(dna(50_000, 1), 14_000, 150, 0.003, 1))
    model = obikmer.estimate("reads.fa", k).fit()
    is_doubted = any("is so small" in doubt for doubt in model.doubts)
    assert is_doubted or (model.ploidy == 1 and model.genome_size == pytest.approx(50_000, rel=0.05))
    assert k < 21 or not model.doubts


def test_any_loss_to_the_entropy_filter_is_told_for_a_short_k():
    fasta("a.fa", dna(3000, 1))
    for number, (options, is_told) in enumerate([("-k9", True), ("-k9 --theta 0.6", False), ("-k11", False)]):
        messages = cli("index", *options.split(), "-o", f"idx{number}", "a.fa").err
        assert ("--no-entropy-filter" in messages) == is_told and "dropped: 0 by" not in messages


def test_an_approximate_index_answers_for_a_long_k():
    cli("index", "--approx", "-k40", "-z10", "-o", "idx", fasta("a.fa", ANCESTOR))
    index = obikmer.Index("idx")
    kmers = [ANCESTOR[:40], dna(40, 5)]
    assert info("idx")["format_version"] == 1
    assert index.contains(kmers).tolist() == index.contains(obikmer.encode_kmers(kmers)).tolist() == [True, False]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-k3", "from 4 to 64, not 3"),
        ("-k65", "from 4 to 64, not 65"),
        ("-k32 --layout mphf", "need the tiles layout"),
        ("-k41 --approx", "give -z 11 or more"),
        ("-k64 --approx -z30", "60 is the limit"),
        ("-k63 -m33", "below 32"),
    ],
)
def test_what_cannot_be_is_refused(options, message):
    assert message in cli("index", *options.split(), "-o", "idx", fasta("a.fa", ANCESTOR), status=2).err
    assert not Path("idx").exists()


def test_a_long_k_is_not_converted_to_mphf():
    built(33)
    before = contents("idx")
    for command in (["reindex", "--approx"], ["rebuild", "--layout", "mphf"]):
        assert "need the tiles layout" in cli(*command, "idx", status=2).err
    assert contents("idx") == before
