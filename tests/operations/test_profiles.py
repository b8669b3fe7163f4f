"""`estimate` on reads of genomes whose ploidy, size and faults are known, and on their indexes and histograms."""

import csv
import math
import os
from pathlib import Path

import numpy as np
import pytest
from helpers import cli, debian_file, estimated

import obikmer

SIZE = 60_000
LETTERS = np.frombuffer(b"ACGT", np.uint8)
PUBLIC_SPECTRA = os.environ.get("OBIKMER_TEST_SPECTRA") and Path(os.path.abspath(os.environ["OBIKMER_TEST_SPECTRA"]))


@pytest.fixture
def rng():
    return np.random.default_rng(26)


def changed(codes, rate, rng):
    return (codes + (rng.random(codes.shape) < rate) * rng.integers(1, 4, codes.shape)) % 4


def reads(genome, depth, rng, error_rate=0.003, length=150):
    """The genome is a circle."""
    starts = rng.integers(0, len(genome), round(depth * len(genome) / length))
    return changed(genome.take(starts[:, None] + np.arange(length), mode="wrap"), error_rate, rng)


def written(*read_sets, path="reads.fa"):
    Path(path).write_bytes(b"".join(b">r\n%b\n" % row.tobytes() for rows in read_sets for row in LETTERS[rows]))
    return path


def sequenced(subgenomes, divergence, rate, rng):
    """`subgenomes` is a letter for each haplotype, as in AAB."""
    ancestor = rng.integers(0, 4, SIZE)
    parents = {letter: changed(ancestor, divergence / 2, rng) for letter in sorted(set(subgenomes))}
    return written(*(reads(changed(parents[letter], rate / 2, rng), 20, rng) for letter in subgenomes))


@pytest.mark.parametrize(
    ("subgenomes", "divergence", "rate"),
    [
        ("A", 0, 0),
        ("AA", 0, 0.002),
        ("AB", 0.11, 0),
        ("AAA", 0, 0.002),
        ("AAB", 0.05, 0.005),
        ("AAAA", 0, 0.01),
        ("AABB", 0.02, 0.003),
        ("AABB", 0.08, 0.005),
        pytest.param("AAAAA", 0, 0.01, marks=pytest.mark.slow),
        pytest.param("AAAAAA", 0, 0.01, marks=pytest.mark.slow),
        pytest.param("AABBCC", 0.03, 0.004, marks=pytest.mark.slow),
    ],
)
def test_the_pairs_give_the_ploidy_unasked(subgenomes, divergence, rate, rng):
    found = estimated(sequenced(subgenomes, divergence, rate, rng))
    assert (found["ploidy"], found["ploidy_from"], found["doubts"]) == (len(subgenomes), "pairs", 0)
    assert found["genome_size"] == pytest.approx(SIZE, rel=0.04) and found["repeat_fraction"] < 0.04
    assert found["error_rate"] == pytest.approx(0.003, rel=0.05)
    if not divergence:
        assert found["heterozygosity"] == pytest.approx(len(subgenomes) * rate / 2, rel=0.25)


def test_the_diverged_repeats_of_a_haploid_are_no_haplotypes(rng):
    family = rng.integers(0, 4, 300)
    unique = rng.integers(0, 4, SIZE)
    genome = np.concatenate(
        [unique, changed(unique[:4000], 0.02, rng), *(changed(family, 0.06, rng) for _ in range(30))]
    )
    found = estimated(written(reads(genome, 25, rng)))
    assert (found["ploidy"], found["doubts"], found["genome_size"]) == (1, 0, pytest.approx(len(genome), rel=0.03))


@pytest.mark.slow
def test_reads_their_index_and_their_histogram_agree(rng):
    path = sequenced("AAB", 0.04, 0.005, rng)
    of_reads = estimated("--histogram-output", "h.tsv", "--plot", "reads.svg", path)
    cli("index", "--with-counts", "--no-entropy-filter", "-p2", "-o", "idx", path)
    of_index = estimated("--index", "idx", "-t2")
    assert of_index == estimated("--index", "idx", "-t1")
    assert of_index.pop("ploidy_from") == of_reads.pop("ploidy_from") == "pairs"
    assert of_index == pytest.approx(of_reads, rel=0.01, abs=1e-3)
    outcome = cli("estimate", "--histogram", "h.tsv")
    assert "k = 31 was assumed" in outcome.err and "ploidy_from\tspectrum" in outcome.out
    assert "the ploidy is not certain" in outcome.err and "could have this spectrum too" in outcome.err
    told = estimated("--histogram", "h.tsv", "-k31", "--ploidy", 3)
    assert told.pop("ploidy_from") == "given" and told == pytest.approx(of_reads, rel=0.01, abs=1e-3)
    model = obikmer.read_histogram("h.tsv").fit(3)
    assert (model.genome_size, model.heterozygosity, model.error_rate) == (told["genome_size"], None, None)
    cli("spectrum", "--plot", "index.svg", "idx")
    for picture in ("reads.svg", "index.svg"):
        assert "triploid" in Path(picture).read_text() and ">AAB<" in Path(picture).read_text()
    assert "point to a triploid" in cli("estimate", "--index", "idx", "--ploidy", 2).err
    cli("index", "--min-count", 2, "-o", "presence", path)
    assert estimated("--index", "presence")["ploidy_from"] == "spectrum"


def test_a_coverage_names_the_peak_of_all_haplotypes(rng):
    cli("estimate", "--histogram-output", "h.tsv", sequenced("AB", 0.12, 0, rng))
    alone = obikmer.read_histogram("h.tsv", 31).fit()
    assert (alone.ploidy, alone.alternatives) == (1, {2: pytest.approx(SIZE, rel=0.03)})
    assert obikmer.read_histogram("h.tsv", 31).fit(2).alternatives == {2: pytest.approx(SIZE, rel=0.03)}
    for source in (["reads.fa"], ["--histogram", "h.tsv"]):
        found = estimated("--coverage", 31, *source)
        assert (found["ploidy"], found["genome_size"]) == (2, pytest.approx(SIZE, rel=0.04))
    assert "no k-mer has a count near" in cli("estimate", "--coverage", 900, "reads.fa", status=2).err


def test_an_organelle_is_named_and_can_be_left_out(rng):
    path = written(reads(rng.integers(0, 4, SIZE), 25, rng), reads(rng.integers(0, 4, 1500), 500, rng))
    with pytest.warns(obikmer.ObikmerWarning, match=r"organelle.*--max-count 1\d\d"):
        model = obikmer.estimate(path).fit()
    assert model.high_copy_bases == pytest.approx(30_000, rel=0.05) and not model.read_doubts
    assert model.repeat_fraction == pytest.approx(1 / 3, abs=0.03)
    found = estimated("--max-count", 180, path)
    assert (found["genome_size"], found["high_copy_bases"], found["doubts"]) == (pytest.approx(SIZE, rel=0.03), 0, 0)
    assert "cuts into" in cli("estimate", "--max-count", 15, path).err


def test_a_deep_organelle_is_not_taken_for_the_genome(rng):
    nucleus = rng.integers(0, 4, SIZE)
    organelle = reads(rng.integers(0, 4, 1000), 150, rng)
    path = written(reads(nucleus, 4.5, rng), organelle)
    assert estimated("--max-count", 40, path)["genome_size"] == pytest.approx(SIZE, rel=0.1)
    assert "more depth" in cli("index", "--min-count", "auto", "-o", "idx", path).err
    assert len(obikmer.Index("idx")) > 0.8 * SIZE
    assert "a nucleus and an organelle" in cli("estimate", written(reads(nucleus, 1, rng), organelle)).err


@pytest.mark.parametrize("depth", [2500, pytest.param(12_000, marks=pytest.mark.slow)])
def test_the_errors_of_a_deep_virus_are_not_taken_for_a_genome(depth, rng):
    found = estimated("--histogram-output", "h.tsv", written(reads(rng.integers(0, 4, 1000), depth, rng, 0.006)))
    for figures in found, estimated("--histogram", "h.tsv"):
        assert (figures["genome_size"], figures["doubts"]) == (pytest.approx(1000, rel=0.02), 0)


def with_tails(rows, share, tail):
    rows[: round(share * len(rows)), -len(tail) :] = ["ACGT".index(base) for base in tail]
    return [rows]


ADAPTER = "AGATCGGAAGAGCACACGTCTGAACTCCAGTCACATCACGATCTCGTATGCCGTCTTCTGCTTG"
FAULTS = {
    "two organisms": lambda genome, rng: [reads(genome, 20, rng), reads(rng.integers(0, 4, SIZE), 40, rng)],
    "a polyploid would have others": lambda genome, rng: [
        reads(genome, 45, rng),
        reads(changed(genome, 0.006, rng), 10, rng),
        reads(rng.integers(0, 4, 3 * SIZE), 14, rng),
    ],
    "amplified": lambda genome, rng: [
        changed(np.repeat(rows := reads(genome, 5, rng, 0), rng.geometric(1 / 7, len(rows)), axis=0), 0.003, rng)
    ],
    "there twice": lambda genome, rng: [rows := reads(genome, 10, rng), rows[: -len(rows) // 50]],
    "poly-G": lambda genome, rng: with_tails(reads(genome, 25, rng), 0.1, "G" * 90),
    "adapters": lambda genome, rng: with_tails(reads(genome, 25, rng), 0.2, ADAPTER),
    "try -k 15": lambda genome, rng: [reads(genome, 50, rng, 0.05, 1000)],
    "for noisy reads, try -k 15": lambda genome, rng: [reads(genome, 30, rng, 0.13, 1000)],
}


@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_gets_its_doubt(fault, rng):
    rows = [rng.permutation(each) for each in FAULTS[fault](rng.integers(0, 4, SIZE), rng)]
    outcome = cli("estimate", "-q", written(*rows))
    assert fault in outcome.err and f"doubts\t{outcome.err.count('warning')}\n" in outcome.out


def test_a_few_adapters_and_the_ragged_spectrum_of_long_reads_raise_none(rng):
    genome = rng.integers(0, 4, SIZE)
    assert not estimated(written(rng.permutation(*with_tails(reads(genome, 25, rng), 0.01, ADAPTER))))["doubts"]
    long_reads = (reads(changed(genome, 0.003, rng), 20, rng, 0.001, 5000) for _ in range(2))
    found = estimated(written(*long_reads))
    assert (found["ploidy"], found["doubts"], found["genome_size"]) == (2, 0, pytest.approx(SIZE, rel=0.1))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--histogram h.tsv a.fa", "INPUT conflicts with --histogram"),
        ("--histogram h.tsv --index idx", "--histogram conflicts with --index"),
        ("--label a a.fa", "needs --index"),
        ("--coverage 30", "need INPUT"),
        ("--ploidy 7 a.fa", "--ploidy must be"),
        ("--coverage 0 a.fa", "--coverage must be"),
        ("--max-count 0 a.fa", "--max-count must be"),
        ("--index idx", "--label"),
        ("--index idx --label a1 -k 31", "holds 21-mers"),
        ("--histogram h.tsv --histogram-output h.tsv", "is an input"),
    ],
)
def test_conflicting_options(trio, options, message):
    Path("h.tsv").write_text("1\t5\n")
    assert message in cli("estimate", *options.split(), status=2).err


@pytest.mark.slow
def test_real_noisy_reads_are_told_the_k_that_gives_their_size():
    path = debian_file("racon", "sample_reads.fastq.gz")
    assert "try -k 15" in cli("estimate", path).err
    assert estimated("-k15", path)["genome_size"] == pytest.approx(48_502, rel=0.1)


@pytest.mark.slow
@pytest.mark.skipif(not PUBLIC_SPECTRA, reason="OBIKMER_TEST_SPECTRA is not set")
def test_public_histograms_against_genomescope():
    for row in csv.DictReader((PUBLIC_SPECTRA / "expected.tsv").read_text().splitlines(), delimiter="\t"):
        options = "-k", row["k"], "--histogram", PUBLIC_SPECTRA / row["file"]
        found = estimated(*options)
        if not row["ploidy"]:
            assert found["doubts"], row
            continue
        size = 1e6 * float(row["haploid_mb"])
        assert math.isclose(estimated("--ploidy", row["ploidy"], *options)["genome_size"], size, rel_tol=0.1), row
        assert math.isclose(found["genome_size"], size, rel_tol=0.1) or "ploidy is not" in cli("estimate", *options).err
        assert not (found["doubts"] and row["ploidy"] == "2" and float(row["heterozygosity_percent"]) < 5), row
