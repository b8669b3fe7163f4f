"""`query`, `classify` and `extract`."""

import gzip
import json
import os
import subprocess
from collections import Counter
from pathlib import Path
from unittest import mock

import oracle
import pytest
import zstandard
from helpers import (
    COMMAND,
    cli,
    dna,
    fasta,
    fastq_text,
    genomes,
    minimizer_sizes,
    mutated,
    records,
    scratch,
    sequences,
    shell,
    table,
    theta_options,
    thetas,
    tiny_buffers,
    traced,
)
from hypothesis import given
from hypothesis import strategies as st

import obikmer

LINEAGES = {"g0": "Bacteria;A;one", "g1": "Bacteria;A;two", "g2": "Bacteria;B", "g3": "Virus"}


@pytest.mark.parametrize("layout", ["tiles", "mphf"])
@given(
    genomes(),
    st.lists(sequences(seed=1), max_size=6),
    st.booleans(),
    st.sampled_from([0, 0, 1, 2, 5]),
    thetas,
    st.data(),
)
def test_every_output_equals_the_oracles(layout, collection, reads, with_counts, z, theta, data):
    """z = 0 is an exact index. With 32-bit fingerprints, an approximate one has no false positive here."""
    z = z if layout == "mphf" else 0
    k, fraction = data.draw(st.sampled_from([11, 21, 31])), data.draw(st.sampled_from([0, 0.2, 0.5, 1]))
    size = k - max(z, 1) + 1
    counts = {label: oracle.count(own, size, theta) for label, own in collection.items()}
    counts = counts if with_counts else {label: dict.fromkeys(own, 1) for label, own in counts.items()}
    expected = [oracle.coverage(read, counts, size, max(z, 1), theta) for read in reads]
    tallies = [oracle.tallies(*own) for own in expected]
    options = [
        "-t1",
        "-k",
        k,
        "-p",
        data.draw(st.integers(0, 3)),
        *theta_options(theta),
        *["--with-counts"] * with_counts,
    ]
    if layout == "tiles":
        options += ["-m", data.draw(minimizer_sizes(k))]
    else:
        options += ["--approx", "-z", z, "--evidence-bits", 32] if z else ["--block-bits", data.draw(st.integers(0, 5))]
    with scratch(), tiny_buffers(data.draw(st.sampled_from([40, 200, 5000]))):
        for label, own in collection.items():
            cli("index", *options, "-o", "idx", fasta(f"{label}.fa", own))
        obikmer.annotate("idx", {label: {"taxon": LINEAGES[label]} for label in collection})
        Path("reads.fq").write_text(fastq_text(reads))
        common = ["-t", data.draw(st.sampled_from([1, 1, 2])), "idx", "reads.fq"]

        assert records(cli("query", *common).out) == [(f"r{n}", tallies[n], read) for n, read in enumerate(reads)]
        covered = [{label: own for label, own in values.items() if any(own)} for _, values in expected]
        assert [header["coverage"] for _, header, _ in records(cli("query", "--detail", *common).out)] == covered
        matches = list(obikmer.Index("idx").query(reads, detail=True))
        assert [{label: own.tolist() for label, own in match.coverage.items()} for match in matches] == covered
        assert [(m.kmer_total, m.kmer_found, m.kmer_matches) for m in matches] == [tuple(t.values()) for t in tallies]

        rows = [["id", "length", "kmer_total", "kmer_found", *collection]]
        for n, tally in enumerate(tallies):
            by_genome = [tally["kmer_matches"].get(label, 0) for label in collection]
            rows.append([f"r{n}", *map(str, [len(reads[n]), tally["kmer_total"], tally["kmer_found"], *by_genome])])
        assert table(cli("query", "--format", "tsv", *common).out) == rows
        bed = [
            [f"r{n}", *map(str, row)] for n, (_, values) in enumerate(expected) for row in oracle.stretches(values, k)
        ]
        assert table(cli("query", "--format", "bed", *common).out) == bed

        for by, lineages in (([], None), (["--by", "taxon"], LINEAGES)):
            found = table(cli("classify", "--min-fraction", fraction, *by, "--report", "report", *common).out)
            assigned = [oracle.assignment(tally, fraction, lineages) for tally in tallies]
            assert found[1:] == [
                [f"r{n}", name, str(tallies[n]["kmer_total"]), str(best)] for n, (name, best) in enumerate(assigned)
            ]
            assert {name: int(n) for name, n in table(Path("report").read_text())[1:]} == Counter(
                name for name, _ in assigned
            )

        texts = fastq_text(reads).splitlines(keepends=True)
        for extra, hits in (
            ([], [t["kmer_found"] for t in tallies]),
            (["--ingroup", "g0", "--invert"], [t["kmer_matches"].get("g0", 0) for t in tallies]),
        ):
            kept = [
                n
                for n, own in enumerate(hits)
                if bool(own and own / tallies[n]["kmer_total"] >= fraction) != bool(extra)
            ]
            assert cli("extract", "--min-fraction", fraction, *extra, *common).out == "".join(
                "".join(texts[4 * n : 4 * n + 4]) for n in kept
            )


GENOME = dna(3000, 1)


@pytest.fixture
def index():
    cli("index", "-t1", "-o", "idx", fasta("host.fa", GENOME))


@pytest.mark.parametrize(
    ("title", "name", "kept"),
    [
        (b"", "", {}),
        (b"a  two words ", "a", {"definition": "two words"}),
        (b'a\tsay "hi" \\ \x01', "a", {"definition": 'say "hi" \\ \x01'}),
        (b"caf\xe9 cr\xe8me", "café", {"definition": "crème"}),
        (
            b'a {"count":1.50,"kmer_found":9,"n":{"q":"\\"}"}} rest',
            "a",
            {"count": 1.5, "n": {"q": '"}'}, "definition": "rest"},
        ),
        (b'a {"definition":"old"} new', "a", {"definition": "old new"}),
        (b"a {not json}", "a", {"definition": "{not json}"}),
        (b'a {"x":NaN}', "a", {"definition": '{"x":NaN}'}),
        (b'a {"x":' + b"[" * 5000, "a", {"definition": '{"x":' + "[" * 5000}),
    ],
    ids=range(9),
)
def test_titles_become_valid_json_and_our_output_can_be_queried_again(index, title, name, kept):
    Path("q.fa").write_bytes(b">%b\r\n%b\r\n" % (title, GENOME[:40].encode()))
    out = cli("query", "-t1", "idx", "q.fa").out
    ours = {"kmer_total": 10, "kmer_found": 10, "kmer_matches": {"host": 10}}
    assert records(out) == [(name, ours | kept, GENOME[:40])] and '\\"' not in out
    cli("query", "-t1", "--detail", "-o", "first.fa", "idx", "q.fa")
    assert cli("query", "-t1", "idx", "first.fa").out == out


@pytest.mark.slow
@pytest.mark.parametrize("command", ["query --format bed", "markers --min-in 50%", "classify --mate long.fa"])
def test_memory_does_not_grow_with_a_record(command):
    strains = [fasta(f"{seed}.fa", mutated(dna(20_000, 1), 0.01, seed)) for seed in range(12)]
    cli("index", "-t1", "--per-file", "-o", "idx", *strains)
    peaks = []
    for copies in (10, 40):
        fasta("long.fa", f"{dna(20_000, 1)}\n" * copies)
        with (
            mock.patch("obikmer.operations.querying.query.MAX_BATCH_LETTERS", 20_000),
            mock.patch("obikmer.stages.querying.long_records.HELD_BYTES", 1000),
            mock.patch("obikmer.stages.querying.stretches.ROWS_AT_ONCE", 1000),
        ):
            peaks.append(traced(*command.split(), "-t1", "-o", "out", "idx", "long.fa")[1])
    assert peaks[1] < 1.3 * peaks[0]


def test_ids_do_not_run_as_formulas(index):
    Path("q.fa").write_text(f">=cmd()\n{GENOME[:40]}\n")
    for command in (["query", "--format", "tsv"], ["query", "--format", "summary"], ["classify"]):
        assert table(cli(*command, "-t1", "idx", "q.fa").out)[-1][0] == "'=cmd()"


def test_pairs_are_judged_and_kept_as_one(index):
    firsts, seconds = [GENOME[:100], dna(100, 2), dna(100, 3)], [dna(60, 4), GENOME[:60], ""]
    Path("1.fq").write_bytes(fastq_text(firsts, "/1").replace("\n", "\r\n").encode())
    Path("2.fq").write_text(fastq_text(seconds, "/2"))
    command = ["extract", "--invert", "idx", "1.fq", "--mate", "2.fq", "-o", "1.gz", "--mate-output", "2.zst"]
    cli(*command)
    assert gzip.decompress(Path("1.gz").read_bytes()) == b"".join(Path("1.fq").read_bytes().splitlines(True)[4:])
    assert zstandard.open("2.zst").read() == b"".join(Path("2.fq").read_bytes().splitlines(True)[4:])
    os.remove("1.gz")
    for text in (
        fastq_text(seconds[:2], "/2"),
        fastq_text([*seconds, "A"], "/2"),
        fastq_text(seconds).replace("r1", "x"),
    ):
        Path("2.fq").write_text(text)
        assert "1.fq and 2.fq are out of step" in cli(*command, status=1).err
        assert not Path("1.gz").exists()


def test_mates_from_one_program_that_writes_two_pipes(index):
    Path("in.fq").write_text(fastq_text([GENOME[:150]] * 5000))
    shell("mkfifo 1 2; tee 1 < in.fq > 2 & obikmer extract idx 1 --mate 2 -o out1 --mate-output out2")
    assert Path("out1").read_text() == Path("out2").read_text() == Path("in.fq").read_text()


def test_several_readers_keep_the_order_of_the_inputs(index):
    files = [fasta(f"{n}.fa", [GENOME[n : n + length]] * 9) for n, length in enumerate([2000, 0, 50, 900, 40, 40])]
    expected = cli("query", "-t1", "idx", *files).out
    with tiny_buffers(300), mock.patch("obikmer.operations.querying.query.WORKERS_PER_READER", 1):
        assert cli("query", "-t3", "idx", *files).out == expected


def test_extract_uses_every_genome_whatever_its_label(index):
    cli("index", "--label", "*", "-o", "idx", fasta("star.fa", dna(99, 9)))
    assert cli("extract", "idx", "host.fa").out == Path("host.fa").read_text()


@pytest.mark.parametrize("threads", ["1", "2"])
def test_output_starts_before_the_input_ends(index, threads):
    with subprocess.Popen(
        [*COMMAND, "query", "-qt", threads, "idx", "-"], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as process:
        process.stdin.write(fastq_text([GENOME[:50]]).encode())
        process.stdin.flush()
        assert json.loads(process.stdout.readline().split(b" ", 1)[1])["kmer_found"] == 20
    assert process.returncode == 0


@pytest.mark.slow
def test_a_closed_pipe_ends_the_run_silently(index):
    fasta("q.fa", [GENOME] * 2000)
    result = shell("obikmer query idx q.fa | head -1; obikmer dump idx | head -1; obikmer superkmer q.fa | head -1")
    assert (result.out.count("\n"), result.err) == (3, "")
