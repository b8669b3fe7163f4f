"""`markers`, against the oracle."""

import oracle
import pytest
from helpers import (
    cli,
    counted,
    dna,
    fasta,
    genomes,
    layouts,
    page_sizes,
    scratch,
    sequences,
    table,
    theta_options,
    thetas,
    tiny_buffers,
    written,
)
from hypothesis import given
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
