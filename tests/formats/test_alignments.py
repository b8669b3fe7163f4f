"""SAM, BAM and CRAM. pysam writes the files, and `samtools fastq` says what their reads are."""

import contextlib
import gzip
import http.server
import random
import struct
import sys
import threading
import tracemalloc
from pathlib import Path
from unittest import mock

import pysam
import pytest
from helpers import cli, debian_file, dna, fasta, require, scratch, shell
from hypothesis import given, settings
from hypothesis import strategies as st
from sequence_files import INDEX, damaged, read_back

from obikmer import Index, InputError

REFERENCE = dna(300, 1)
FLAGS = [4, 4, 77, 141, 0, 16, 99, 147, 83, 211, 256, 2064, 516, 1024]
HEADER = "@HD\tVN:1.6\n@SQ\tSN:ref\tLN:300\n"


def sam_text(seed, count):
    rng, lines = random.Random(seed), [HEADER, "empty\t4\t*\t0\t0\t*\t*\t0\t0\t*\t*\n"]
    for number in range(count):
        flag, length = rng.choice(FLAGS), rng.choice([1, 14, 15, 90])
        bases = dna(length, rng.random(), rng.choice(["ACGT", "ACGTacgtNRYK"]))
        name = number // rng.choice([2, 2, 2, 3])
        qualities = dna(length, 1, "I#@+5") if name % 3 else "*"
        place = "*\t0\t0\t*" if flag & 4 else f"ref\t5\t60\t{length}M"
        lines.append(f"r{name}\t{flag}\t{place}\t*\t0\t0\t{bases}\t{qualities}\tXX:Z:ACGT\n")
    return "".join(lines)


def converted(path, *options):
    pysam.samtools.view("--no-PG", *options, "-o", path, "in.sam", catch_stdout=False)
    return path


def their_reads(path):
    require("samtools")
    return shell(f"samtools fastq {path}").data


@given(st.integers(0, 10**6), st.integers(0, 30), st.sampled_from([1, 37, 1 << 20]))
def test_reads_are_those_of_samtools(seed, count, block):
    with scratch():
        Path("in.sam").write_text(sam_text(seed, count))
        Path("bare.sam").write_text(sam_text(seed, count).removeprefix(HEADER))
        expected = their_reads("in.sam")
        for path in ("in.sam", converted("in.bam", "-b"), converted("in.cram", "-Ocram,no_ref=1"), "bare.sam"):
            assert read_back(path, block) == (expected.decode().splitlines()[1::4], expected)


def test_of_two_records_of_a_read_the_one_with_qualities_is_kept():
    """samtools itself then loses the next read, so it cannot say what is right here."""
    rows = [("a", "AAAA", "*"), ("a", "CCCC", "IIII"), ("a", "GGGG", "IIII"), ("b", "TTTT", "*")]
    Path("in.sam").write_text("".join("{}\t4\t*\t0\t0\t*\t*\t0\t0\t{}\t{}\n".format(*row) for row in rows))
    assert read_back("in.sam", 1 << 20)[0] == ["CCCC", "TTTT"] and "same name" in cli(*INDEX, "in.sam").err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("package", "name"),
    [("bowtie2-examples", "combined_reads.bam.gz"), ("python3-nanoget-examples", "alignment.bam.gz")],
)
def test_real_files_give_the_reads_of_samtools(package, name):
    Path("in.bam").write_bytes(gzip.decompress(Path(path := debian_file(package, name)).read_bytes()))
    cli("index", "-o", "idx", fasta("a.fa", REFERENCE))
    assert cli("extract", "--invert", "idx", path).data == their_reads("in.bam")


@settings(max_examples=5 * settings().max_examples)
@given(st.integers(0, 10**6), st.sampled_from([3, 64, 1 << 20]), st.booleans())
def test_damage_gives_a_result_or_our_own_error(seed, block, is_binary):
    with scratch(), contextlib.suppress(InputError):
        Path("in.sam").write_text(sam_text(seed, 6))
        data = (
            gzip.decompress(Path(converted("in.bam", "-b")).read_bytes()) if is_binary else sam_text(seed, 6).encode()
        )
        Path("in").write_bytes(damaged(data, seed, [b"\t", b"\n", b"\0", b"\xff\xff\xff\x7f", b"\xff" * 4]))
        read_back("in", block)


@pytest.mark.slow
def test_a_cut_file_or_an_absurd_length_is_refused_in_little_memory():
    Path("in.sam").write_text(HEADER + "r\t4\t*\t0\t0\t*\t*\t0\t0\tACGTACGTACGTA\t*\n")
    data = gzip.decompress(Path(converted("in.bam", "-b")).read_bytes())
    references, record = 8 + len(HEADER), 24 + len(HEADER)
    fields = [(at, value) for at in (4, references, references + 4, record, record + 20) for value in (2**31 - 1, -5)]
    broken = [data[:at] + struct.pack("<i", value) + data[at + 4 :] + bytes(1 << 20) for at, value in fields]
    tracemalloc.start()
    for own in broken + [data[:size] for size in range(4, len(data)) if size != record]:
        Path("in").write_bytes(own)
        with pytest.raises(InputError, match=r"in, (header|record \d): "):
            read_back("in", 1 << 16)
    assert tracemalloc.get_traced_memory()[1] < 20 << 20
    tracemalloc.stop()


def test_cram_never_fetches_its_reference():
    asked = []

    class Recorder(http.server.BaseHTTPRequestHandler):
        def handle(self):
            asked.append(self.client_address)

    Path("ref.fa").write_text(f">ref\n{REFERENCE}\n")
    Path("in.sam").write_text(f"{HEADER}r\t0\tref\t1\t60\t50M\t*\t0\t0\t{REFERENCE[:50]}\t*\n")
    assert read_back(converted("in.cram", "-C", "-T", "ref.fa"), 1 << 20)[0] == [REFERENCE[:50]]
    with http.server.HTTPServer(("127.0.0.1", 0), Recorder) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        header = pysam.samtools.view("--no-PG", "-H", "in.cram").partition("UR:")[0]
        Path("header.sam").write_text(f"{header}UR:http://127.0.0.1:{server.server_port}/ref.fa\n")
        pysam.samtools.reheader("-P", "-i", "header.sam", "in.cram")
        err = cli(*INDEX, "in.cram", status=1).err
        server.shutdown()
    assert "in.cram: cannot read this CRAM file" in err and not asked


def test_cram_takes_its_reference_from_the_option():
    Path("ref.fa").write_text(f">ref\n{REFERENCE}\n")
    Path("in.sam").write_text(f"{HEADER}r\t0\tref\t1\t60\t50M\t*\t0\t0\t{REFERENCE[:50]}\t*\n")
    converted("in.cram", "-C", "-T", "ref.fa")
    Path("ref.fa").rename("moved.fa")
    Path("other.fa").write_text(f">ref\n{dna(300, 2)}\n")
    err = cli(*INDEX, "in.cram", status=1).err
    assert "give that genome as --reference" in err and "damaged" not in err
    assert "not aligned to" in cli(*INDEX, "--reference", "other.fa", "in.cram", status=1).err
    assert "cannot be the reference" in cli(*INDEX, "--reference", "in.sam", "in.cram", status=1).err
    cli(*INDEX, "--reference", "moved.fa", "in.cram")
    for command in ("query", "classify", "extract", "screen", "qc", "markers", "estimate", "superkmer"):
        arguments = [command, "-t1", *([] if command in ("estimate", "superkmer") else ["idx"])]
        assert cli(*arguments, "--reference", "moved.fa", "in.cram").out == cli(*arguments, "in.sam").out
    assert next(Index("idx").query(Path("in.cram"), reference="moved.fa")).kmer_found == 40
    assert not Path("moved.fa.fai").exists()


@pytest.mark.parametrize("version", ["2.1", "3.0", "3.1"])
def test_cram_that_is_cut_anywhere_is_refused(version):
    Path("in.sam").write_text(sam_text(1, 30))
    whole = Path(converted("in.cram", f"-Ocram,no_ref=1,version={version},seqs_per_slice=8")).read_bytes()
    assert read_back("in.cram", 1 << 20)[1] == their_reads("in.cram")
    for size in [*range(30, len(whole) - 40, 97), len(whole) - 38, len(whole) - 30, len(whole) - 1]:
        Path("cut.cram").write_bytes(whole[:size])
        with pytest.raises(InputError, match="cut short"):
            read_back("cut.cram", 1 << 20)


def test_cram_that_is_cut_or_piped_or_lacks_pysam():
    Path("in.sam").write_text(sam_text(1, 30))
    Path("cut.cram").write_bytes(Path(converted("in.cram", "-Ocram,no_ref=1")).read_bytes()[:-38])
    assert "cut short" in cli(*INDEX, "cut.cram", status=1).err
    assert "from a file only" in shell("cat in.cram | obikmer index -o idx -", status=1).err
    with mock.patch.dict(sys.modules, pysam=None):
        assert "obikmer[cram]" in cli(*INDEX, "in.cram", status=1).err
