"""One genome: index, dump, unitig, superkmer and spectrum against the oracle."""

import gzip
import struct
from collections import Counter
from pathlib import Path
from unittest import mock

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
    reads_of,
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

import obikmer
from obikmer.stages import dereplicate

pages = st.integers(32, 200)


@pytest.mark.parametrize("layout", ["tiles", "mphf"])
@given(
    st.lists(sequences(), max_size=6),
    kmer_sizes,
    st.sampled_from([0, 1, 3, 9]),
    pages,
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


@pytest.mark.parametrize("m", [3, 9])
@pytest.mark.parametrize(("p", "layout"), [(0, "tiles"), (9, "tiles"), (0, "mphf"), (9, "mphf")])
def test_bucket_files_and_counting_passes_give_the_same_bytes(m, p, layout):
    genome = dna(1500, 1)
    samples = [obikmer.Sample(name, fasta(name, reads_of(genome, 250, 90, 0.01, name))) for name in "ab"]
    options = obikmer.Options(
        kmer_size=21, minimizer_size=m, partition_bits=p, with_counts=True, min_count=2, layout=layout
    )
    resources = obikmer.Resources(threads=1, max_memory="400M")
    obikmer.build("roomy", samples, options, resources=resources)
    with (
        tiny_buffers(2000),
        mock.patch.multiple(dereplicate, BYTES_PER_SUPERKMER=2_000_000, HELD_SHARE=100_000),
        mock.patch("obikmer.stages.count.COUNTING_BYTES_PER_KMER", 150_000),
        mock.patch.object(dereplicate, "write_buckets", wraps=dereplicate.write_buckets) as spilled,
    ):
        obikmer.build("tight", samples, options, resources=resources)
    assert any(len(call.args[2]) > 2 for call in spilled.call_args_list)
    assert contents("tight") == contents("roomy")


def binary_superkmers(data):
    assert data[:8] + data[-8:] == b"OBIKSKMROBIKSEND"
    k, blocks = struct.unpack_from("<I", data, 12)[0], struct.unpack_from("<Q", data, len(data) - 16)[0]
    found = []
    for offset, count in struct.iter_unpack("<QQ", data[len(data) - 16 - 16 * blocks : -16]):
        position = offset + 8 + 4 * count
        for header in struct.unpack_from(f"<{count}I", data, offset + 8):
            bases = (header & 255) + k - 1
            packed, position = data[position : position + (bases + 3) // 4], position + (bases + 3) // 4
            found.append(
                ("".join("ACGT"[byte >> shift & 3] for byte in packed for shift in (6, 4, 2, 0))[:bases], header >> 8)
            )
    return found


@given(st.lists(sequences(), max_size=4), kmer_sizes, pages, st.integers(1, 2), thetas, st.data())
def test_superkmers_equal_the_oracle(sequences, k, page, threads, theta, data):
    m = data.draw(minimizer_sizes(k))
    sequences = [*sequences, *sequences[:1], "A" * data.draw(st.integers(0, 700))]
    expected = [piece for sequence in sequences for piece in oracle.superkmers(sequence, k, m, theta)]
    with scratch(), tiny_buffers(page):
        command = [
            "superkmer",
            "-k",
            k,
            "-m",
            m,
            "-p5",
            "-t",
            threads,
            *theta_options(theta),
            fasta("in.fa", sequences),
        ]
        found = records(cli(*command).out)
        distinct = records(cli(*command, "--dereplicate").out)
        compacted = binary_superkmers(cli(*command, "--min-count", 2, "--format", "binary").data)
    assert [sequence for _, _, sequence in found] == expected
    for _, header, sequence in found:
        assert header == {
            "count": 1,
            "minimizer": oracle.minimizer(sequence[:k], m),
            "partition": oracle.partition(sequence[:k], m, 5),
        }
    assert sorted((sequence, header["count"]) for _, header, sequence in distinct) == sorted(Counter(expected).items())
    solid, pieces = oracle.count(sequences, k, theta, low=2), Counter()
    for sequence in expected:
        marks = "".join("x" if oracle.canonical(kmer) in solid else " " for kmer in oracle.windows(sequence, k))
        start = 0
        for run in marks.split(" "):
            pieces[oracle.canonical(sequence[start : start + len(run) + k - 1])] += bool(run)
            start += len(run) + 1
    assert sorted(compacted) == sorted((+pieces).items())


def test_known_superkmers():
    fasta("in.fa", "AGCTTTTCATTCTGACTGCAACGGGCAATATGTCTCTGTGTGGATTAAAAAAAGAGTGTCTGATAGCAGC")
    found = [sequence for _, _, sequence in records(cli("superkmer", "--no-entropy-filter", "in.fa").out)]
    assert list(map(len, found)) == [33, 37, 48, 38, 32, 32]
    assert found[0] == "ACATATTGCCCGTTGCAGTCAGAATGAAAAGCT"


def test_a_superkmer_seen_more_than_2_to_the_24_times():
    kmer, times = "AACGTCATGGC", 2**24 + 5
    Path("in.fa").write_bytes(b">many\n" + (kmer + "N").encode() * times)
    cli("index", "-k11", "--with-counts", "--no-entropy-filter", "--max-memory", "400M", "-o", "idx", "in.fa")
    assert counts_in("idx") == {kmer: times}
    assert table(cli("spectrum", "--max-count", 3, "idx").out) == [["1", "0"], ["2", "0"], ["3", "1"]]


def superkmers_seen(times):
    """Pretend that each super-kmer that scatter wrote was there many times."""
    original = dereplicate.ScatterFile.read

    def read(run, blocks):
        superkmers = original(run, blocks)
        superkmers.counts[:] = times
        return superkmers

    return mock.patch.object(dereplicate.ScatterFile, "read", read)


def test_a_count_past_24_bits_continues_in_another_record():
    kmer = oracle.canonical(dna(31, 1))
    with superkmers_seen(2**24 + 5):
        data = cli("superkmer", "-t1", "--dereplicate", "--format", "binary", fasta("in.fa", kmer)).data
    assert binary_superkmers(data) == [(kmer, 2**24 - 1), (kmer, 6)]


def test_counts_saturate_with_a_warning():
    often, once = sorted(oracle.canonical(dna(31, seed)) for seed in (1, 2))
    with superkmers_seen(2**31 + 1):
        assert (
            "saturated" in cli("index", "-t1", "--with-counts", "-o", "idx", fasta("in.fa", [often, often, once])).err
        )
    assert counts_in("idx") == {often: 2**32 - 1, once: 2**31 + 1}


@pytest.mark.parametrize("bits", [2, 3, 9, 32])
def test_counts_are_exact_at_any_width(bits):
    reads = reads_of(dna(300, 1), 1500, 60, 0.002, 1)
    cli("index", "--with-counts", "--count-bits", bits, "-o", "idx", fasta("in.fa", reads))
    assert counts_in("idx") == oracle.count(reads, 31, 0.6)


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
