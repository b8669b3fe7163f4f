"""Spectra: their sketch, their valley and their plot."""

import sys
from collections import Counter
from pathlib import Path
from unittest import mock

import numpy as np
import oracle
import pytest
from helpers import cli, dna, estimated, fasta, info, mutated, reads_of, table

import obikmer


@pytest.fixture(scope="module")
def sequenced():
    reads = reads_of(dna(8000, 1), 2400, 100, 0.01, 1)
    return reads, Counter(oracle.count(reads, 21).values())


def valley_of(spectrum):
    return min(range(1, 20), key=lambda count: spectrum[count])


def test_the_sketch_is_exact_when_small_and_close_when_sampled(sequenced):
    reads, spectrum = sequenced
    found = estimated("-k21", "--histogram-output", "h.tsv", fasta("in.fa", reads))
    assert Counter({int(count): int(kmers) for count, kmers in table(Path("h.tsv").read_text())}) == spectrum
    assert (found["total"], found["distinct"], found["min_count"]) == (2400 * 80, spectrum.total(), valley_of(spectrum))
    assert found["genome_size"] == pytest.approx(8000, rel=0.05) and found["count_bits"] == 5
    with (
        mock.patch("obikmer.kernels.spectra.sketch.CAPACITY", 10_000),
        mock.patch("obikmer.stages.sketch.CAPACITY", 10_000),
    ):
        sampled = estimated("-k21", "-t1", "in.fa")
        assert sampled == estimated("-k21", "-t3", "in.fa") != found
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


def test_spectrum_plots(sequenced):
    cli("index", "-k21", "--label", "$x_", "--no-entropy-filter", "-o", "idx", fasta("in.fa", sequenced[0]))
    cli("spectrum", "--plot", "s.svg", "idx")
    assert f"valley at {valley_of(sequenced[1])}" in Path("s.svg").read_text()
    cli("estimate", "--plot", "e.pdf", fasta("empty.fa", []))
    assert Path("e.pdf").read_bytes().startswith(b"%PDF")
    with mock.patch.dict(sys.modules, matplotlib=None):
        assert "[plot]" in cli("estimate", "--plot", "e.png", "absent.fa", status=1).err


@pytest.mark.slow
def test_a_diploid_gets_its_haploid_size_and_keeps_its_heterozygous_kmers():
    haplotypes = dna(20_000, 1), mutated(dna(20_000, 1), 0.01, 1)
    fasta("in.fa", [read for seed, own in enumerate(haplotypes) for read in reads_of(own, 4000, 100, 0.002, seed)])
    found = estimated("-k21", "--plot", "e.svg", "--linear", "in.fa")
    assert (found["ploidy"], found["genome_size"]) == (2, pytest.approx(20_000, rel=0.05))
    assert found["heterozygosity"] == pytest.approx(0.01, rel=0.2) and "diploid" in Path("e.svg").read_text()
    assert "twice too large" in cli("estimate", "-q", "-k21", "--ploidy", 1, "in.fa").err
    assert "given 2 times" in cli("estimate", "-q", "-k21", "in.fa", "in.fa").err
    cli("index", "-k21", "--min-count", "auto", "-o", "idx", "in.fa")
    assert info("idx")["kmers"] == pytest.approx(len(oracle.count(haplotypes, 21)), rel=0.02)
    Path("cut.txt").write_text(cli("spectrum", "--max-count", 30, "idx").out)
    assert (
        "cut.txt: the histogram stops at 30" in cli("index", "-k21", "--histogram=cut.txt", "-o", "again", "in.fa").err
    )
