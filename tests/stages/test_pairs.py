"""Pairs of reads, bins, and depleting a host."""

from pathlib import Path

import oracle
import pytest
from helpers import cli, dna, fasta, fastq_text, mutated, scratch, sequences, shell, table, tiny_buffers
from hypothesis import given
from hypothesis import strategies as st

import obikmer

HOST = dna(300, 1)


def record(name, sequence):
    return f"@{name} note\n{sequence}\n+\n{'I' * len(sequence)}\n"


@given(
    st.lists(st.tuples(sequences(seed=1), sequences(seed=2)), max_size=8),
    st.sampled_from([100, 400, 5000]),  # most pairs come in fragments, some do, and none does
    st.integers(1, 60),
    st.sampled_from(["/1/2", ".1.3", ""]),
)
def test_a_pair_is_judged_as_one(pairs, page, least, suffixes):
    host = oracle.count([HOST], 21)
    found = [sum(count for kmer, count in oracle.count(pair, 21).items() if kmer in host) for pair in pairs]
    totals = [sum(oracle.count(pair, 21).values()) for pair in pairs]
    texts = [
        (record(f"p{n}{suffixes[:2]}", one), record(f"p{n}{suffixes[2:]}", other))
        for n, (one, other) in enumerate(pairs)
    ]
    names = [
        "host" if hits and hits >= total / 5 else "unclassified" for hits, total in zip(found, totals, strict=True)
    ]
    rows = [[f"p{n}", *map(str, row)] for n, row in enumerate(zip(names, totals, found, strict=True))]
    with scratch(), tiny_buffers(page):
        cli("index", "-t1", "-k21", "--no-entropy-filter", "-o", "idx", fasta("host.fa", HOST))
        for name, parts in (
            ("1.fq", [own[0] for own in texts]),
            ("2.fq", [own[1] for own in texts]),
            ("i.fq", map("".join, texts)),
        ):
            Path(name).write_text("".join(parts))
        assert table(cli("classify", "-t1", "--interleaved", "--bin-dir=joined", "idx", "i.fq").out)[1:] == rows
        assert table(cli("classify", "-t1", "--mate=2.fq", "--bin-dir=apart", "idx", "1.fq").out)[1:] == rows
        bins = {str(path): path.read_text() for path in Path().glob("*/*.fastq")}
        kept = cli("extract", "-t1", "--interleaved", "--invert", "--min-kmers", least, "idx", "i.fq").out
    assert kept == "".join("".join(own) for own, hits in zip(texts, found, strict=True) if hits < least)
    sides = {"joined/{}.fastq": slice(2), "apart/{}_R1.fastq": slice(1), "apart/{}_R2.fastq": slice(1, 2)}
    assert bins == {
        path.format(name): "".join("".join(own[side]) for own, its in zip(texts, names, strict=True) if its == name)
        for path, side in sides.items()
        for name in set(names)
    }


@pytest.fixture
def host():
    cli("index", "-o", "idx", fasta("host.fa", HOST))


def reads_named(path, names):
    Path(path).write_text("".join(record(name, dna(50, name + path)) for name in names.split()))
    return path


@pytest.mark.parametrize(
    ("first", "second", "status", "message"),
    [
        ("SRR1.1.1 SRR1.2.1", "SRR1.1.3 SRR1.2.3", 0, None),
        ("SRR1.1", "SRR1.2", 0, "look like different reads"),
        ("r_1 r_2", "r_2 r_3", 0, "look like different reads"),
        ("a b", "a c", 1, "at record 2: 'b' against 'c'"),
        ("a", "a b", 1, "record 2 has no mate, as 1.fq ends first"),
        ("", "a", 1, "record 1 has no mate, as 1.fq ends first"),
        ("a b", "a", 1, "record 2 has no mate, as 2.fq ends first"),
    ],
)
def test_the_names_of_mates(host, first, second, status, message):
    err = cli(
        "classify", "-q", "idx", reads_named("1.fq", first), "--mate", reads_named("2.fq", second), status=status
    ).err
    assert message in err if message else not err


def test_interleaving_that_is_wrong_or_not_declared(host):
    for command in ("classify", "extract"):
        assert "looks interleaved" in cli(command, "idx", reads_named("i.fq", "a/1 a/2 b/1 b/2")).err
        assert "looks interleaved" not in cli(command, "idx", reads_named("s.fq", "r.1 r.2 r.3 r.4")).err
    assert (
        "at record 3: 'b/1' against 'c/1'"
        in cli("extract", "--interleaved", "idx", reads_named("o.fq", "a/1 a/2 b/1 c/1"), status=1).err
    )
    assert "number 3, has no mate" in cli("extract", "--interleaved", "idx", reads_named("o.fq", "a a b"), status=1).err
    assert "its own mate" in cli("classify", "idx", "s.fq", "--mate", "s.fq").err
    assert "conflicts" in cli("classify", "--interleaved", "idx", "s.fq", "--mate", "i.fq", status=2).err


def test_host_reads_with_errors_that_are_left_get_a_warning(host):
    Path("r.fq").write_text(fastq_text([mutated(HOST[:150], 0.03, seed) for seed in range(40)]))
    assert "--min-kmers" in cli("extract", "--invert", "idx", "r.fq").err
    result = cli("extract", "-q", "--invert", "--min-kmers", 1, "idx", "r.fq")
    assert (result.out, result.err) == ("", "")


def test_many_bins_with_any_labels_need_few_descriptors():
    labels = ["../up", "a/b", "A/B", "a b", "-rf", ".", "é" * 300, *(f"g{number}" for number in range(300))]
    obikmer.build("idx", [obikmer.Sample(label, sequences=[dna(50, label)]) for label in labels])
    fasta("reads.fa", [dna(50, label) for label in labels] * 2)
    shell("ulimit -n 100; obikmer classify --bin-dir bins idx reads.fa")
    files = list(Path("bins").iterdir())
    assert len({path.name.casefold() for path in files}) == len(labels) and not any(p.name[0] in ".-" for p in files)
    assert all(len(set(path.read_text().split()[1::2])) == 1 and path.read_text().count(">") == 2 for path in files)
    assert "choose a new folder" in cli("classify", "--bin-dir", "bins", "idx", "reads.fa", status=2).err
    Path("cut.fq").write_text(fastq_text([dna(50, "g1")] * 9)[:-9])
    cli("classify", "--bin-dir", "failed", "idx", "reads.fa", "cut.fq", status=1)
    assert not Path("failed").exists()


def test_a_long_record_goes_to_its_bin_whole(host):
    with tiny_buffers():
        cli("classify", "-t1", "--bin-dir", "bins", "idx", fasta("long.fa", [HOST, HOST[:40]]))
    assert Path("bins/host.fasta").read_text() == Path("long.fa").read_text()
