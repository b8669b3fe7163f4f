"""Sequence files in every dialect and compression."""

import bz2
import gzip
import io
import lzma
import random
import struct
import zlib

import zstandard
from helpers import dna, fastq_text
from hypothesis import strategies as st

from obikmer.formats.sequences.files import SequenceFile
from obikmer.formats.sequences.parsing import Detail, ReadLimits
from obikmer.formats.sequences.records import whole_records
from obikmer.formats.streams.sources import describe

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
CODECS = {"gzip": named_gzip, "zstd": zstd, "bzip2": bz2.compress, "xz": lambda data: lzma.compress(data, preset=0)}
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


def embl_lines(name, sequence, closed=True):
    lines = [
        f"ID   {name}; SV 1; linear; DNA; STD; PRO; {len(sequence)} BP.",
        "XX",
        "DE   a title",
        "DE   on two lines",
    ]
    lines += ['FT                   /note="SQ acgtacgtacgtacgt"', f"SQ   Sequence {len(sequence)} BP; 1 A; 0 other;"]
    lines += [f"     {' '.join(wrapped(row, 10))} {60 * n + len(row):9}" for n, row in enumerate(wrapped(sequence, 60))]
    return [*lines, "//"] if closed else lines


def damaged(data, seed, junk):
    """With up to three stretches replaced, or cut off."""
    rng, data = random.Random(seed), bytearray(data)
    for _ in range(rng.randint(1, 3)):
        start, put = rng.randrange(len(data) + 1), rng.choice([b"", rng.randbytes(3), *junk])
        data[start : start + rng.choice([0, 1, len(put), 20, len(data)])] = put
    return bytes(data)


@st.composite
def dialects(draw):
    """(sequences, the bytes of a file that holds them)."""
    rng = random.Random(draw(st.integers(0, 10**6)))
    kind, width = rng.choice(["fasta", "fastq", "genbank", "embl", "gff"]), rng.choice([1, 7, 60, 10_000, 10_000])
    lengths = draw(st.lists(st.sampled_from([0, 5, 30, 30, 140, 700]), min_size=1, max_size=8))
    sequences = [dna(length, rng.random(), rng.choice(["ACGT", "acgu", "ACGTacgtACGTACGTNR-"])) for length in lengths]
    lines = rng.choice([[], [""], ["; a comment > with a mark", "# another"]])
    if kind == "genbank":
        lines += rng.choice([[], ["GBBCT1.SEQ     Genetic Sequence Data Bank", "", "  12 loci, 500 bases"]])
    if kind == "gff":
        lines = [
            "##gff-version 3",
            "r1\tx\tCDS\t1\t9\t.\t+\t0\tNote=a>b ACGTACGTACGTACGT",
            *rng.choice([[], ["##FASTA"]]),
        ]
    for sequence in sequences:
        title = rng.choice(["", "r1", "r1 ACGTACGTACGTACGT", "a>b @c +d", "café ;# 名前"])
        if kind in ("fasta", "gff"):
            lines += [">" + title, *rng.choice([[], [], [";ACGTACGTACGTACGT >no"]]), *wrapped(sequence, width)]
        elif kind == "fastq":
            qualities = dna(len(sequence), rng.random(), "@+>I#;")
            rows = [wrapped(text, width) or [""] for text in (sequence, qualities)]
            lines += ["@" + title, *rows[0], "+" + rng.choice(["", title]), *rows[1]]
        else:
            lines += (genbank_lines if kind == "genbank" else embl_lines)("name", sequence, rng.random() < 0.7)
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
