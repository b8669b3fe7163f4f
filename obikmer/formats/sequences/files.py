"""The one way in for sequence files: decompress, decode, recognise and parse."""

from collections.abc import Iterator

from isal import isal_zlib

from obikmer.formats.alignments import bam, bam_blocks, cram
from obikmer.formats.alignments.reads import AlignmentParser
from obikmer.formats.alignments.sam import SamParser
from obikmer.formats.sequences.parsing import Detail, ParsedText, ReadLimits
from obikmer.formats.sequences.qualities import QualityFilter
from obikmer.formats.sequences.sniffing import (
    Opening,
    find_first_record,
    foreign_kind,
    is_jellyfish_dump,
    parser_by_first_line,
    refusal,
)
from obikmer.formats.streams.compression import Blocks, decompressed, peek
from obikmer.formats.streams.sources import Descriptors, InputFile, RawStream, read_ahead
from obikmer.formats.streams.text import as_utf8, whole_lines

SNIFFED_BYTES = 264  # enough for a tar header
LETTERS_AT_ONCE = 1 << 19
PROTEIN_SAMPLE = 1 << 16
PROTEIN_LETTERS = b"EFILPQefilpq"  # no nucleotide code uses them; they are a third of a typical protein


class SequenceFile:
    """Iterates once over the parsed texts of an input. An empty one means that the input has stalled.

    Attributes:
        checksum: of the letters so far, which shows the same content in another name or format.
        has_alignments: it is SAM, BAM or CRAM. That is known from the first parsed text on.
        alignment_detail: the least detail in which alignments are read.
        min_quality: a base with a lower score is read as N.
    """

    has_alignments = False
    alignment_detail = Detail.LETTERS
    min_quality = 0

    def __init__(
        self,
        file: InputFile,
        detail: Detail = Detail.LETTERS,
        limits: ReadLimits | None = None,
        descriptors: Descriptors | None = None,
    ) -> None:
        self.name = file.name
        self.detail = detail
        self.limits = limits or ReadLimits()
        self.stream = RawStream(file, descriptors)
        self.records = self.bases = self.checksum = 0
        self.warnings: list[str] = []
        self.has_qualities = False
        self._sample = b""
        self._raw_blocks = self.stream.blocks(self.limits.block_bytes)
        if self.limits.read_ahead and file.size is None:
            self._raw_blocks = read_ahead(self._raw_blocks)

    def contents(self) -> Blocks:
        """The input's bytes, decompressed."""
        return decompressed(self._raw_blocks, self.name, self.limits.block_bytes, self.warnings.append)

    def open(self) -> Opening:
        head, blocks = peek(self.contents(), 8)
        if head.startswith(bam_blocks.MAGIC):
            return Opening(bam.BamParser, 1, blocks)
        if cram.MAGIC.match(head):
            return Opening(SamParser, 1, cram.sam_blocks(self.stream.file))
        head, blocks = peek(as_utf8(blocks, self.name), SNIFFED_BYTES if self.stream.file.size else 16)
        head = head.removeprefix(b"\xef\xbb\xbf")
        blocks = whole_lines(blocks, self.limits.line_bytes, LETTERS_AT_ONCE)
        if parser := parser_by_first_line(head):
            return Opening(parser, 1, blocks)
        if kind := foreign_kind(head):
            raise refusal(self.name, kind)
        if is_jellyfish_dump(head):
            problem = "looks like a Jellyfish dump, whose titles are counts; as FASTA, each of its k-mers counts once"
            self.warnings.append(f"{self.name} {problem}; `obikmer index --from-counts` reads the counts")
        return find_first_record(blocks, self.name)

    def __iter__(self) -> Iterator[ParsedText]:
        opening = self.open()
        if not opening.parser:
            self.warnings.append(f"{self.name} is empty: it holds no records")
            return
        if opening.free_text:
            self.warnings.append(f"{self.name}: skipped the text before line {opening.first_line}")
        self.has_alignments = issubclass(opening.parser, AlignmentParser)
        detail = max(self.detail, self.alignment_detail) if self.has_alignments else self.detail
        parser = opening.parser(self.name, detail, self.limits, opening.first_line)
        self.has_qualities = parser.has_qualities
        parser.quality_filter = QualityFilter(self.min_quality) if self.min_quality else None
        for block in opening.blocks:
            if not block:
                yield ParsedText()
                continue
            parser.parse(block)
            if (parsed := self._counted(parser.take_parsed())) != ParsedText():
                yield parsed
        parser.close()
        yield self._counted(parser.take_parsed())
        if len(self._sample.translate(None, PROTEIN_LETTERS)) < 0.9 * len(self._sample):
            parser.warnings["protein"] = f"{self.name} looks like protein, not DNA or RNA; only ACGTU count as bases"
        if parser.quality_filter and (doubt := parser.quality_filter.doubt(self.name)):
            parser.warnings["old scores"] = doubt
        self.warnings += parser.warnings.values()

    def _counted(self, parsed: ParsedText) -> ParsedText:
        self.records += parsed.records
        self.bases += len(parsed.letters) - parsed.records
        self.checksum = isal_zlib.crc32(parsed.letters, self.checksum)
        self._sample += parsed.letters[: PROTEIN_SAMPLE - len(self._sample)]
        return parsed
