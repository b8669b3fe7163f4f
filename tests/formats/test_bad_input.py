"""Damaged, useless and doubtful input is named."""

import contextlib
import functools
import io
import tarfile
import zipfile
from pathlib import Path

import oracle
import pytest
from helpers import cli, contents, counts_in, dna, fasta, fastq_text, info, records, scratch, tiny_buffers
from hypothesis import given, settings
from hypothesis import strategies as st
from sequence_files import CODECS, FASTQ, INDEX, READS, bgzf_block, damaged, dialects, genbank_lines, gzipped, read_back

from obikmer import InputError


@settings(max_examples=20 * settings().max_examples)
@given(dialects(), st.integers(0, 10**6), st.sampled_from([3, 64, 1 << 20]))
def test_damage_gives_a_result_or_our_own_error(dialect, seed, block):
    data = damaged(
        dialect[1], seed, [b"\n", b"\r", b"@", b">", b"+", b"\n//", b"\nLOCUS", b"\nORIGIN\n", b"\nSQ ", b"\nID   "]
    )
    with scratch(), contextlib.suppress(InputError):
        Path("in").write_bytes(data)
        read_back("in", block, 80)


@pytest.mark.parametrize("codec", CODECS)
def test_every_cut_of_a_compressed_file_is_refused(codec):
    data = CODECS[codec](FASTQ[:340])
    for size in range(6, len(data)):
        Path("in").write_bytes(data[:size])
        with pytest.raises(InputError, match=r"in: .*cut short"):
            read_back("in", 50)


def archive(kind):
    buffer = io.BytesIO()
    if kind == "zip":
        with zipfile.ZipFile(buffer, "w") as file:
            file.writestr(zipfile.ZipInfo("a.fq"), FASTQ)
    else:
        with tarfile.open(fileobj=buffer, mode="w") as file:
            file.addfile(tarfile.TarInfo("a.fq"))
    return buffer.getvalue() if kind == "zip" else gzipped(buffer.getvalue())


def flipped(data):
    return data[:500] + bytes([data[500] ^ 16]) + data[501:]


BROKEN = {
    **{f"corrupt {name}": (flipped(compress(FASTQ)), "in.dat") for name, compress in CODECS.items()},
    "bad checksum": (gzipped(FASTQ)[:-8] + bytes(8), "corrupt gzip"),
    "cut gzip": (gzipped(FASTQ)[:-300], "cut short"),
    "junk after gzip": (gzipped(FASTQ) + b"junk", "expected more gzip data"),
    "gzip 200 deep": (functools.reduce(lambda data, _: gzipped(data), range(200), FASTQ), "more than 3 times over"),
    "cut in the qualities": (FASTQ[:-10], "line 1200: the file ends: expected 80 quality letters"),
    "cut after the sequence": (FASTQ + b"@last\nACGT\n", "record of line 1201; expected a '+' line"),
    "long qualities": (b"@a\nACGT\n+\nIIIII\n" + FASTQ, "line 4: too many qualities"),
    "short qualities": (b"@a\nACGT\n+\nIII\n" + FASTQ, "expected 4 quality letters for the record of line 1"),
    "short qualities and a space": (FASTQ + b"@a\nACGT\n+\nIII \n", "expected 4 quality letters"),
    "no separator": (b"@a\nACGT\n" + FASTQ, "line 3: expected the '+' line"),
    "FASTA after FASTQ": (FASTQ + b">a\nACGT\n", "line 1201: expected a FASTQ title"),
    "FASTQ after FASTA": (b">a\nACGT\n" + FASTQ, "line 3: expected FASTA"),
    "short GenBank": (
        "\n".join(genbank_lines("X1", READS[0])[:-2]).encode(),
        "'X1' is cut short: expected the 80 bases",
    ),
    "FASTA after GenBank": (
        "\n".join([*genbank_lines("X1", READS[0]), ">a", "ACGT"]).encode(),
        "expected a LOCUS line",
    ),
    "no first title": (f"{READS[0]}\n>b\nACGT\n".encode(), "sequence without a title"),
    "endless title": (b">" + b"x" * (17 << 20), "line 1: the title line is longer than 16 MB"),
    "cut BAM": (bgzf_block(b"BAM\x01" + bytes(10)), "record 1: the data ends here"),
    "cut SAM": (b"@HD\tVN:1.6\nr1\t4\t*\t0\t0\t*\t*\t0\t0\tACGT\tII", "line 2: expected 4 quality letters"),
    "KMC database": (b"KMCP" + bytes(300), "kmc_tools transform"),
    "Jellyfish database": (b'000000607{"alignment":8}' + bytes(300), "jellyfish dump -c"),
    "dump": (b"ACGTACGTACG\t3\n", "--from-counts"),
    "zip": (archive("zip"), "a zip archive"),
    "tar": (archive("tar"), "a tar archive"),
    "HTML": (b"\n<!DOCTYPE html>\n<html><body\n>404</body></html>", "an HTML"),
    "binary": (bytes(range(256)), "binary data"),
    "prose": (b"Dear colleague,\nhere it is.\n", "line 1 is 'Dear colleague,'"),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", BROKEN)
def test_broken_input_is_named_and_changes_no_index(case):
    data, message = BROKEN[case]
    Path("in.dat").write_bytes(data)
    err = cli("index", "-t2", "-o", "new/idx", "in.dat", status=1).err
    assert "in.dat" in err and message in err and err.count("\n") == 1
    assert not Path("new").exists()
    cli("index", "-t1", "-o", "old", fasta("good.fa", READS[0]))
    before = contents("old")
    cli("index", "-t1", "--per-file", "-o", "old", fasta("other.fa", READS[1]), "in.dat", status=1)
    assert contents("old") == before


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "is empty"),
        (gzipped(b"\n\n"), "is empty"),
        (b">a\nACGT\n>b\nACGTNACGTACG\n", "shorter than k = 11"),
        (b"LOCUS       A  500 bp\nCONTIG      join(B:1..500)\n//\n", "CONTIG"),
        (b">p\nMKVLAEFPQRSTLLIEDKGFPMWYHNE\n", "looks like protein"),
    ],
    ids=["no bytes", "blank lines", "short", "CONTIG", "protein"],
)
def test_useless_input_is_an_empty_genome_with_a_warning(data, cause):
    Path("in.fa").write_bytes(data)
    assert cause in cli(*INDEX, "-q", "in.fa").err
    assert (info("idx")["kmers"], info("idx")["genomes"][0]["label"]) == (0, "in")
    assert records(cli("query", "idx", fasta("q.fa", READS[0])).out)[0][1]["kmer_found"] == 0


@pytest.mark.parametrize(
    ("data", "warning"),
    [
        (f">a\n{READS[0]}>b ACGTACGTACGTA\n{READS[1]}\n".encode(), "line 2: took a '>'"),
        (f"Downloaded today\n>a\n{READS[0]}\n\ufeff>b\n{READS[1]}\n".encode(), "skipped the text before line 2"),
        (f">a\n{READS[0]}\n>b\n{READS[1]}\0\0\0".encode(), "line 4: found binary data"),
        (bgzf_block(fastq_text(READS[:2]).encode()), "end-of-file block"),
    ],
    ids=["joined", "preamble", "NUL", "BGZF"],
)
def test_doubtful_input_is_read_with_a_warning(data, warning):
    Path("in").write_bytes(data)
    assert warning in cli(*INDEX, "in").err
    assert counts_in("idx") == oracle.count(READS[:2], 11)


@pytest.mark.parametrize("gap", ["-", "...", "-" * 200, "-\n-"])
def test_the_gaps_of_an_alignment_are_breaks_and_raise_a_doubt(gap):
    for before in range(40, 105, 8):
        halves = dna(before, 1), dna(50, 2)
        with tiny_buffers():
            result = cli("index", "-t1", "--no-entropy-filter", "-o", f"i{before}", fasta("a.fa", gap.join(halves)))
        assert f"a.fa looks like an alignment: it has gaps ('{gap[0]}')" in result.err
    assert counts_in(f"i{before}") == oracle.count(halves, 31)


def test_dashes_that_cost_no_kmer_raise_no_doubt():
    Path("a.fa").write_text(f">a-c t.g\n---{dna(99, 1)}--\n;a-c\n>b\n-{dna(99, 2)}N-N{dna(50, 3)}.\n")
    assert not cli("index", "-q", "-o", "idx", "a.fa").err
