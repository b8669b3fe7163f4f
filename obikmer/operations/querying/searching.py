"""Running a stage on the batches of some inputs. Large files are cut into spans, which each worker parses itself."""

import contextlib
from collections.abc import Callable, Generator, Iterator
from typing import Any

from obikmer.formats.sequences.parsing import Detail
from obikmer.formats.sequences.spans import BAM, Span, file_spans, has_short_records, is_plain, is_seekable, record_mark
from obikmer.formats.streams.sources import InputFile
from obikmer.operations.job import Job
from obikmer.pipeline.stage import Stage
from obikmer.pipeline.tracks import track_by_track
from obikmer.stages.querying.batches import Mates, RecordReader
from obikmer.stages.querying.span_search import SpanSearch, SpanSearched
from obikmer.stages.spans import SpanSums

LEAST_SPANS = 4
BYTES_PER_LETTER = {b"@": 2, b">": 1, BAM: 2}  # a little less than is usual, so that a span is one batch
USUAL_COMPRESSION = 4

Item = tuple[InputFile, ...]  # one input, or two that hold mates
Spans = tuple[InputFile, Iterator[Span]]


def _spans(item: Item, reader: RecordReader) -> Spans | None:
    """The spans of an input that is large, and whose records can be answered without knowing those before them."""
    file = item[0]
    if len(item) > 1 or reader.mates is Mates.INTERLEAVED or (file.size or 0) < LEAST_SPANS * reader.batch_letters:
        return None
    if not ((mark := record_mark(file)) and is_seekable(file) and has_short_records(file)):
        return None
    if mark == BAM and (reader.mates is not Mates.IRRELEVANT or reader.detail > Detail.TEXT):
        return None
    text_bytes = BYTES_PER_LETTER[mark] * reader.batch_letters
    return file, file_spans(file, mark, text_bytes if is_plain(file) else max(1, text_bytes // USUAL_COMPRESSION))


def _by_spans(
    job: Job, spans: list[Spans], stage: SpanSearch, workers: int, on_notice: Callable[[Any], None]
) -> Generator[Any, None, tuple[int, int]]:
    """Yield results until a span is odd. Return how many inputs are done, and how many records of the next one."""
    items = ((track, file, span) for track, (file, input_spans) in enumerate(spans) for span in input_spans)
    sums = SpanSums()
    records = 0
    outputs: Any = job.run(items, job.with_kernels(stage), workers, on_notice, ordered=True)
    with contextlib.closing(outputs):
        for track, result in outputs:
            if not isinstance(result, SpanSearched):
                yield result
                continue
            records += result.records
            if not result.span.read:
                return track, records
            if whole := sums.add(result.span):
                on_notice(whole)
                records = 0
    return len(spans), 0


def search_results(
    job: Job,
    items: list[Item],
    reader: RecordReader,
    stage: Stage,
    workers: int,
    on_notice: Callable[[Any], None],
    *,
    ordered: bool = True,
) -> Iterator[Any]:
    """What `stage` gives for each batch. If a span is odd, one reader goes on from there, and tells why."""
    spans: list[Spans] = []
    while workers > 1 and len(spans) < len(items) and (input_spans := _spans(items[len(spans)], reader)):
        spans.append(input_spans)
    done = 0
    if spans:
        done, records = yield from _by_spans(job, spans, SpanSearch(reader, stage), workers, on_notice)
        reader.answered = done, records
    if done == len(items):
        return
    stages = [reader, *job.with_kernels(stage)]
    results = job.run(enumerate(items[done:], done), stages, workers, on_notice, ordered=ordered)
    if ordered:
        yield from track_by_track(results, job.tmp_dir, done)
    else:
        yield from (result for _, result in results if result is not None)
