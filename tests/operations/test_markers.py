"""`markers`, against the oracle."""

from pathlib import Path

import oracle
import pytest
from helpers import (
    cli,
    counted,
    dna,
    fasta,
    genomes,
    layouts,
    mutated,
    page_sizes,
    scratch,
    sequences,
    table,
    theta_options,
    thetas,
    tiny_buffers,
    written,
)
from hypothesis import given, settings
from hypothesis import strategies as st

import obikmer

SETS = {
    "": lambda row: True,
    "--max-in 1": lambda row: len(row) == 1,
    "--min-in all": lambda row: len(row) == 3,
    "--outgroup g2": lambda row: "g2" not in row,
    "--ingroup g0 --outgroup g1": lambda row: "g0" in row and "g1" not in row,
}


@given(genomes(3, 3), sequences(seed=1), st.sampled_from(list(SETS)), thetas, page_sizes, layouts, st.integers(0, 40))
def test_markers_are_the_maximal_stretches_of_chosen_kmers(collection, other, sets, theta, page, layout, min_length):
    chosen = {kmer for kmer, row in oracle.matrix(counted(collection, 13, theta)).items() if SETS[sets](row)}
    reference = [*collection["g0"], other, *collection["g1"]]
    expected = [
        (f"r{number}", start, end, sequence[start:end])
        for number, sequence in enumerate(reference)
        for start, end in oracle.markers(sequence, chosen, 13)
        if end - start >= min_length
    ]
    with scratch(), tiny_buffers(page):
        for file in written(collection):
            cli("index", "-t1", "-k13", "-m5", "-p2", *theta_options(theta), "--layout", layout, "-o", "idx", file)
        command = ["markers", "-t1", *sets.split(), "--min-length", min_length, "idx", fasta("ref.fa", reference)]
        assert table(cli(*command).out) == [[name, str(start), str(end)] for name, start, end, _ in expected]
        assert cli(*command, "--format=fasta").out == "".join(">{}:{}-{}\n{}\n".format(*row) for row in expected)


@settings(max_examples=settings().max_examples // 2)
@given(genomes(3, 3), st.sampled_from([11, 15, 31]), st.integers(0, 1), page_sizes, layouts, st.integers(0, 50))
def test_a_mismatch_refuses_the_windows_beside_the_outgroups_kmers(collection, k, max_out, page, layout, min_length):
    base = dna(250, page)
    relative = mutated(base, 1.3 / k, 1)
    collection["g0"] += [base + dna(130, "new"), base[:90].lower().replace("t", "u")]
    collection["g1"] += [oracle.revcomp(relative)]
    collection["g2"] += [relative[:170]]
    rows = oracle.matrix(counted(collection, k, 0.6))
    common = {kmer for kmer, row in rows.items() if len(row.keys() - {"g0"}) > max_out}
    exact = {kmer for kmer, row in rows.items() if "g0" in row} - common
    chosen = {kmer for kmer in exact if not oracle.one_away(kmer) & common}
    assert chosen < exact
    expected = [
        (f"r{number}", start, end, sequence[start:end])
        for number, sequence in enumerate(collection["g0"])
        for start, end in oracle.markers(sequence, chosen, k)
        if end - start >= min_length
    ]
    with scratch(), tiny_buffers(page):
        for file in written(collection):
            cli("index", "-t1", "-k", k, "-m5", "-p2", "--layout", layout, "-o", "idx", file)
        sets = ["--ingroup=g0", "--outgroup=rest", "--max-out", max_out, "--min-length", min_length]
        command = ["markers", *sets, "--mismatches=1", "idx", "g0.fa"]
        assert table(cli(*command).out) == [[name, str(start), str(end)] for name, start, end, _ in expected]
        assert cli(*command, "--format=fasta").out == "".join(">{}:{}-{}\n{}\n".format(*row) for row in expected)


@pytest.fixture
def island():
    """`a` has 300 bases in its middle that `b` lacks."""
    files = fasta("a.fa", dna(500, 1) + "A" + dna(298, 2) + "A" + dna(500, 3)), "b.fa"
    fasta("b.fa", dna(500, 1) + "CC" + dna(500, 3))
    cli("index", "--per-file", "-o", "idx", *files)


def test_an_island_is_one_marker_with_its_flanks(island):
    assert cli("markers", "--outgroup", "b", "idx", "a.fa").out == "r0\t470\t830\n"
    (marker,) = obikmer.Index("idx").markers("a.fa", obikmer.SetOptions(outgroup="b"))
    assert marker == obikmer.Marker("r0", 470, 830, dna(500, 1)[-30:] + "A" + dna(298, 2) + "A" + dna(500, 3)[:30])


def test_no_marker_says_why(island):
    assert "lower --min-length" in cli("markers", "--outgroup", "b", "idx", "b.fa").err
    assert "no k-mer of the index" in cli("markers", "idx", fasta("c.fa", dna(500, 9))).err


def test_approximate_evidence_is_refused(island):
    cli("reindex", "--approx", "idx")
    assert "reindex --exact" in cli("markers", "idx", "a.fa", status=2).err


@pytest.fixture
def drifted():
    """`b` differs from `a` in every 25th base, so they share no k-mer. Only 200 bases of `a` are new."""
    old = dna(2000, 1)
    changed = "".join(base if place % 25 else oracle.revcomp(base) for place, base in enumerate(old))
    cli(
        "index",
        "-p3",
        "--per-file",
        "-o",
        "idx",
        fasta("a.fa", old[:1000] + dna(200, 2) + old[1000:]),
        fasta("b.fa", changed),
    )


def test_a_mismatch_leaves_only_what_is_new(drifted):
    index = obikmer.Index("idx")
    sets = obikmer.SetOptions(outgroup="b")
    assert [(marker.start, marker.end) for marker in index.markers("a.fa", sets)] == [(0, 2200)]
    (marker,) = index.markers("a.fa", sets, mismatches=1)
    assert 969 <= marker.start <= 1000 and 1200 <= marker.end <= 1231
    with tiny_buffers():
        result = cli("markers", "-q", "-t3", "--tmp-dir=tmp", "--outgroup=b", "--mismatches=1", "idx", "a.fa")
    assert (result.out, result.err) == (f"r0\t{marker.start}\t{marker.end}\n", "") and not list(Path("tmp").iterdir())
    assert (
        "but for single bases"
        in cli("markers", "--outgroup=b", "--mismatches=1", "--min-length=400", "idx", "a.fa").err
    )


def test_mismatches_are_0_or_1_and_need_an_outgroup(drifted):
    assert "needs an --outgroup" in cli("markers", "--mismatches=1", "--max-in=1", "idx", "a.fa", status=2).err
    assert "from 0 to 1" in cli("markers", "--mismatches=2", "--outgroup=b", "idx", "a.fa", status=2).err


def test_markers_that_nothing_rules_out_raise_a_doubt(island):
    for options in ("", "--ingroup a", "--ingroup a --max-in 1", "--outgroup b --max-out 1"):
        assert "give --outgroup rest" in cli("markers", *options.split(), "idx", "a.fa").err
    for options in ("--max-in 1", "--min-in all", "--ingroup a --outgroup rest"):
        assert not cli("markers", "-q", *options.split(), "idx", "a.fa").err
    with pytest.warns(obikmer.ObikmerWarning, match="no outgroup"):
        obikmer.Index("idx").markers("a.fa")
