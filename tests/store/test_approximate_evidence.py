"""Fingerprints and Findere: no false negatives, and false positives at the promised rate."""

from pathlib import Path

import oracle
import pytest
from helpers import cli, contents, dna, fasta, genomes, info, records, scratch, tiny_buffers
from hypothesis import given
from hypothesis import strategies as st

import obikmer


@given(genomes(2), st.sampled_from([1, 2, 8, 17]), st.sampled_from([1, 2, 3, 12]), st.booleans())
def test_no_false_negative_at_any_width(collection, bits, z, with_counts):
    counts = {label: oracle.count(own, 16 - z) for label, own in collection.items()}
    options = [
        "-k15",
        "-p1",
        "--approx",
        "-z",
        z,
        "--evidence-bits",
        bits,
        "--no-entropy-filter",
        *["--with-counts"] * with_counts,
    ]
    reads = [sequence for own in collection.values() for sequence in own]
    with scratch(), tiny_buffers():
        for label, own in collection.items():
            cli("index", "-t1", *options, "-o", "idx", fasta(f"{label}.fa", own))
        found = records(cli("query", "-t1", "--detail", "idx", fasta("q.fa", reads)).out)
    for read, (_, header, _) in zip(reads, found, strict=True):
        for label, truth in oracle.coverage(read, counts, 16 - z, z)[1].items():
            ours = header["coverage"].get(label, [0] * len(truth))
            assert all(own >= (true if with_counts else bool(true)) for own, true in zip(ours, truth, strict=True))


@pytest.mark.slow
@pytest.mark.parametrize(("bits", "z"), [(1, 1), (4, 1), (8, 1), (2, 3), (1, 5)])
def test_the_false_positive_rate_on_unrelated_sequence(bits, z):
    cli("index", "--approx", "-z", z, "--evidence-bits", bits, "-o", "idx", fasta("a.fa", dna(60_000, 1)))
    [match] = obikmer.Index("idx").query([dna(400_000, 2)])
    assert match.kmer_found / match.kmer_total == pytest.approx(2.0 ** -(bits * z), rel=0.12)


def test_reindex_there_and_back():
    for seed in range(3):
        cli(
            "index",
            "--layout=mphf",
            "-p2",
            "--with-counts",
            "-o",
            "idx",
            fasta(f"{seed}.fa", dna(3000 >> 2 * seed, seed)),
        )
    query = ["query", "--detail", "idx", "0.fa", "2.fa", fasta("x.fa", dna(3000, 9))]
    before, files = cli(*query).out, contents("idx")
    untouched = {name: data for name, data in files.items() if name.endswith(("mphf.bin", "unitigs.bin", "counts.bin"))}
    assert "answers for 35-mers" in cli("reindex", "--approx", "-z5", "idx").err
    assert [info("idx")[key] for key in ("kmer_size", "stored_size", "z", "evidence", "layers")] == [
        35,
        31,
        5,
        "approx",
        3,
    ]
    assert records(cli(*query).out)[0][1]["kmer_found"] == 3000 - 34
    assert untouched.items() <= contents("idx").items() and not list(Path("idx").rglob("evidence*"))
    for size in (31, 35):
        cli("index", "-k", size, "-o", "idx", "0.fa")
    cli("reindex", "--exact", "idx")
    assert cli(*query).out == before and info("idx")["z"] == 1
    assert untouched.items() <= contents("idx").items()
