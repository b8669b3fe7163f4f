"""Counts in and out: text dumps and KFF."""

import contextlib
import random
import struct
from collections import Counter
from pathlib import Path

import oracle
import pytest
from helpers import (
    cli,
    contents,
    counted,
    counts_in,
    dna,
    dumped,
    genomes,
    info,
    kmer_sizes,
    layouts,
    scratch,
    shell,
    written,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from sequence_files import damaged, gzipped

import obikmer
from obikmer.formats.counts.files import CountFile
from obikmer.formats.sequences.parsing import ReadLimits
from obikmer.formats.streams.sources import describe

IMPORT = ["index", "-t1", "--from-counts", "--with-counts", "--no-entropy-filter", "-o", "new"]
LINES = ["{0}\t{1}\n", "{0} {1}\n", ">{1}\n{0}\n", "{0},{1}\r\n", '"{0}";{1}\n', "{0}  {1} \n\n", "\n>{1}\r\n{0}\r\n"]


def packed(bases, letters):
    number = int("3" * (-len(bases) % 4) + "".join(str(letters.index(base)) for base in bases) or "0", 4)
    return number.to_bytes(-(-len(bases) // 4))


def variables(**values):
    return (
        b"v" + struct.pack(">Q", len(values)) + b"".join(n.encode() + struct.pack(">xQ", v) for n, v in values.items())
    )


def kff_file(seed, k):
    """The bytes of a file with sections of every kind, and its rows of k-mer and count."""
    rng, rows = random.Random(seed), []
    letters = rng.choice(["ACGT", "ACTG", "TGCA"])
    data = (
        b"KFF\1\0" + bytes([sum(letters.index(base) << 6 - 2 * n for n, base in enumerate("ACGT"))]) + b"\0\0\0\0\0\2hi"
    )
    for _ in range(rng.randint(1, 4)):
        most, width, minimizer = (
            rng.choice([1, 7, 300]),
            rng.choice([0, 1, 3]),
            dna(rng.choice([0, min(5, k - 1)]), rng.random()),
        )
        blocks = [rng.randint(1, min(most, 9)) for _ in range(rng.randint(0, 4))]
        data += variables(k=k, max=most, data_size=width, m=len(minimizer))
        data += (b"m" + packed(minimizer, letters) if minimizer else b"r") + struct.pack(">Q", len(blocks))
        for kmers in blocks:
            rest = dna(kmers + k - 1 - len(minimizer), rng.randrange(3))
            place, counts = (
                rng.randint(0, len(rest)),
                [rng.randint(1, 256**width - 1) if width else 1 for _ in range(kmers)],
            )
            data += kmers.to_bytes(1 + (most > 256)) * (most > 1) + place.to_bytes(1 + (most > 256)) * bool(minimizer)
            data += packed(rest, letters) + b"".join(count.to_bytes(width) for count in counts if width)
            rows += zip(oracle.windows(rest[:place] + minimizer + rest[place:], k), counts, strict=True)
        data += rng.choice([b"", b"i" + struct.pack(">Q", 1) + bytes(17)])
    return data + b"KFF", rows


def dump_file(seed, k):
    rng = random.Random(seed)
    rows = [(dna(k, rng.randrange(9)), rng.choice([1, 1, 0, 27, 10**6])) for _ in range(rng.randint(1, 30))]
    rows, line = [(rng.choice([str, oracle.revcomp])(kmer), count) for kmer, count in rows], rng.choice(LINES)
    return "".join(line.format(*row) for row in rows).encode(), rows


def rows_in(path, block):
    file = CountFile(describe(path), ReadLimits(block))
    return [
        row
        for own in file
        for row in zip(obikmer.decode_kmers(own.kmers, file.k), own.counts[:, 0].tolist(), strict=True)
    ]


@given(st.sampled_from([kff_file, dump_file]), st.integers(0, 10**6), kmer_sizes, st.sampled_from([1, 50]), layouts)
def test_repeats_and_strands_add_up(make, seed, k, block, layout):
    (data, rows), expected = make(seed, k), Counter()
    for kmer, count in rows:
        expected[oracle.canonical(kmer)] += count
    with scratch():
        Path("in").write_bytes(gzipped(data) if seed % 2 else data)
        assert sorted(rows_in("in", block)) == sorted(rows)
        cli(*IMPORT, "-p2", "--layout", layout, "in")
        assert counts_in("new") == +expected and info("new")["kmer_size"] == k
        cli("check", "-t1", "new")


@settings(max_examples=10 * settings().max_examples)
@given(st.sampled_from([kff_file, dump_file]), st.integers(0, 10**6), st.sampled_from([3, 1 << 20]))
def test_damage_gives_a_result_or_our_own_error(make, seed, block):
    with scratch(), contextlib.suppress(obikmer.InputError):
        Path("in").write_bytes(
            damaged(make(seed, 11)[0], seed, [b"\n", b">", b"-", b"9" * 20, b"\0", b"\xff" * 8, b"kmer,"])
        )
        list(CountFile(describe("in"), ReadLimits(block)))


def test_every_cut_of_a_kff_file_is_refused():
    data = kff_file(5, 11)[0]
    for size in range(4, len(data)):
        Path("in").write_bytes(data[:size])
        with pytest.raises(obikmer.InputError, match="cut short"):
            rows_in("in", 64)


@given(genomes(1, 3), st.booleans(), st.sampled_from(["csv", "tsv"]), layouts)
def test_our_own_dump_comes_back_as_the_same_matrix(collection, with_counts, text_format, layout):
    options = ["-t1", "--no-entropy-filter", *["--with-counts"] * with_counts]
    with scratch():
        cli("index", *options, "-k13", "-m5", "-p2", "--per-file", "-o", "idx", *written(collection))
        obikmer.rename("idx", "g0", '=odd, "label"')
        cli("dump", "-t1", "--format", text_format, "-o", "dump.gz", "idx")
        cli("index", *options, "--from-counts", "--layout", layout, "-o", "new", "dump.gz")
        assert dumped("new") == dumped("idx") and info("new")["genomes"] == info("idx")["genomes"]
        cli("dump", "-t1", "--ingroup", "=odd*", "-o", "one.kff", "idx")
        cli("index", *options, "-o", "one", "one.kff")
        assert counts_in("one") == {kmer: n if with_counts else 1 for kmer, n in counted(collection, 13)["g0"].items()}


KMER = "ACGTTGCATGG"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (f"{KMER} 1\n\n{KMER}A 2\n", "line 3: expected a k-mer of 11 letters"),
        (f"{KMER} 1\n{KMER[:-1]}N 2\n", "line 2"),
        (f"{KMER} 1\n{KMER} -2\n", "line 2"),
        (f"{KMER} 1\n{KMER} 2.5\n{KMER}\n", "line 2"),
        (f"kmer,a,b\n{KMER},1,2,3\n{KMER},1\n", "line 2: expected a k-mer of 11 letters ACGT and 2 whole numbers"),
        (f">1\n{KMER}\n>2\n", "line 3"),
        (f">read\n{KMER}\n", "sequence files go without --from-counts"),
        (f"{KMER * 6} 1\n", "has 66-mers"),
        ("KMCS" + "\0" * 99, "kmc_tools transform"),
        ("KFF\1\0\x1b\1\1\0\0\0\0v" + "\x7f" * 8, "1000 is the limit"),
        ("KFF\1\0\x1b\1\1\x7f\x7f\x7f\x7f" + "\0" * 99, "wrong length field"),
    ],
    ids=range(11),
)
def test_bad_counts_are_named_and_change_no_index(data, message):
    Path("in.txt").write_text(data)
    err = cli(*IMPORT, "in.txt", status=1).err
    assert "in.txt" in err and message in err and not Path("new").exists()
    Path("good.txt").write_text(f"{KMER} 5\n")
    cli(*IMPORT, "good.txt")
    before = contents("new")
    cli(*IMPORT, "in.txt", status=1)
    assert contents("new") == before


def test_likely_mistakes_with_counts(pair):
    Path("jf.fa").write_text(f">7\n{KMER}\n>1\nAAACCCGGGTA\n")
    assert "looks like a Jellyfish dump" in cli("index", "-k11", "-o", "a", "jf.fa").err
    Path("reads.fa").write_text(f">1\n{KMER}\n>2\nAAACCCGGGTA\n")
    assert "Jellyfish" not in cli("index", "-k11", "-o", "b", "reads.fa").err
    assert "give --with-counts" in shell("cat jf.fa | obikmer index --from-counts -o c -").err
    assert "the index stores 21-mers" in cli("index", "--from-counts", "-k21", "-o", "d", "jf.fa", status=1).err
    cli("index", "--per-file", "-o", "two", *pair)
    assert "KFF holds one genome" in cli("dump", "--format", "kff", "two", status=2).err
    cli("dump", "-o", "two.csv", "two")
    assert "a genome in each column" in cli(*IMPORT, "--label", "x", "two.csv", status=2).err


def test_a_matrix_as_a_spreadsheet_saves_it():
    Path("m.csv").write_text(f'"kmer" ; a;"café"\r\n"{KMER}";"3";0\r\n', "cp1252")
    assert "Windows-1252" in cli(*IMPORT, "m.csv").err
    assert dumped("new") == {KMER: {"a": 3}} and obikmer.Index("new").labels == ["a", "café"]


def test_counts_as_pandas_r_and_numpy_write_them():
    spelled = {"1.0": 1, "1e3": 1000, "1e+05": 100_000, "2.50E1": 25, "7.000000000000000000e+00": 7, "12.00": 12}
    kmers = [oracle.canonical(dna(21, text)) for text in spelled]
    Path("d.csv").write_text("".join(f"{kmer},{text}\n" for kmer, text in zip(kmers, spelled, strict=True)))
    cli("index", "--from-counts", "--with-counts", "--no-entropy-filter", "-o", "idx", "d.csv")
    assert counts_in("idx") == dict(zip(kmers, spelled.values(), strict=True))
    for text in ("1.5", "1.05", "1.0.0", "1e-3", "1.000", "1e"):
        Path("d.csv").write_text(f"{kmers[0]},1.0\n{kmers[1]},{text}\n")
        assert "d.csv, line 2" in cli("index", "--from-counts", "-o", "new", "d.csv", status=1).err


@pytest.mark.parametrize("text", ["a,kmer,b\n1,{},2\n", 'a;b;"kmer"\r\n1;2;"{}"\r\n', "kmer,a,b,\n{},1,2,\n,,,\n"])
def test_a_dump_that_went_through_a_spreadsheet(text):
    kmer = oracle.canonical(dna(21, 1))
    Path("d.csv").write_text(text.format(kmer))
    cli("index", "--from-counts", "--with-counts", "-o", "idx", "d.csv")
    assert dumped("idx") == {kmer: {"a": 1, "b": 2}}
