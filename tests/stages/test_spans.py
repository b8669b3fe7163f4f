"""One file in several readers gives the index, the summary and the messages of one reader."""

import bz2
import gzip
import random
from pathlib import Path
from unittest import mock

import oracle
import pytest
from helpers import cli, contents, counts_in, dna, tiny_buffers
from sequence_files import bgzf_block

from obikmer.operations import page_reading
from obikmer.operations.building import resume, scattering

READS = [dna(random.Random(seed).choice([0, 20, 60, 90, 1500]), seed % 50) for seed in range(120)]
EXPECTED = oracle.count(READS, 31, 0.6)


def fastq(reads=READS, line_end="\n"):
    """Many qualities start like a title or like a separator."""
    records = (f"@r{n}\n{read}\n+\n{('@+I'[n % 3] * len(read))}\n" for n, read in enumerate(reads))
    return "".join(records).replace("\n", line_end).encode()


def bgzf(data):
    return b"".join(bgzf_block(data[start : start + 700]) for start in range(0, len(data), 700)) + bgzf_block(b"")


TEXTS = {
    "fastq": fastq(),
    "crlf": fastq(line_end="\r\n"),
    "fasta": "".join(f">r{n}\n{read[:40]}\n{read[40:]}\n" for n, read in enumerate(READS)).encode(),
}


def indexed(data, threads, status=0):
    """The messages, and how many spans were read and how many times the file was started again."""
    Path("in").write_bytes(data)
    with (
        mock.patch.object(page_reading, "SPAN_BYTES", 300),
        mock.patch.object(scattering, "IN_PROCESS_INPUT_BYTES", 0),
        mock.patch.object(page_reading.SpanSums, "add", autospec=True, side_effect=page_reading.SpanSums.add) as spans,
        mock.patch.object(
            resume.FinishedWork,
            "begin_another_attempt",
            autospec=True,
            side_effect=resume.FinishedWork.begin_another_attempt,
        ) as attempts,
    ):
        result = cli("index", "--with-counts", "-t", threads, "-o", f"idx{threads}", "in", status=status)
    return result.err.replace(f"idx{threads}", "idx"), spans.call_count, attempts.call_count


@pytest.mark.parametrize("text", TEXTS)
@pytest.mark.parametrize("pack", [bytes, bgzf])
def test_a_seekable_file_is_read_by_spans(text, pack):
    messages, spans, attempts = indexed(pack(TEXTS[text]), 2)
    assert spans > 8 and attempts == 0 and counts_in("idx2") == EXPECTED
    assert indexed(pack(TEXTS[text]), 1) == (messages, 0, 0) and contents("idx1") == contents("idx2")


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress])
def test_of_another_compressed_file_only_inflating_is_serial(pack):
    data = b"".join(pack(TEXTS["fastq"][start : start + 9000]) for start in range(0, len(TEXTS["fastq"]), 9000))
    messages, spans, attempts = indexed(data, 4)
    assert spans > 5 and attempts == 0 and counts_in("idx4") == EXPECTED
    assert indexed(data, 1)[0] == messages


def test_a_wrong_guess_of_a_record_start_costs_only_time():
    """These records have several lines, and their qualities look like a record."""
    reads = [dna(120, seed) for seed in range(40)]
    records = (f"@r\n{read}\n+\n{'I' * 30}\n@{'I' * 29}\n{'I' * 30}\n+{'I' * 29}\n" for read in reads)
    assert indexed("".join(records).encode(), 2)[2] == 1
    assert counts_in("idx2") == oracle.count(reads, 31, 0.6)


@pytest.mark.parametrize(
    ("data", "status", "message"),
    [
        (fastq(READS * 3).replace(b"@r300\n", b"r300\n"), 1, "line 1201"),
        (gzip.compress(fastq(READS * 3).replace(b"@r300\n", b"r300\n")), 1, "line 1201"),
        (bgzf(fastq())[:-100], 1, "cut short"),
        (gzip.compress(fastq())[:-100], 1, "cut short"),
        (bgzf(fastq())[: -len(bgzf_block(b""))], 0, "lacks its end-of-file block"),
        (TEXTS["fasta"].replace(b"\n>r100", b"A>r100"), 0, "line 300: took a '>'"),
    ],
    ids=["title", "title in gzip", "cut BGZF", "cut gzip", "no last block", "joined records"],
)
def test_errors_and_warnings_are_those_of_one_reader(data, status, message):
    messages, _, attempts = indexed(data, 4, status)
    assert attempts == 1 and message in messages and messages == indexed(data, 1, status)[0]


@pytest.mark.parametrize(
    "ending", [b"", b"@wrapped\nAC\nGT\n+\nII\nII\n" * 99, b"@\n" + b"E" * 400 + b"\n+\n" + b"I" * 400]
)
def test_a_build_that_was_read_by_spans_resumes(ending):
    with mock.patch("obikmer.operations.building.steps.make_plan", side_effect=KeyboardInterrupt):
        indexed(fastq() + ending, 2, status=130)
    assert "1 of 1 inputs read" in cli("index", "--with-counts", "-o", "idx2", "in").err
    assert counts_in("idx2") == EXPECTED


def test_the_same_content_is_known_whether_it_came_in_spans_or_not():
    Path("a.fq").write_bytes(fastq())
    Path("b.fq.gz").write_bytes(gzip.compress(fastq()))
    with tiny_buffers():
        assert "hold the same sequences" in cli("index", "-t2", "-o", "idx", "a.fq", "b.fq.gz").err
