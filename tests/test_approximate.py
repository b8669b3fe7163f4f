"""Fingerprints, Findere and `estimate`."""

import sys
from collections import Counter
from pathlib import Path
from unittest import mock

import numpy as np
import oracle
import pytest
from helpers import cli, contents, dna, fasta, genomes, info, reads_of, records, scratch, table, tiny_buffers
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


def figures(*arguments):
    return {key: float(value) for key, value in table(cli("estimate", *arguments).out)}


@pytest.mark.parametrize(
    ("options", "bits", "z"),
    [
        ("", 8, 1),
        ("-z 5 --evidence-bits 4", 4, 5),
        ("-z 5 --fp 1e-6", 4, 5),
        ("--evidence-bits 8 --fp 1e-6", 8, 3),
        ("--evidence-bits 8 --fp 0.00390625", 8, 1),
        ("--fp 1e-3", 10, 1),
        ("--fp 1e-12", 20, 2),
        ("-z 3 --evidence-bits 8 --fp 1e-6", 8, 3),
    ],
)
def test_any_two_give_the_third(options, bits, z):
    expected = {
        "k": 31,
        "s": 32 - z,
        "z": z,
        "evidence_bits": bits,
        "fp_word": 2.0**-bits,
        "fp_kmer": 2.0 ** -(bits * z),
    }
    assert figures(*options.split()) == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-z 1 --evidence-bits 8 --fp 1e-6", "disagrees"),
        ("-z 5 --evidence-bits 8 --fp 0.1", "disagrees"),
        ("-k 11 -z 9", "4 is the least"),
        ("-z 1 --fp 1e-20", "limits"),
        ("--fp 1", "between 0 and 1"),
        ("--evidence-bits 33", "1 to 32"),
    ],
)
def test_impossible_approximations(options, message):
    assert message in cli("estimate", *options.split(), status=2).err


@pytest.fixture(scope="module")
def sequenced():
    reads = reads_of(dna(8000, 1), 2400, 100, 0.01, 1)
    return reads, Counter(oracle.count(reads, 21).values())


def valley_of(spectrum):
    return min(range(1, 20), key=lambda count: spectrum[count])


def test_the_sketch_is_exact_when_small_and_close_when_sampled(sequenced):
    reads, spectrum = sequenced
    found = figures("-k21", "--histogram-output", "h.tsv", fasta("in.fa", reads))
    assert Counter({int(count): int(kmers) for count, kmers in table(Path("h.tsv").read_text())}) == spectrum
    assert (found["total"], found["distinct"], found["min_count"]) == (2400 * 80, spectrum.total(), valley_of(spectrum))
    assert found["genome_size"] == pytest.approx(8000, rel=0.05) and found["count_bits"] == 5
    with (
        mock.patch("obikmer.kernels.counting.sketch.CAPACITY", 10_000),
        mock.patch("obikmer.stages.sketch.CAPACITY", 10_000),
    ):
        sampled = figures("-k21", "-t1", "in.fa")
        assert sampled == figures("-k21", "-t3", "in.fa") != found
    assert sampled["distinct"] == pytest.approx(spectrum.total(), rel=0.04)


def test_min_count_auto(sequenced):
    reads, spectrum = sequenced
    files = fasta("reads.fa", reads), fasta("assembly.fa", [dna(9000, 2), *[dna(300, 3)] * 7])
    err = cli("index", "-k21", "--per-file", "--no-entropy-filter", "--min-count", "auto", "-o", "idx", *files).err
    solid = sum(kmers for count, kmers in spectrum.items() if count >= valley_of(spectrum))
    assert [(g["min_count"], g["kmers"]) for g in info("idx")["genomes"]] == [(valley_of(spectrum), solid), (1, 9260)]
    assert "assembly: its spectrum has no valley" in err


@pytest.mark.parametrize(("coverage", "has_valley"), [(0.5, False), (1.5, False), (8, True), (40, True), (900, True)])
def test_valleys_of_simulated_spectra(coverage, has_valley):
    rng = np.random.default_rng(1)
    counts = np.concatenate(
        [
            rng.poisson(coverage, 200_000),
            rng.poisson(2 * coverage, 5000),
            rng.geometric(0.9, int(20_000 * min(coverage, 50))),
        ]
    )
    spectrum = obikmer.Spectrum.of(dict(Counter(counts[counts > 0].tolist())))
    assert bool(spectrum.valley) == has_valley
    if has_valley:
        assert spectrum.peak == pytest.approx(coverage, rel=0.15) and spectrum.genome_size == pytest.approx(
            210_000, rel=0.1
        )


ROWS = [(1, 30_000_000), (2, 500_000), (3, 20_000), (4, 300_000), (5, 900_000), (6, 1_500_000), (7, 800_000), (8, 9000)]
HISTOGRAMS = {
    "ntCard": "F1\t52732000\nF0\t34029000\n" + "".join(f"{c}\t{n}\n" for c, n in ROWS),
    "compact": "k\tf\tn\n25\t1\t5\n" + "".join(f"21\t{c}\t{n}\n" for c, n in ROWS),
    "KMC": "".join(f"{c}\t{n}\n" for c, n in [*ROWS, (9, 0)]),
    "R": '"count","kmers"\n' + "".join(f"{c},{n:.1e}\n" for c, n in ROWS),
    "Jellyfish": "".join(f"{c} {n}\n" for c, n in ROWS),
}


@pytest.mark.parametrize("tool", HISTOGRAMS)
def test_histograms_give_the_parameters(tool):
    Path("h").write_text(HISTOGRAMS[tool])
    cli(
        "index",
        "-t1",
        "-k21",
        "--with-counts",
        "--histogram",
        "h",
        "--min-count",
        "auto",
        "-o",
        "idx",
        fasta("a.fa", [dna(99, 1)] * 3),
    )
    found = info("idx")
    assert (found["partition_bits"], found["genomes"][0]["min_count"], found["genomes"][0]["count_bits"]) == (3, 3, 4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1\t5\n2\tx\n", "h, line 2"),
        ("1\t90.000\n", "h, line 1"),
        ("", "no row"),
        ("k f n\n25 1 5\n", "for k = 25"),
        ("1 2\n1 3\n", "second row"),
    ],
)
def test_bad_histograms(text, message):
    Path("h").write_text(text)
    assert message in cli("index", "--histogram", "h", "-o", "idx", fasta("a.fa", "ACGT"), status=1).err
    assert not Path("idx").exists()


def test_spectrum_plots(sequenced):
    cli("index", "-k21", "--label", "$x_", "--no-entropy-filter", "-o", "idx", fasta("in.fa", sequenced[0]))
    cli("spectrum", "--plot", "s.svg", "idx")
    assert f"valley at {valley_of(sequenced[1])}" in Path("s.svg").read_text()
    cli("estimate", "--plot", "e.pdf", fasta("empty.fa", []))
    assert Path("e.pdf").read_bytes().startswith(b"%PDF")
    with mock.patch.dict(sys.modules, matplotlib=None):
        assert "[plot]" in cli("estimate", "--plot", "e.png", "absent.fa", status=1).err
