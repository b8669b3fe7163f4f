"""Telling from a file's first lines what it is."""

import itertools
import re

from msgspec import Struct

from obikmer.errors import InputError
from obikmer.formats.alignments.sam import SamParser
from obikmer.formats.inputs.input_lists import LIST_OF_FILES, looks_like_a_path
from obikmer.formats.sequences import gfa
from obikmer.formats.sequences.embl import EmblParser
from obikmer.formats.sequences.fasta import FastaParser
from obikmer.formats.sequences.fastq import FastqParser
from obikmer.formats.sequences.genbank import GenBankParser
from obikmer.formats.sequences.gff import GffParser
from obikmer.formats.sequences.parsing import Parser, quoted
from obikmer.formats.streams.compression import Blocks

PREAMBLE_BYTES = 1 << 16
FIRST_RECORD = re.compile(
    rb"^[ \t]*(?=[>@])|^(?=LOCUS\b|ID   \S.* (?:BP|AA)\.)|^[ \t]+(?=LOCUS\s.*\d (?:bp|aa))", re.MULTILINE
)
FIRST_TEXT = re.compile(rb"^[ \t]*[^;#!\s\x1a].*", re.MULTILINE)
BARE_SEQUENCE = re.compile(rb"^[ACGTUNacgtun]{20,}\s*$", re.MULTILINE)
PARSERS: dict[bytes, type[Parser]] = {b">": FastaParser, b"@": FastqParser, b"L": GenBankParser, b"I": EmblParser}
KNOWN_BY_FIRST_LINE: list[tuple[bytes, type[Parser]]] = [
    (rb"@(?:HD|SQ|RG|PG)\t[A-Z]{2}:|@CO\t|[^\s>@]+\t\d+\t\S+\t\d+\t\d+\t[\dMIDNSHP=X*]+(?:\t|\Z)", SamParser),
    (rb"\s*##gff-version", GffParser),
    (rb"\s*ID   \S", EmblParser),
]
FROM_COUNTS = "`obikmer index --from-counts` reads"
KMC_DATABASE = f"a KMC database; {FROM_COUNTS} what `kmc_tools transform DB dump counts.txt` writes"
MERYL_DATABASE = f"a meryl database; {FROM_COUNTS} what `meryl print DB` prints"
BINARY_FOREIGN = [
    (rb"KMC[PS]", KMC_DATABASE),
    (rb"\d{9}\{|JFLISTDN|JFRHSHDN", f"a Jellyfish database; {FROM_COUNTS} what `jellyfish dump -c DB` prints"),
    (rb"(?s:.{0,64})(?:meryl(?:Str|Ind|Dat)|dnIlyrem|taDlyrem)", MERYL_DATABASE),
    (rb"PK(?:\x03\x04|\x05\x06)", "a zip archive; unpack it first"),
    (rb"(?s:.{99})\0(?s:.{157})ustar", "a tar archive; unpack it first"),
    (rb"NCBI\.sra", "an SRA archive; convert it with `fasterq-dump`"),
    (rb"%PDF", "a PDF document"),
    (rb"\t\0\0\0\x0eSnapGene", "a SnapGene file; export it as GenBank or FASTA"),
]
FOREIGN = [
    *BINARY_FOREIGN,
    (rb"(?i)\s*<(?:!doctype html|html|head|body|\?xml)", "an HTML or XML page, perhaps the error of a failed download"),
    (rb"\{\\rtf", "rich text; save it as plain text"),
    (rb"##fileformat=VCF", "a VCF file"),
    (rb"KFF[\0-\x08]", f"a KFF file of k-mer counts, which only {FROM_COUNTS}"),
    (rb"kmer[,\t]|[ACGTacgt]{4,}[ \t,]\d+\r?\n", f"a dump of k-mer counts, which only {FROM_COUNTS}"),
]
JELLYFISH_RECORD = re.compile(rb">(\d{1,19})\r?\n([ACGT]{4,255})\r?\n")


class NotSequenceError(InputError):
    """The file is of another kind. In a directory such a file is skipped, where a broken one is not."""


class Opening(Struct, frozen=True):
    """How to read a file: its parser (None if it has no records), from which line, and its blocks from there."""

    parser: type[Parser] | None
    first_line: int
    blocks: Blocks
    free_text: bool = False


def refusal(name: str, kind: str) -> NotSequenceError:
    return NotSequenceError(
        f"{name}: expected a sequence file, such as FASTA, FASTQ or GenBank, but this seems to be {kind}"
    )


def foreign_kind(head: bytes, kinds: list[tuple[bytes, str]] = FOREIGN) -> str | None:
    if head.startswith(b">") and b"\0" not in head[:512]:
        return None  # a title may say anything
    return next((kind for pattern, kind in kinds if re.match(pattern, head)), None)


def parser_by_first_line(head: bytes) -> type[Parser] | None:
    return next((parser for pattern, parser in KNOWN_BY_FIRST_LINE if re.match(pattern, head)), None)


def is_jellyfish_dump(head: bytes) -> bool:
    """FASTA whose titles are counts, and whose sequences have one length. Numbered reads count upwards instead."""
    head = head[: head.rfind(b">", 0, 4096)] if len(head) > 4096 else head
    records = JELLYFISH_RECORD.findall(head)
    if len(records) < 2 or len(records) < head.count(b">") - 1 or len({len(kmer) for _, kmer in records}) > 1:
        return False
    return any(int(later) <= int(earlier) for (earlier, _), (later, _) in itertools.pairwise(records))


def find_first_record(blocks: Blocks, name: str) -> Opening:
    """Skip blank lines and comments, and a little free text such as a GenBank release header."""
    line = 1
    free_text = b""
    free_bytes = 0
    text_line = 0
    in_line = False
    for block in blocks:
        if in_line:  # the rest of a very long comment
            block = b";" + block
        if not free_text and (text := FIRST_TEXT.search(block)) and gfa.FIRST_LINE.match(block, text.start()):
            line += block.count(b"\n", 0, text.start())
            return Opening(gfa.GfaParser, line, itertools.chain([block[text.start() :]], blocks))
        found = FIRST_RECORD.search(block)
        preamble = block[: found.end()] if found else block
        if b"\0" in preamble:
            raise refusal(name, "binary data")
        if not free_text and (text := FIRST_TEXT.search(preamble)):
            free_text = text[0]
            text_line = line + preamble.count(b"\n", 0, text.start())
        free_bytes += len(preamble) if free_text else 0
        if BARE_SEQUENCE.search(preamble):
            raise refusal(name, f"sequence without a title (line {text_line}); its start may be missing")
        if free_bytes > PREAMBLE_BYTES:
            break
        line += preamble.count(b"\n")
        if found:
            rest = block[found.end() :]
            parser = PARSERS[rest[:1]]
            unusual = bool(free_text) and not issubclass(parser, GenBankParser)
            return Opening(parser, line, itertools.chain([rest], blocks), unusual)
        in_line = not block.endswith(b"\n") if block else in_line
    if free_text and looks_like_a_path(free_text):
        raise refusal(name, LIST_OF_FILES)
    if free_text:
        raise refusal(name, f"other text: line {text_line} is {quoted(free_text)}")
    return Opening(None, line, blocks)
