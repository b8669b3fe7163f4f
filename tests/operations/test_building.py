"""`index` on one genome."""

import gzip
from collections import Counter
from pathlib import Path

import numpy as np
import oracle
import pytest
from helpers import (
    cli,
    contents,
    counts_in,
    dna,
    fasta,
    fastq_text,
    info,
    kmer_sizes,
    minimizer_sizes,
    page_sizes,
    records,
    scratch,
    sequences,
    shell,
    table,
    theta_options,
    thetas,
    tiny_buffers,
)
from hypothesis import given
from hypothesis import strategies as st


@pytest.mark.parametrize("layout", ["tiles", "mphf"])
@given(
    st.lists(sequences(), max_size=6),
    kmer_sizes,
    st.sampled_from([0, 1, 3, 9]),
    page_sizes,
    st.integers(1, 3),
    thetas,
    st.data(),
)
def test_index_equals_the_oracle(layout, sequences, k, p, page, threads, theta, data):
    m, seed, low = data.draw(minimizer_sizes(k)), data.draw(st.integers(0, 9)), data.draw(st.sampled_from([1, 1, 2]))
    high, block_bits = data.draw(st.sampled_from([3, 1000])), data.draw(st.sampled_from([0, 2, 6]))
    expected = oracle.count(sequences, k, theta, low, high)
    options = ["-k", k, "-m", m, "-p", p, "--hash-seed", seed, "--with-counts", *theta_options(theta)]
    options += ["--min-count", low, "--max-count", high, "in.fa", *["--block-bits", block_bits] * (layout == "mphf")]
    with scratch():
        fasta("in.fa", sequences)
        cli("index", "-t1", "-o", "plain", *options)
        with tiny_buffers(page):
            cli("index", "-t", threads, "-o", "idx", *options)
            assert counts_in("idx") == expected
            unitigs = records(cli("unitig", "-t", threads, "idx").out)
        assert contents("idx") == contents("plain")
        cli("check", "-t1", "idx")
        spectrum = {int(count): int(kmers) for count, kmers in table(cli("spectrum", "idx").out) if kmers != "0"}
    assert spectrum == Counter(oracle.count(sequences, k, theta).values())
    partitions = {}
    for kmer in expected:
        partitions.setdefault(oracle.partition(kmer, m, p, seed), set()).add(kmer)
    found = [(header["partition"], frozenset(oracle.count([unitig], k))) for _, header, unitig in unitigs]
    assert Counter(found) == Counter(
        (number, own) for number, kmers in partitions.items() for own in oracle.unitigs(kmers)
    )


@pytest.mark.slow
def test_a_file_its_gzip_and_a_pipe_give_the_same_index():
    bases = np.frombuffer(b"ACGT", np.uint8)[np.random.default_rng(1).integers(0, 4, (14_000, 130))]
    Path("in.fq").write_text(fastq_text(row.tobytes().decode() for row in bases))
    Path("in.fq.gz").write_bytes(gzip.compress(Path("in.fq").read_bytes(), 1))
    shell(
        "obikmer index -o file in.fq; obikmer index -t1 -o gz in.fq.gz;"
        "zcat in.fq.gz | obikmer index -t3 --label in -o pipe -"
    )
    assert contents("file") == contents("gz") == contents("pipe")
    assert (info("file")["partition_bits"], info("file")["kmers"]) == (2, 1_400_000)
    assert info("file")["bits_per_kmer"] <= 15
    assert sorted(path.name for path in Path("file/part_00000/layer_0").iterdir()) == ["presence.bin", "tiles.bin"]
    cli("rebuild", "--layout", "mphf", "file")
    assert info("file")["bits_per_kmer"] <= 38
    assert sorted(path.name for path in Path("file/part_00000/layer_1").iterdir()) == [
        "evidence.bin", "mphf.bin", "presence.bin", "unitigs.bin", "unitigs.bin.idx"
    ]  # fmt: skip
    cli("reindex", "--approx", "file")
    assert info("file")["bits_per_kmer"] <= 22
    shell("obikmer index -p0 --label small -o grown <(head -4 in.fq)")
    assert "obikmer rebuild -p 2" in cli("index", "-o", "grown", "in.fq").err


def test_running_a_finished_command_again_changes_nothing():
    cli("index", "-o", "idx", fasta("a.fa", dna(500, 1)))
    before = contents("idx")
    assert "already in the index" in cli("index", "-o", "idx", "a.fa").err
    assert "with other k-mers" in cli("index", "-o", "idx", fasta("a.fa", dna(500, 2)), status=1).err
    assert contents("idx") == before


def test_the_summary_and_its_warnings():
    fasta("in.fa", [dna(130, 1), dna(40, 1), "A" * 50, "AC" * 25])
    err = cli("index", "--min-count", 2, "-o", "idx", "in.fa").err
    assert "4 records, 270 bases, 10 distinct k-mers kept" in err
    assert "3 by the entropy filter" in err and "90 by the abundance bounds" in err and "warning" not in err
    assert "--min-count 3 dropped 100.0%" in cli("index", "-q", "--min-count", 3, "-o", "none", "in.fa").err
    assert "--no-entropy-filter" in cli("index", "-q", "-o", "low", fasta("low.fa", "AC" * 25)).err
    assert cli("index", "-q", "-o", "quiet", "in.fa").err == ""


def test_intermediate_files_are_kept_on_request():
    fasta("in.fa", dna(500, 1))
    cli("index", "--keep-intermediate", "--tmp-dir", "tmp", "-o", "idx", "in.fa")
    assert list(Path("tmp").rglob("*.skmer"))
    cli("index", "--label", "again", "--tmp-dir", "tmp", "-o", "idx", "in.fa")
    assert not list(Path("tmp").iterdir()) and not Path("idx/.build").exists()
