"""Parsing a span of a file and searching its records in one process, so that no batch has to travel."""

from collections.abc import Iterator
from typing import Any

from msgspec import Struct

from obikmer.errors import InputError
from obikmer.formats.sequences.pairs import looks_interleaved
from obikmer.formats.sequences.parsing import ReadLimits, count_lines
from obikmer.formats.sequences.records import Records, gathered, whole_records
from obikmer.formats.sequences.spans import Span, SpanFile
from obikmer.formats.streams.sources import InputFile
from obikmer.pipeline.stage import Progress, Stage
from obikmer.stages.querying.batches import Mates, RecordReader, may_lack_id
from obikmer.stages.reader import input_read
from obikmer.stages.spans import SpanRead


class SpanSearched(Struct, frozen=True):
    """The last output for a span. Its first `records` have been answered, even if it was odd."""

    span: SpanRead
    records: int


class SpanSearch(Stage):
    """An item is a track number, an input and a span. The outputs are those of `stage`, and then a `SpanSearched`."""

    def __init__(self, reader: RecordReader, stage: Stage) -> None:
        self._detail = reader.detail
        self._batch_letters = reader.batch_letters
        self._names_unnamed = reader.names_unnamed
        self._warns_of_mates = reader.mates is Mates.UNEXPECTED
        self._stage = stage
        self.parcel_pages = stage.parcel_pages

    def _batches(self, file: SpanFile, span: Span) -> Iterator[Records | None]:
        """None stands for anything that only a reader of the whole file can deal with."""
        is_first = self._warns_of_mates and not span.number
        try:
            for batch in gathered(whole_records(file, self._batch_letters), self._batch_letters):
                if not isinstance(batch, Records) or (self._names_unnamed and may_lack_id(batch.titles)):
                    break
                if is_first and (len(batch) < 2 or looks_interleaved(batch.titles)):
                    break
                is_first = False
                yield batch
            else:
                if not file.warnings:
                    return
        except InputError:
            pass
        yield None

    def process(self, item: tuple[int, InputFile, Span]) -> Iterator[Any]:
        track, input_file, span = item
        limits = ReadLimits(min(ReadLimits().block_bytes, self._batch_letters))
        file = SpanFile(input_file, span, limits, self._detail)
        records = 0
        for batch in self._batches(file, span):
            if batch is None:
                yield track, SpanSearched(SpanRead(track, span.number, span.is_last, None), records)
                return
            yield from self._stage.process((track, batch))
            records += count_lines(batch.letters)
        yield Progress(file.stream.position)
        yield track, SpanSearched(SpanRead(track, span.number, span.is_last, input_read(file)), records)
