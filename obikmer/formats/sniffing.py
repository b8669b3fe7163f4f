"""Telling from a file's first lines what it is."""

import itertools
import re

from msgspec import Struct

from obikmer.errors import InputError
from obikmer.formats.compression import Blocks
from obikmer.formats.fasta import FastaParser
from obikmer.formats.fastq import FastqParser
from obikmer.formats.genbank import GenBankParser
from obikmer.formats.parsing import Parser, shown

PREAMBLE_BYTES = 1 << 16
FIRST_RECORD = re.compile(rb"^[ \t]*(?=[>@])|^(?=LOCUS[ \t])", re.MULTILINE)
FIRST_TEXT = re.compile(rb"^[ \t]*[^;#!\s\x1a].*", re.MULTILINE)
BARE_SEQUENCE = re.compile(rb"^[ACGTUNacgtun]{20,}\s*$", re.MULTILINE)
PARSERS: dict[bytes, type[Parser]] = {b">": FastaParser, b"@": FastqParser, b"L": GenBankParser}
TO_FASTQ = "convert it with `samtools fastq`"
FOREIGN = [
    (rb"BAM\x01", f"a BAM file; {TO_FASTQ}"),
    (rb"CRAM[\x01-\x04]", f"a CRAM file; {TO_FASTQ}"),
    (rb"@(?:HD|SQ|RG|PG)\t[A-Z]{2}:|@CO\t|[^\s>@]+\t\d+\t\S+\t\d+\t\d+\t[\dMIDNSHP=X*]+\t", f"a SAM file; {TO_FASTQ}"),
    (rb"PK(?:\x03\x04|\x05\x06)", "a zip archive; unpack it first"),
    (rb"(?s:.{99})\0(?s:.{157})ustar", "a tar archive; unpack it first"),
    (rb"(?i)\s*<(?:!doctype html|html|head|body|\?xml)", "an HTML or XML page, perhaps the error of a failed download"),
    (rb"##gff-version", "a GFF annotation; give the genome's FASTA file instead"),
    (rb"##fileformat=VCF", "a VCF file"),
    (rb"ID   \S+", "an EMBL file; convert it to FASTA or GenBank"),
    (rb"NCBI\.sra", "an SRA archive; convert it with `fasterq-dump`"),
    (rb"%PDF", "a PDF document"),
]


class NotSequenceError(InputError):
    """The file is of another kind. In a directory such a file is skipped, where a broken one is not."""


class Opening(Struct, frozen=True):
    """How to read a file: its parser (None if it has no records), from which line, and its blocks from there."""

    parser: type[Parser] | None
    first_line: int
    blocks: Blocks
    free_text: bool = False


def _refusal(name: str, kind: str) -> NotSequenceError:
    return NotSequenceError(f"{name}: expected FASTA, FASTQ or GenBank, but this seems to be {kind}")


def refuse_foreign(head: bytes, name: str) -> None:
    for pattern, kind in FOREIGN:
        if re.match(pattern, head):
            raise _refusal(name, kind)


def find_first_record(blocks: Blocks, name: str) -> Opening:
    """Skip blank lines and comments, and a little free text such as a GenBank release header."""
    line, free_text, free_bytes, text_line, in_line = 1, b"", 0, 0, False
    for block in blocks:
        if in_line:  # the rest of a very long comment
            block = b";" + block
        found = FIRST_RECORD.search(block)
        preamble = block[: found.end()] if found else block
        if b"\0" in preamble:
            raise _refusal(name, "binary data")
        if not free_text and (text := FIRST_TEXT.search(preamble)):
            free_text, text_line = text[0], line + preamble.count(b"\n", 0, text.start())
        free_bytes += len(preamble) if free_text else 0
        if BARE_SEQUENCE.search(preamble):
            raise _refusal(name, f"sequence without a title (line {text_line}); its start may be missing")
        if free_bytes > PREAMBLE_BYTES:
            break
        line += preamble.count(b"\n")
        if found:
            rest = block[found.end() :]
            parser = PARSERS[rest[:1]]
            unusual = bool(free_text) and parser is not GenBankParser
            return Opening(parser, line, itertools.chain([rest], blocks), unusual)
        in_line = not block.endswith(b"\n") if block else in_line
    if free_text:
        raise _refusal(name, f"other text: line {text_line} is {shown(free_text)}")
    return Opening(None, line, blocks)
