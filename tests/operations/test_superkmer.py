"""`superkmer`, in text and in binary."""

import struct
from collections import Counter

import oracle
from helpers import (
    cli,
    dna,
    fasta,
    kmer_sizes,
    minimizer_sizes,
    page_sizes,
    records,
    scratch,
    sequences,
    superkmers_seen,
    theta_options,
    thetas,
    tiny_buffers,
)
from hypothesis import given
from hypothesis import strategies as st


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


@given(st.lists(sequences(), max_size=4), kmer_sizes, page_sizes, st.integers(1, 2), thetas, st.data())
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


def test_a_count_past_24_bits_continues_in_another_record():
    kmer = oracle.canonical(dna(31, 1))
    with superkmers_seen(2**24 + 5):
        data = cli("superkmer", "-t1", "--dereplicate", "--format", "binary", fasta("in.fa", kmer)).data
    assert binary_superkmers(data) == [(kmer, 2**24 - 1), (kmer, 6)]
