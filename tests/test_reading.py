import bz2
import contextlib
import csv
import functools
import gzip
import io
import lzma
import os
import random
import struct
import tarfile
import zipfile
import zlib
from pathlib import Path

import oracle
import pytest
import zstandard
from helpers import ROOT, cli, contents, counts_in, dna, fasta, fastq_text, info, records, scratch, shell, tiny_buffers
from hypothesis import given, settings
from hypothesis import strategies as st

from obikmer import InputError
from obikmer.formats.parsing import Detail, ReadLimits
from obikmer.formats.records import whole_records
from obikmer.formats.sequences import SequenceFile
from obikmer.formats.sources import describe

PUBLIC_FILES = ROOT.parent / "shared" / "formats"
INDEX = ["index", "-t1", "-k11", "--with-counts", "--no-entropy-filter", "-o", "idx"]
READS = [dna(80, seed) for seed in range(300)]
FASTQ = fastq_text(READS).encode()


def gzipped(data):
    return gzip.compress(data, mtime=0)  # the time would differ from one test worker to the next


def bgzf_block(data):
    deflated = zlib.compress(data, wbits=-15)
    header = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0" + struct.pack("<H", len(deflated) + 25)
    return header + deflated + struct.pack("<II", zlib.crc32(data), len(data))


def named_gzip(data):
    with gzip.GzipFile("a long name for the header.fa", "wb", fileobj=(buffer := io.BytesIO()), mtime=0) as file:
        file.write(data)
    return buffer.getvalue()


def in_parts(compress, between=b""):
    return lambda data: b"".join(compress(data[start : start + 97]) + between for start in range(0, len(data) + 1, 97))


zstd = zstandard.ZstdCompressor(write_checksum=True).compress
CODECS = {"gzip": named_gzip, "zstd": zstd, "bzip2": bz2.compress, "xz": lzma.compress}
PACKINGS = [
    *[bytes] * 4,
    *CODECS.values(),
    *map(in_parts, CODECS.values()),
    in_parts(gzipped, bytes(30)),
    lambda data: in_parts(bgzf_block)(data) + bgzf_block(b""),
    lambda data: b"\x50\x2a\x4d\x18\x03\0\0\0abc" + zstd(data),
    lambda data: gzipped(gzipped(data)),
]


def wrapped(text, width):
    return [text[start : start + width] for start in range(0, len(text), width)]


def genbank_lines(name, sequence, closed=True):
    lines = [f"LOCUS       {name}  {len(sequence)} bp    DNA", "DEFINITION  a title", "            on two lines"]
    lines += ["FEATURES             Location/Qualifiers", '     /note="ORIGIN acgtacgtacgtacgt //"', "ORIGIN"]
    lines += [f"{60 * n + 1:9} {' '.join(wrapped(row, 10))}" for n, row in enumerate(wrapped(sequence, 60))]
    return [*lines, "//"] if closed else lines


@st.composite
def dialects(draw):
    """(sequences, the bytes of a file that holds them)."""
    rng = random.Random(draw(st.integers(0, 10**6)))
    kind, width = rng.choice(["fasta", "fastq", "genbank"]), rng.choice([1, 7, 60, 10_000, 10_000])
    lengths = draw(st.lists(st.sampled_from([0, 5, 30, 30, 140, 700]), min_size=1, max_size=8))
    sequences = [dna(length, rng.random(), rng.choice(["ACGT", "acgu", "ACGTacgtACGTACGTNR-"])) for length in lengths]
    lines = rng.choice([[], [""], ["; a comment > with a mark", "# another"]])
    if kind == "genbank":
        lines += rng.choice([[], ["GBBCT1.SEQ     Genetic Sequence Data Bank", "", "  12 loci, 500 bases"]])
    for sequence in sequences:
        title = rng.choice(["", "r1", "r1 ACGTACGTACGTACGT", "a>b @c +d", "café ;# 名前"])
        if kind == "fasta":
            lines += [">" + title, *rng.choice([[], [], [";ACGTACGTACGTACGT >no"]]), *wrapped(sequence, width)]
        elif kind == "fastq":
            qualities = dna(len(sequence), rng.random(), "@+>I#;")
            rows = [wrapped(text, width) or [""] for text in (sequence, qualities)]
            lines += ["@" + title, *rows[0], "+" + rng.choice(["", title]), *rows[1]]
        else:
            lines += genbank_lines("name", sequence, rng.random() < 0.7)
        lines += [""] * rng.choice([0, 0, 0, 2])
    end, spaces = rng.choice(["\n", "\n", "\r\n", "\r"]), rng.choice([[""], [""], ["", " ", " \t"]])
    text = "".join(line + rng.choice(spaces) + end for line in lines)
    text = rng.choice([text, text.removesuffix(end)])
    encodings = ["utf-8", "utf-8", "latin-1", "utf-8-sig", "utf-16"]
    return sequences, rng.choice(PACKINGS)(text.encode(rng.choice(encodings), "replace"))


def read_back(path, block, line=1 << 20):
    batches = list(whole_records(SequenceFile(describe(path), Detail.TEXT, ReadLimits(block, line))))
    assert all(len(batch.titles) == len(batch.texts) == len(batch.sequences()) for batch in batches)
    return [letters.decode("latin-1") for batch in batches for letters in batch.sequences()], b"".join(
        text for batch in batches for text in batch.texts
    )


@settings(max_examples=10 * settings().max_examples)
@given(dialects(), st.sampled_from([1, 2, 3, 17, 64, 500, 1 << 20]), st.sampled_from([80, 1 << 20]))
def test_every_dialect_gives_the_same_records(dialect, block, line):
    sequences, data = dialect
    with scratch():
        Path("in").write_bytes(data)
        found, text = read_back("in", block, line)
        assert found == sequences
        Path("again").write_bytes(text)
        assert read_back("again", 1 << 20)[0] == sequences


@given(st.lists(dialects(), min_size=1, max_size=3), st.integers(1, 2))
def test_mixed_files_index_to_the_oracles_kmers(files, threads):
    with scratch(), tiny_buffers():
        for number, (_, data) in enumerate(files):
            Path(f"{number}.txt").write_bytes(data)
        cli(*INDEX[:1], *INDEX[2:], "-t", threads, *sorted(Path().glob("*.txt")))
        assert counts_in("idx") == oracle.count([sequence for sequences, _ in files for sequence in sequences], 11)


@settings(max_examples=20 * settings().max_examples)
@given(dialects(), st.integers(0, 10**6), st.sampled_from([3, 64, 1 << 20]))
def test_damage_gives_a_result_or_our_own_error(dialect, seed, block):
    rng, data = random.Random(seed), bytearray(dialect[1])
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(data) + 1)
        junk = rng.choice([b"", b"\n", b"\r", b"@", b">", b"+", b"\n//", b"\nLOCUS", b"\nORIGIN\n", rng.randbytes(3)])
        data[start : start + rng.choice([0, 1, 20, len(data)])] = junk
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
    "BAM": (bgzf_block(b"BAM\x01" + bytes(40)), "a BAM file"),
    "SAM": (b"@HD\tVN:1.6\n@SQ\tSN:a\tLN:9\n", "a SAM file"),
    "bare SAM": (b"r1\t4\t*\t0\t0\t*\t*\t0\t0\tACGT\tIIII\n", "a SAM file"),
    "zip": (archive("zip"), "a zip archive"),
    "tar": (archive("tar"), "a tar archive"),
    "HTML": (b"\n<!DOCTYPE html>\n<html><body\n>404</body></html>", "an HTML"),
    "binary": (bytes(range(256)), "binary data"),
    "prose": (b"Dear colleague,\nhere it is.\n", "line 1 is 'Dear colleague,'"),
}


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


def test_records_longer_than_any_buffer():
    unit = dna(1000, 1)
    Path("long.fq").write_text(fastq_text([dna(60_000, 2)]))
    fasta("line.fa", unit * 18_000)
    cli(*INDEX, "long.fq", "line.fa")
    found = counts_in("idx")
    assert found.keys() == oracle.count([unit * 2, dna(60_000, 2)], 11).keys()
    assert sum(found.values()) == 18_000_000 - 10 + 60_000 - 10


def test_directories():
    for name in ("data/sub", "data/.hidden"):
        os.makedirs(name)
    for name, read in zip(["b.fa", "sub/a.fasta", ".c.fa", ".hidden/d.fa"], READS, strict=False):
        fasta(f"data/{name}", read)
    Path("data/README").write_text("Notes\n> a quote\n")
    os.symlink("..", "data/sub/loop")
    os.symlink("nowhere", "data/dangling")
    err = cli("index", "--per-file", "-o", "idx", "data").err
    assert "not sequence: data/README, data/dangling" in err
    assert [genome["label"] for genome in info("idx")["genomes"]] == ["b", "a"]
    Path("data/cut.fq.gz").write_bytes(gzipped(FASTQ)[:30])
    assert "cut.fq.gz" in cli("index", "-o", "other", "data", status=1).err
    os.mkdir("nothing")
    assert "holds no FASTA" in cli("index", "-o", "other", "nothing", status=1).err


@pytest.mark.parametrize("threads", [1, 2])
def test_pipes(threads):
    Path("a.gz").write_bytes(gzipped(FASTQ))
    command = f"obikmer index -t{threads} -k11 --with-counts --no-entropy-filter -o idx - <(cat a.gz) one two"
    shell(f"mkfifo one two; (cat a.gz > one; zcat a.gz > two) & zcat a.gz | {command}")
    assert counts_in("idx") == oracle.count(READS * 4, 11)
    assert info("idx")["genomes"][0]["label"] == "stdin"


def public_cases():
    if not PUBLIC_FILES.is_dir():
        return [pytest.param({}, marks=pytest.mark.skip(reason="the public test files are not at hand"))]
    rows = csv.DictReader((PUBLIC_FILES / "expected.tsv").read_text().splitlines(), delimiter="\t")
    return [pytest.param(row, id=row["file"]) for row in rows]


@pytest.mark.parametrize("row", public_cases())
def test_public_files(row):
    result = cli(*INDEX, PUBLIC_FILES / row["file"], status=None)
    if row["verdict"] == "protein":
        assert "looks like protein" in result.err
    elif row["verdict"] == "refuse" or (row["verdict"] == "either" and result.status):
        assert result.status == 1 and row["file"] in result.err and ", line " in result.err
        assert not Path("idx").exists()
    else:
        assert result.status == 0 and "protein" not in result.err
        counts = counts_in("idx")
        assert row["verdict"] == "either" or (len(counts), sum(counts.values())) == (
            int(row["distinct"]),
            int(row["total"]),
        )
        assert row["verdict"] != "empty" or "has no sequence" in result.err
