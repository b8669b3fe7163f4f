"""`qc`, against the oracle and against planted errors."""

import math
import os
import random
from collections import Counter
from pathlib import Path

import oracle
import pytest
from helpers import (
    cli,
    counted,
    dna,
    fasta,
    fastq_text,
    genomes,
    layouts,
    page_sizes,
    reads_of,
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


def qv(missing, total, k):
    return math.nan if not total else -10 * math.log10(1 - (1 - missing / total) ** (1 / k)) if missing else math.inf


@given(genomes(1, 2), st.lists(sequences(seed=1), max_size=3), thetas, page_sizes, layouts, st.integers(1, 3))
def test_the_figures_and_the_errors_equal_the_oracle(collection, more, theta, page, layout, least):
    reads, assembly = counted(collection, 13, theta)["g0"], [dna(300, 1), *more]
    copies, missing, totals = oracle.count(assembly, 13, theta), [], []
    for sequence in assembly:
        valid, values = oracle.coverage(sequence, {"reads": reads}, 13, 1, theta)
        totals.append(sum(valid))
        missing.append([int(usable and not value) for usable, value in zip(valid, values["reads"], strict=True)])
    with scratch(), tiny_buffers(page):
        for file in written(collection):
            cli(
                "index",
                "-t1",
                "-k13",
                "-m5",
                "-p2",
                "--with-counts",
                "--layout",
                layout,
                *theta_options(theta),
                "-o",
                "idx",
                file,
            )
        options = ["-t1", "--label=g0", "--min-count", least, "--errors=e.bed", "--per-sequence=s.tsv"]
        figures = dict(table(cli("qc", *options, "idx", fasta("a.fa", assembly)).out))
        errors, by_sequence = table(Path("e.bed").read_text()), table(Path("s.tsv").read_text())[1:]
        by_copies = obikmer.Index("idx", resources=obikmer.Resources(threads=1)).qc("a.fa", label="g0").by_copies
    solid, absent = {kmer for kmer, count in reads.items() if count >= least}, sum(map(sum, missing))
    weak = sum(times for kmer, times in copies.items() if kmer not in solid)
    expected = {
        "kmer_total": sum(totals),
        "kmer_missing": absent,
        "qv": qv(absent, sum(totals), 13),
        "error_rate": 10 ** (-qv(absent, sum(totals), 13) / 10),
        "solid_kmers": len(solid),
        "solid_found": len(solid & set(copies)),
        "completeness": 100 * len(solid & set(copies)) / len(solid) if solid else math.nan,
        "qv_solid": qv(weak, sum(totals), 13),
    }
    assert {key: float(value) for key, value in figures.items()} == pytest.approx(expected, nan_ok=True)
    stretches = [(number, oracle.stretches({"": own}, 13)) for number, own in enumerate(missing)]
    assert errors == [[f"r{number}", str(start), str(end)] for number, own in stretches for start, end, _ in own]
    for row, sequence, total, own in zip(by_sequence, assembly, totals, missing, strict=True):
        own_figures = [len(sequence), total, sum(own), qv(sum(own), total, 13)]
        assert list(map(float, row[1:5])) == pytest.approx(own_figures, nan_ok=True)
    assert by_copies == [Counter(n for kmer, n in reads.items() if min(copies.get(kmer, 0), 5) == c) for c in range(6)]


@pytest.fixture(scope="module")
def genome(tmp_path_factory):
    """A circular genome, the index of its reads, and the reads."""
    sequence, folder = dna(20_000, 1), tmp_path_factory.mktemp("qc")
    reads = reads_of(sequence + sequence[:150], 5000, 150, 0.002, 1)
    obikmer.build(folder / "idx", obikmer.Sample("reads", sequences=reads), obikmer.Options(with_counts=True))
    return sequence, folder / "idx", reads


def test_planted_errors_are_counted_and_covered(genome):
    (sequence, index, _), places = genome, sorted(random.Random(1).sample(range(100, 19_900), 20))
    assembly = "".join("CGTA"["ACGT".index(base)] if n in places else base for n, base in enumerate(sequence))
    result = obikmer.Index(index).qc(fasta("a.fa", assembly[:15_000] + "N" * 50 + assembly[15_000:]))
    assert result.qv == pytest.approx(30, abs=1) and result.completeness == pytest.approx(97, abs=1)
    shifted, errors = [place + 50 * (place >= 15_000) for place in places], result.sequences[0].errors.tolist()
    assert all(any(start <= place < end for start, end in errors) for place in shifted) and len(errors) <= 20
    outcome = cli("qc", "--plot", "copies.svg", index, fasta("right.fa", sequence))
    assert "qv\tinf\n" in outcome.out and "warning" not in outcome.err and "QV inf" in Path("copies.svg").read_text()


def test_doubtful_inputs_are_named(genome):
    sequence, index, reads = genome
    assembly = fasta("a.fa", sequence)
    cli("index", "--with-counts", "--min-count", 3, "-o", "trimmed", fasta("reads.fa", reads))
    assert "count under 3 were dropped" in cli("qc", "trimmed", assembly).err
    cli("index", "--with-counts", "--min-count", 2, "-o", "twice", "reads.fa")
    cli("dump", "-o", "twice.kff", "twice")
    cli("index", "--with-counts", "-o", "imported", "twice.kff")
    assert "count under 2 were dropped" in cli("qc", "imported", assembly).err
    cli("index", "-o", "presence", "reads.fa")
    assert "--with-counts" in cli("qc", "presence", assembly, status=2).err
    assert "kmer_missing\t0\n" in cli("qc", "--min-count", 1, "presence", assembly).out
    cli("index", "--with-counts", "-o", "shallow", fasta("few.fa", reads[:1600]))
    assert "coverage of few is only" in cli("qc", "shallow", assembly).err
    cli("index", "--with-counts", "-o", "swapped", assembly)
    Path("reads.fq").write_text(fastq_text(reads[:9]))
    err = cli("qc", "swapped", "reads.fq").err
    assert "no valley" in err and "has qualities" in err
    assert "are they of this sample" in cli("qc", index, fasta("other.fa", dna(500, 2))).err
    assert "short.fa: there is no k-mer" in cli("qc", index, fasta("short.fa", "ACGT"), status=1).err
    assert "is an input" in cli("qc", "--errors", assembly, index, assembly, status=2).err
    assert "as reads do" in cli("qc", index, "reads.fa").err
    assert "as reads do" not in cli("qc", "--assembly", index, "reads.fa", "reads.fq").err


def with_errors(sequence, places):
    return "".join("CGTA"["ACGT".index(base)] if n in places else base for n, base in enumerate(sequence))


def test_each_file_gets_the_figures_that_it_gets_alone(genome):
    sequence, index, _ = genome
    files = (
        fasta("a.fa", with_errors(sequence[:12_000], {5000})),
        fasta("b.fa", with_errors(sequence[8000:], {70, 900})),
    )
    outcome = cli("qc", "--each", "--per-sequence=s.tsv", "--errors=e.bed", index, *files)
    header, *rows = table(outcome.out)
    alone = [table(cli("qc", index, *inputs).out) for inputs in (files[:1], files[1:], files)]
    assert header == ["assembly", *dict(alone[0])] and "warning" not in outcome.err
    assert rows == [[name, *dict(figures).values()] for name, figures in zip([*files, "all"], alone, strict=True)]
    assert [row[-1] for row in table(Path("s.tsv").read_text())] == ["file", *files]
    assert [(row[0], row[3]) for row in table(Path("e.bed").read_text())] == [("r0", "a.fa"), *[("r0", "b.fa")] * 2]
    result = obikmer.Index(index).qc(files, each=True)
    assert [str(each.kmer_missing) for each in result.assemblies.values()] == [row[2] for row in rows[:2]]
    assert result.to_frame()["file"].tolist() == list(files) and len(result.assemblies["b.fa"].sequences[0].errors) == 2
    os.mkfifo("pipe")
    assert "save it as a file" in cli("qc", "--each", index, "a.fa", "pipe", status=2).err


def test_deep_reads_have_every_error_so_only_qv_solid_sees_them():
    sequence = dna(600, 1)
    reads = reads_of(sequence + sequence[:99], 12_000, 100, 0.02, 1)
    cli("index", "-k21", "--with-counts", "-o", "idx", fasta("reads.fa", reads))
    with pytest.warns(obikmer.ObikmerWarning, match="go by qv_solid"):
        result = obikmer.Index("idx").qc(fasta("a.fa", with_errors(sequence, {100, 300, 500})))
    assert result.qv > 40 and result.qv_solid == pytest.approx(qv(3 * 21, 580, 21))
    assert result.completeness == pytest.approx(100 * (580 - 63) / 600)


def test_noisy_reads_are_no_judge_of_an_assembly_that_is_made_of_them():
    reads = reads_of(dna(3000, 1), 90, 1000, 0.1, 1)
    cli("index", "--with-counts", "-o", "idx", fasta("reads.fa", reads))
    outcome = cli("qc", "idx", fasta("layout.fa", reads[:3]))
    assert "qv\tinf" in outcome.out and "too noisy" in outcome.err


def test_every_command_has_the_doubts_of_the_model(genome):
    sequence, _, reads = genome
    cli("index", "--with-counts", "-o", "idx", fasta("twice.fa", reads[:2500] * 2))
    commands = [
        ("qc", "idx", fasta("a.fa", sequence)),
        ("spectrum", "--plot", "s.png", "idx"),
        ("estimate", "--index", "idx"),
        ("index", "--min-count", "auto", "-o", "auto", "twice.fa"),
    ]
    assert [command for command in commands if "given 2 times" not in cli(*command).err] == []
