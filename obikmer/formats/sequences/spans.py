"""A large FASTQ, FASTA or BAM file as *spans* of whole records, which several processes can parse at once.

Where a record starts is guessed from a few lines or fields. A wrong guess cannot pass unseen: the span before it then
ends inside a record, which its parser refuses. Whoever reads spans must then read the file from its start instead, and
so also gets the true line numbers.
"""

import contextlib
import itertools
import re
from collections.abc import Iterator

from msgspec import Struct
from msgspec.structs import replace

from obikmer.errors import InputError
from obikmer.formats.alignments import bam_blocks
from obikmer.formats.sequences.files import SequenceFile
from obikmer.formats.sequences.parsing import Detail, ReadLimits
from obikmer.formats.streams.compression import BGZF, MAGIC_BYTES, Blocks, decompressed, peek
from obikmer.formats.streams.sources import InputFile, RawStream

MAX_SEARCHED_BYTES = 1 << 20  # for the start of a record; past that, two spans stay one
MAX_MEMBER_BYTES = 1 << 16
MAX_TEXT_BYTES = 1 << 25
BAM = bam_blocks.MAGIC  # its mark; that of the others is the first letter of a record
# A line of qualities may start with @ too, but the second line after it is then a sequence, and has no + in front.
RECORD_STARTS = {b"@": re.compile(rb"\n(?=@[^\n]*\n[A-Za-z][^\n]*\n\+)"), b">": re.compile(rb"\n(?=>)")}


class Span(Struct, frozen=True):
    """The contents of some bytes of a file, less the first `skipped` bytes of those, and then some `text`.

    Attributes:
        file: those bytes; None if the text is all.
        number: its place among the spans of the file, from 0.
        header: what is read first, so that the span is a file of its format.
    """

    file: InputFile | None
    skipped: int
    text: bytes
    number: int
    is_last: bool
    header: bytes = b""


def _ignore(warning: str) -> None:
    """Every BGZF span but the last lacks the block that ends a file."""


def _contents(file: InputFile, block_bytes: int, stream: RawStream | None = None) -> Blocks:
    return decompressed((stream or RawStream(file)).blocks(block_bytes), file.name, block_bytes, _ignore)


class SpanFile(SequenceFile):
    """Parses one span, as if it were the whole file."""

    def __init__(self, file: InputFile, span: Span, limits: ReadLimits, detail: Detail = Detail.LETTERS) -> None:
        super().__init__(span.file or file, detail, limits)
        self._span = span

    def contents(self) -> Blocks:
        span = self._span
        if span.file:
            blocks = super().contents() if span.is_last else _contents(span.file, self.limits.block_bytes, self.stream)
            head, blocks = peek(blocks, span.skipped + 1)
            if len(head) < span.skipped:
                raise InputError(f"{self.name}: a record runs through a whole span")
            yield from filter(None, [span.header + head[span.skipped :]])
            yield from itertools.islice(blocks, bool(head), None)
        yield from filter(None, [span.text])


def _raw_bytes(file: InputFile, start: int, size: int) -> bytes:
    return b"".join(RawStream(replace(file, start=start, size=size)).blocks(size))


def record_mark(file: InputFile) -> bytes | None:
    """`@` for a file on disk that starts as FASTQ does, `>` for FASTA, and `BAM`; else None."""
    if not file.size or file.start is not None:
        return None
    with contextlib.suppress(InputError):  # it is raised when the file is read whole
        head = peek(_contents(file, MAX_MEMBER_BYTES), len(BAM))[0]
        if head.startswith(BAM):
            return BAM
        sequences = SequenceFile(file, limits=ReadLimits(MAX_MEMBER_BYTES))
        if head[:1] in RECORD_STARTS and next(iter(sequences), None) and not sequences.has_alignments:
            return head[:1]
    return None


def has_short_records(file: InputFile) -> bool:
    """Whether a record ends near the start of a file."""
    with contextlib.suppress(InputError):
        texts = SequenceFile(file, limits=ReadLimits(MAX_MEMBER_BYTES))
        return any(text.records for text in itertools.islice(texts, MAX_SEARCHED_BYTES // MAX_MEMBER_BYTES))
    return False


def is_plain(file: InputFile) -> bool:
    return _raw_bytes(file, 0, 1) in RECORD_STARTS


def is_seekable(file: InputFile) -> bool:
    """Whether reading can start in the middle of a file that has a `record_mark`: it is plain or BGZF."""
    return is_plain(file) or bool(BGZF.match(_raw_bytes(file, 0, MAGIC_BYTES)))


def _record_start(text: bytes, mark: bytes) -> int | None:
    if mark == BAM:
        return bam_blocks.likely_read_start(text)
    found = RECORD_STARTS[mark].search(text)
    return found.end() if found else None


def _border_after(file: InputFile, position: int, mark: bytes, *, is_bgzf: bool) -> tuple[int, bytes] | None:
    """A position in the file from which it can be read, and its contents from there up to the start of a record."""
    if is_bgzf:
        if not (member := BGZF.search(_raw_bytes(file, position, MAX_MEMBER_BYTES + MAGIC_BYTES))):
            return None
        position += member.start()
    blocks = _contents(replace(file, start=position, size=(file.size or 0) - position), MAX_MEMBER_BYTES)
    with contextlib.suppress(InputError):
        for size in (MAX_MEMBER_BYTES, MAX_SEARCHED_BYTES):
            text, blocks = peek(blocks, size)
            if start := _record_start(text, mark):
                return position, text[:start]
    return None


def file_spans(file: InputFile, mark: bytes, span_bytes: int) -> Iterator[Span]:
    """The spans of a seekable file. Finding them reads only a little at each border."""
    size = file.size or 0
    is_bgzf = not is_plain(file)
    header = b""
    start = skipped = number = 0
    for position in range(span_bytes, size - span_bytes // 2, span_bytes):
        border = _border_after(file, position, mark, is_bgzf=is_bgzf)
        # A record that runs through a whole span would be skipped past that span's end.
        if border and border[0] - start > skipped:
            stop, rest_of_record = border
            yield Span(
                replace(file, start=start, size=stop - start),
                skipped,
                rest_of_record,
                number,
                is_last=False,
                header=header,
            )
            header = bam_blocks.EMPTY_HEADER if mark == BAM else b""
            start = stop
            skipped = len(rest_of_record)
            number += 1
    yield Span(replace(file, start=start, size=size - start), skipped, b"", number, is_last=True, header=header)


def text_spans(blocks: Blocks, mark: bytes, name: str) -> Iterator[Span]:
    """The contents of a file that cannot be sought in, cut once in each block."""
    held = b""
    number = 0
    for block in blocks:
        if found := RECORD_STARTS[mark].search(block):
            yield Span(None, 0, b"".join([held, memoryview(block)[: found.end()]]), number, is_last=False)
            held = block[found.end() :]
            number += 1
        elif len(held := held + block) > MAX_TEXT_BYTES:
            raise InputError(f"{name}: found no start of a record")
    yield Span(None, 0, held, number, is_last=True)
