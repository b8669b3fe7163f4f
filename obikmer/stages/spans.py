"""Reading one large file in several processes. Plain and BGZF files are shared out whole; others are inflated by one.

Source ──▶ Inflater ══ spans of text ══▶ SpanReader ══ pages ══▶
spans of a file ───────────────────────▶ SpanReader ══ pages ══▶
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from isal import isal_zlib
from msgspec import Struct

from obikmer.errors import InputError
from obikmer.formats.sequences.files import SequenceFile
from obikmer.formats.sequences.spans import Span, SpanFile, text_spans
from obikmer.pipeline.stage import Notice, Progress, Stage
from obikmer.stages.reader import InputRead, Reader, Source


class SourceSpan(Struct, frozen=True):
    source: Source
    span: Span


class CompressedSource(Struct, frozen=True):
    """An input that the `Inflater` is to cut at records which start with `mark`."""

    source: Source
    mark: bytes


@dataclass
class SpanRead(Notice):
    """One span has been read. `read` is None if anything about it was odd."""

    source: int
    number: int
    is_last: bool
    read: InputRead | None


class Inflater(Stage):
    """Any item but a `CompressedSource` is passed on."""

    parcel_pages = 64

    def __init__(self, workers: int) -> None:
        self.workers = workers

    def process(self, item: Any) -> Iterator[Any]:
        if not isinstance(item, CompressedSource):
            yield item
            return
        file = SequenceFile(item.source.file)
        reported = 0
        try:
            for span in text_spans(file.contents(), item.mark, file.name):
                if file.warnings:
                    return  # the missing span has the file read again, whole
                yield SourceSpan(item.source, span)
                yield Progress(file.stream.position - reported)
                reported = file.stream.position
        except InputError:
            return


class SpanReader(Reader):
    """Takes a `SourceSpan` too."""

    def process(self, item: Any) -> Iterator[Any]:
        if not isinstance(item, SourceSpan):
            yield from super().process(item)
            return
        read = None
        try:
            for output in self._pages_of(SpanFile(item.source.file, item.span, self._limits), item.source):
                if isinstance(output, InputRead):
                    read = None if output.warnings else output
                else:
                    yield output
        except InputError:
            read = None
        yield SpanRead(item.source.number, item.span.number, item.span.is_last, read)


class SpanSums:
    """Adds up the spans of each input, in their order, into what reading it whole would have told."""

    def __init__(self) -> None:
        self._waiting: defaultdict[int, dict[int, SpanRead]] = defaultdict(dict)  # by source and number
        self._sums: dict[int, tuple[int, InputRead]] = {}  # by source: how many spans are added up, and their sum

    def add(self, span: SpanRead) -> InputRead | None:
        """Return the sum once it is complete. With an odd span, it never is."""
        if not span.read:
            return None
        waiting = self._waiting[span.source]
        waiting[span.number] = span
        count, total = self._sums.get(span.source, (0, InputRead(span.read.name, span.read.genome, span.source)))
        while (next_span := waiting.pop(count, None)) and (read := next_span.read):
            total.pages += read.pages
            total.records += read.records
            total.bases += read.bases
            total.has_qualities = read.has_qualities
            total.checksum = isal_zlib.crc32_combine(total.checksum, read.checksum, read.bases + read.records)
            count += 1
            if next_span.is_last:
                return total
        self._sums[span.source] = count, total
        return None
