"""The first stage of a query: records in batches of about one size.

A record too long for a batch travels as overlapping fragments, which any worker may search.
"""

import enum
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from obikmer.formats.alignments.mates import collated, has_mates
from obikmer.formats.sequences.files import SequenceFile
from obikmer.formats.sequences.pairs import interleaved, looks_interleaved, paired
from obikmer.formats.sequences.parsing import Detail, ParsedText, ReadLimits, count_lines
from obikmer.formats.sequences.records import Fragment, Records, gathered, whole_records
from obikmer.formats.sequences.titles import raw_ids
from obikmer.formats.streams.sources import Descriptors, InputFile
from obikmer.pipeline.stage import InterleavingStage, Progress
from obikmer.stages.reader import input_read

MAY_LACK_ID = re.compile(rb"\0[\s\0]")


class Mates(enum.Enum):
    """What to make of neighbouring records of one file. Unless it is irrelevant, the flags of alignments decide."""

    IRRELEVANT = enum.auto()
    FLAGGED = enum.auto()  # only alignments have mates
    UNEXPECTED = enum.auto()  # warn if they look like mates
    INTERLEAVED = enum.auto()


class OverlappingFragment(Struct, frozen=True):
    """A fragment, with the bases before it that its first windows need."""

    before: bytes
    offset: int  # of `before` in the record
    fragment: Fragment

    @property
    def letters(self) -> bytes:
        """As those of `Records`, for one record."""
        return self.before + self.fragment.letters + b"\n"


def batches(
    records: Iterable[Records | Fragment], most_letters: int, kmer_size: int
) -> Iterator[Records | OverlappingFragment]:
    before = b""
    position = 0
    for batch in gathered(records, most_letters):
        if isinstance(batch, Records):
            yield batch
            continue
        yield OverlappingFragment(before, position - len(before), batch)
        before = (before + batch.letters)[1 - kmer_size :]
        position = position + len(batch.letters)
        if batch.is_last:
            before = b""
            position = 0


def may_lack_id(titles: list[bytes]) -> bool:
    return bool(MAY_LACK_ID.search(b"\0".join([b"", *titles, b""])))


def _after(records: Iterable[Records | Fragment], skipped: int) -> Iterator[Records | Fragment]:
    """All but the first few of some records that have no mates."""
    for batch in records:
        if not skipped:
            yield batch
        elif isinstance(batch, Fragment):
            skipped -= batch.is_last
        else:
            dropped = min(skipped, count_lines(batch.letters))
            yield Records(batch.letters.split(b"\n", dropped)[-1], batch.titles[dropped:], batch.texts[dropped:])
            skipped -= dropped


def _named(records: Iterable[Records | Fragment], file: SequenceFile) -> Iterator[Records | Fragment]:
    """The same records. One without an id is called `unnamed_N`, after its number in the file."""
    finished = 0
    has_unnamed = False
    for batch in records:
        titles = batch.titles if isinstance(batch, Records) else [batch.title]
        if may_lack_id(titles):
            numbered = enumerate(zip(titles, raw_ids(titles), strict=True), finished + 1)
            named = [title if name else b"unnamed_%d" % number for number, (title, name) in numbered]
            has_unnamed |= named != titles and (isinstance(batch, Records) or batch.is_last)
            batch = replace(batch, titles=named) if isinstance(batch, Records) else replace(batch, title=named[0])
        finished += len(batch) if isinstance(batch, Records) else int(batch.is_last)
        yield batch
    if has_unnamed:
        file.warnings.append(f"{file.name} has records without an id; each is called unnamed_N, after its number there")


def _first_with_letters(texts: Iterator[ParsedText]) -> tuple[ParsedText, Iterator[ParsedText]]:
    """The first parsed text that has letters, and all of them from the start."""
    taken = []
    for parsed in texts:
        taken.append(parsed)
        if parsed.letters:
            break
    return taken[-1] if taken else ParsedText(), itertools.chain(taken, texts)


class RecordReader(InterleavingStage):
    """An item is a track number with one input, or two that hold mates. Outputs are as `track_by_track` takes them."""

    parcel_pages = 64
    mates = Mates.IRRELEVANT
    names_unnamed = False  # give an id to a record that has none
    tmp_dir: str | None = None
    answered = (0, 0)  # a track, and how many of its records to leave out

    def __init__(
        self, files: list[InputFile], workers: int, detail: Detail, batch_letters: int, kmer_size: int
    ) -> None:
        self.descriptors = Descriptors(files)
        self.workers = workers
        self.detail = detail
        self.batch_letters = batch_letters
        self.kmer_size = kmer_size

    def _records(self, files: list[SequenceFile]) -> Iterator[Records | Fragment]:
        file = files[0]
        is_first = True
        if len(files) == 2:
            yield from paired(file, files[1], (file.name, files[1].name), self.batch_letters, file.warnings.append)
            return
        texts = iter(file)
        if self.mates is not Mates.IRRELEVANT:
            file.alignment_detail = Detail.TITLES
            first, texts = _first_with_letters(texts)
            # Without flags, the names of alignments may still show mates, as those of any other file do.
            is_by_names = self.mates is Mates.INTERLEAVED and not has_mates(first.titles)
            if file.has_alignments and not is_by_names:
                whole = (batch for batch in whole_records(texts) if isinstance(batch, Records))
                yield from collated(whole, self.batch_letters, self.tmp_dir)
                return
        if self.mates is Mates.INTERLEAVED:
            yield from interleaved(texts, file.name, self.batch_letters, file.warnings.append)
        else:
            for batch in whole_records(texts, self.batch_letters):
                if is_first and self.mates is Mates.UNEXPECTED and isinstance(batch, Records) and len(batch) > 1:
                    if looks_interleaved(batch.titles):
                        advice = "each read was judged without its mate; give --interleaved to judge pairs"
                        file.warnings.append(f"{file.name} looks interleaved, but {advice}")
                    is_first = False
                yield batch

    def process(self, item: tuple[int, tuple[InputFile, ...]]) -> Iterator[Any]:
        track, inputs = item
        detail = self.detail
        if len(inputs) > 1 or self.mates is Mates.INTERLEAVED:
            detail = max(detail, Detail.TITLES)  # by which mates are checked
        limits = ReadLimits(min(ReadLimits().block_bytes, self.batch_letters), read_ahead=len(inputs) > 1)
        files = [SequenceFile(file, detail, limits, self.descriptors) for file in inputs]
        reported = 0
        records = _named(self._records(files), files[0]) if self.names_unnamed else self._records(files)
        if track == self.answered[0]:
            records = _after(records, self.answered[1])
        for batch in batches(records, self.batch_letters, self.kmer_size):
            yield track, batch
            position = sum(file.stream.position for file in files)
            yield Progress(position - reported)
            reported = position
        yield from (input_read(file) for file in files)
        yield track, None
