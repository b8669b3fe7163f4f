"""A query by spans gives the answers, their order and the messages of one reader."""

import random
from pathlib import Path
from unittest import mock

import oracle
import pysam
import pytest
from helpers import cli, contents, counts_in, dna, fasta, fastq_text, reads_of, table
from sequence_files import bgzf_block

from obikmer.operations import page_reading
from obikmer.operations.building import scattering
from obikmer.operations.querying import query, searching

GENOME = dna(2000, 1)
READS = reads_of(GENOME + dna(1000, 2), 300, 70, 0.01, 1)
FASTQ = fastq_text(READS).encode()


def bgzf(data):
    return b"".join(bgzf_block(data[start : start + 900]) for start in range(0, len(data), 900)) + bgzf_block(b"")


def bam(reads=READS):
    """Mates and secondary records stand side by side, and the tags hold bytes of every value."""
    rng = random.Random(1)
    lines = ["@SQ\tSN:c\tLN:999"]
    for number, read in enumerate(reads):
        tag = "XB:B:C," + ",".join(str(rng.choice([0, 0, 1, 40, rng.randrange(256)])) for _ in range(30))
        for flag in (0x81 if number % 2 else 0x41, 0x100)[: 1 + (number % 5 == 0)]:
            lines.append(f"r{number // 2}\t{flag}\tc\t5\t9\t{len(read)}M\t*\t0\t0\t{read}\t{'I' * len(read)}\t{tag}")
    Path("in.sam").write_text("\n".join(lines) + "\n")
    pysam.samtools.view("--no-PG", "-b", "-o", "in.bam", "in.sam", catch_stdout=False)
    with pysam.BGZFile("in.bam") as file:
        return bgzf(file.read())


@pytest.fixture(autouse=True)
def index():
    cli("index", "--per-file", "-o", "idx", fasta("a.fa", GENOME), fasta("b.fa", GENOME[:900]))


def searched(command, *inputs, status=0):
    """The result, how many spans were clean, and whether one reader had to go on. One worker gives the same."""
    names = [f"in{number}" for number in range(len(inputs))]
    for name, data in zip(names, inputs, strict=True):
        Path(name).write_bytes(data)
    with (
        mock.patch.object(query, "MAX_BATCH_LETTERS", 1000),
        mock.patch.object(searching.SpanSums, "add", autospec=True, side_effect=searching.SpanSums.add) as spans,
        mock.patch.object(searching, "track_by_track", side_effect=searching.track_by_track) as whole,
    ):
        result = cli(*command.split(), "-t2", "idx", *names, status=status)
        counts = spans.call_count, whole.called
        alone = cli(*command.split(), "-t1", "idx", *names, status=status)
    assert result.err == alone.err and (status or result.out == alone.out)
    return result, *counts


@pytest.mark.parametrize("form", ["fastq", "fasta", "bgzf", "bam"])
def test_answers_keep_their_order(form):
    makers = {"fastq": lambda: FASTQ, "fasta": lambda: Path(fasta("r.fa", READS)).read_bytes(), "bam": bam}
    result, spans, went_on = searched("query --format tsv", makers.get(form, lambda: bgzf(FASTQ))())
    header, *rows = table(result.out)
    kmers = oracle.count([GENOME], 31, 0.6)
    found = [sum(oracle.canonical(kmer) in kmers for kmer in oracle.windows(read, 31)) for read in READS]
    assert [int(row[header.index("kmer_found")]) for row in rows] == found and spans > 5 and not went_on


@pytest.mark.parametrize("command", ["classify", "query --format bed", "screen --pooled"])
def test_every_command_takes_spans_of_several_files(command):
    _, spans, went_on = searched(command, FASTQ, fastq_text(READS[::-1]).encode())
    assert spans > 20 and not went_on


def test_a_file_that_is_given_twice_is_still_noticed():
    assert "hold the same sequences" in searched("query", FASTQ, bgzf(FASTQ))[0].err


@pytest.mark.parametrize(
    ("command", "odd", "status", "message"),
    [
        ("query", b"oops\n", 1, "line 2401"),
        ("query", fastq_text([GENOME * 2]).encode(), 0, ""),
        ("query --format bed", fastq_text([GENOME[:50]]).replace("r0", "").encode(), 0, "unnamed_N"),
        (
            "query",
            f"@read 12345\n{GENOME[:120]}\n+\n{'I' * 30}\n@{'I' * 29}\n{'I' * 30}\n+{'I' * 29}\n".encode() * 90,
            0,
            "",
        ),
    ],
    ids=["broken", "long", "no id", "false start"],
)
def test_after_an_odd_span_no_answer_is_lost_or_given_twice(command, odd, status, message):
    result, spans, went_on = searched(command, FASTQ * 2 + odd + FASTQ, FASTQ, status=status)
    assert message in result.err and spans > 5 and went_on


def test_interleaved_mates_are_still_noticed():
    records = (f"@r{number // 2}/{1 + number % 2}\n{read}\n+\n{'I' * 70}\n" for number, read in enumerate(READS))
    assert "looks interleaved" in searched("classify", "".join(records).encode())[0].err


@pytest.fixture
def short_spans():
    with (
        mock.patch.object(page_reading, "SPAN_BYTES", 1500),
        mock.patch.object(scattering, "IN_PROCESS_INPUT_BYTES", 0),
        mock.patch.object(page_reading.SpanSums, "add", autospec=True, side_effect=page_reading.SpanSums.add) as spans,
    ):
        yield spans


def test_a_bam_file_is_indexed_by_spans(short_spans):
    Path("in").write_bytes(bam())
    messages = [
        cli("index", "--with-counts", "-t", n, "-o", f"idx{n}", "in").err.replace(f"idx{n}", "") for n in (1, 2)
    ]
    assert short_spans.call_count > 8 and all(call.args[1].read for call in short_spans.call_args_list)
    assert counts_in("idx2") == oracle.count(READS, 31, 0.6)
    assert contents("idx1") == contents("idx2") and messages[0] == messages[1]


@pytest.mark.parametrize(
    ("ending", "status"), [(b"", 0), (b"@\n" + b"E" * 9000 + b"\n+\n" + b"I" * 9000, 0), (b"?", 1)]
)
def test_estimate_reads_by_spans(short_spans, ending, status):
    Path("in").write_bytes(FASTQ + ending)
    assert cli("estimate", "-t2", "in", status=status) == cli("estimate", "-t1", "in", status=status)
    assert short_spans.call_count > 8
