"""`query --format summary`, and `--sequence`."""

import statistics
from dataclasses import astuple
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
    page_sizes,
    scratch,
    sequences,
    table,
    tiny_buffers,
    written,
)
from hypothesis import given
from hypothesis import strategies as st

import obikmer

FRACTIONS = st.sampled_from([0, 0, 0.5, 1])


@given(genomes(1, 3), st.lists(sequences(seed=1), max_size=5), page_sizes, layouts, st.booleans(), FRACTIONS)
def test_summaries_equal_the_oracle(collection, reads, page, layout, with_counts, least):
    expected = []
    for number, read in enumerate(reads):
        valid, values = oracle.coverage(read, counted(collection, 13, 0.6), 13, 1, 0.6)
        for label, own in values.items():
            counts = [count if with_counts else 1 for count in own if count]
            if counts and (fraction := len(counts) / sum(valid)) >= least:
                depths = statistics.mean(counts), statistics.median(counts)
                expected.append((number, label, [sum(valid), len(counts), fraction, *depths, fraction ** (1 / 13)]))
    with scratch(), tiny_buffers(page):
        options = ["-k13", "-m5", "-p1", "--layout", layout, *["--with-counts"] * with_counts]
        cli("index", "-t1", *options, "--per-file", "-o", "idx", *written(collection))
        options = ["--format=summary", *["--min-fraction", least] * bool(least)]
        header, *rows = table(cli("query", "-t1", *options, "idx", fasta("q.fa", reads)).out)
        objects = obikmer.Index("idx").summarise(reads, min_fraction=least)
    assert header == ["id", "genome", "kmer_total", "kmer_found", "fraction", "mean_count", "median_count", "identity"]
    for row, found, (number, label, figures) in zip(rows, objects, expected, strict=True):
        assert (row[:2], astuple(found)[:2]) == ([f"r{number}", label], (f"sequence_{number + 1}", label))
        assert list(map(float, row[2:])) == pytest.approx(figures, abs=6e-4)
        assert astuple(found)[2:] == pytest.approx(figures)


@pytest.mark.parametrize("output_format", ["fasta", "tsv", "bed", "summary"])
def test_a_typed_sequence_is_answered_like_a_record(pair, output_format):
    cli("index", "--per-file", "-o", "idx", *pair)
    typed = [dna(3000, 1)[100:200].lower(), "ACGT"]
    result = cli("query", "--format", output_format, "idx", *(f"--sequence={own}" for own in typed))
    from_file = cli("query", "--format", output_format, "idx", fasta("q.fa", typed)).out
    assert result.out.replace("sequence_1", "r0").replace("sequence_2", "r1") == from_file
    assert "sequence_2 is shorter than k" in result.err


def test_mistakes_with_sequence(pair):
    cli("index", "-o", "idx", pair[0])
    assert "give a file as INPUT" in cli("query", "--sequence", "a.fa", "idx", status=2).err
    assert "--sequence" in cli("query", "--sequence", "ACGT", "idx", "a.fa", status=2).err
    assert "--sequence" in cli("query", "idx", status=2).err


def test_min_fraction_belongs_to_summaries(pair):
    cli("index", "--per-file", "-o", "idx", *pair)
    obikmer.Index("idx").write_query("a.fa", "out.tsv", "summary", min_fraction=0.9)
    assert [row[1] for row in table(Path("out.tsv").read_text())] == ["genome", "a"]
    assert "needs --format summary" in cli("query", "--min-fraction=0.5", "idx", "a.fa", status=2).err
    assert "from 0 to 1" in cli("query", "--format=summary", "--min-fraction=80", "idx", "a.fa", status=2).err
