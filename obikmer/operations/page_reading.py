"""The stages that turn inputs into pages, with each large file shared out among several readers."""

from typing import Any

from obikmer.formats.sequences.spans import file_spans, is_seekable, record_mark
from obikmer.kernels.parameters import Parameters
from obikmer.operations.job import Job
from obikmer.pipeline.stage import Stage
from obikmer.stages.reader import Source, reader_for
from obikmer.stages.spans import CompressedSource, Inflater, SourceSpan, SpanRead, SpanReader, SpanSums

SPAN_BYTES = 32 << 20
CLUSTER_SPANS = 8  # a task of a cluster takes this many times as much, since each writes scatter files of its own
WORKERS_PER_SPAN_READER = 3
INFLATING_WORKERS = 4  # fewer are fed by one process that inflates and parses


def _in_spans(job: Job, source: Source, workers: int) -> list[Source | SourceSpan | CompressedSource]:
    """The items by which an input is read: itself, unless it is large and others can share the work."""
    span_bytes = SPAN_BYTES * (CLUSTER_SPANS if job.cluster else 1)
    is_large = (source.file.size or 0) >= 2 * span_bytes
    if not (is_large and (job.cluster or workers > 1) and (mark := record_mark(source.file))):
        return [source]
    if is_seekable(source.file):
        spans = list(file_spans(source.file, mark, span_bytes))
        return [SourceSpan(source, span) for span in spans] if len(spans) > 1 else [source]
    # A record of FASTA may be far too long to travel in one piece.
    return [CompressedSource(source, mark) if workers >= INFLATING_WORKERS and mark == b"@" else source]


class PageReading:
    """The `items` of a pipeline and its first `stages`.

    An input with an odd span never gives its `InputRead`. It must then be read again, without `by_spans`.
    """

    def __init__(
        self, job: Job, sources: list[Source], parameters: Parameters, workers: int, min_quality: int, *, by_spans: bool
    ) -> None:
        self.items = [
            item for source in sources for item in (_in_spans(job, source, workers) if by_spans else [source])
        ]
        reader = reader_for([source.file for source in sources], workers, parameters, None, SpanReader, min_quality)
        self.stages: list[Stage] = [reader]
        if not all(isinstance(item, Source) for item in self.items):
            reader.workers = max(2, workers // WORKERS_PER_SPAN_READER)
        if inflated := sum(isinstance(item, CompressedSource) for item in self.items):
            self.stages.insert(0, Inflater(min(inflated, workers // INFLATING_WORKERS)))
        self._sums = SpanSums()

    def whole(self, notice: Any) -> Any:
        """The notice as a single reader would give it: None for a span, but an `InputRead` for the last to end."""
        return self._sums.add(notice) if isinstance(notice, SpanRead) else notice
