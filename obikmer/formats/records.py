"""Records in batches, for the commands that answer record by record."""

import re
import sys
from collections.abc import Iterable, Iterator

from msgspec import Struct

from obikmer.errors import InputError
from obikmer.formats.parsing import ParsedText, shown
from obikmer.formats.titles import record_ids

MATE_SUFFIX = re.compile(rb"[/._][12]$")


class Records(Struct):
    """`letters` has a line feed after each sequence. The rest is there if it was asked for."""

    letters: bytes = b""
    titles: list[bytes] = []
    texts: list[bytes] = []
    mate_texts: list[bytes] = []

    def __len__(self) -> int:
        return len(self.titles)

    def sequences(self) -> list[bytes]:
        return self.letters.split(b"\n")[:-1]


class Fragment(Struct, frozen=True):
    """A part of one long record. Only the last part has the title."""

    letters: bytes
    text: bytes
    title: bytes | None = None


def _sliced(parsed: ParsedText, size: int) -> Iterator[ParsedText]:
    """A parsed text as several of at most `size` letters. The titles all come with the first."""
    if len(parsed.letters) <= size:
        yield parsed
        return
    done = 0
    for start in range(0, len(parsed.letters), size):
        letters = parsed.letters[start : start + size]
        records = letters.count(b"\n")
        unfinished = parsed.texts[-1:] if start + size >= len(parsed.letters) else [b""] * bool(parsed.texts)
        yield ParsedText(
            letters, records, [] if start else parsed.titles, parsed.texts[done : done + records] + unfinished
        )
        done += records


def whole_records(parsed_texts: Iterable[ParsedText], longest: int = sys.maxsize) -> Iterator[Records | Fragment]:
    """The records that end in each parsed text; one much longer than `longest` comes in fragments.

    An empty batch means that the input has stalled.
    """
    letters, text = bytearray(), bytearray()
    titles: list[bytes] = []
    fragmented = False
    for parsed in (piece for whole in parsed_texts for piece in _sliced(whole, longest)):
        titles += parsed.titles
        texts, start, end = parsed.texts, 0, parsed.letters.rfind(b"\n") + 1
        if parsed.records:
            texts = [b"".join([text, texts[0]]), *texts[1:]] if texts else []
            if fragmented:
                start = parsed.letters.find(b"\n") + 1
                yield Fragment(
                    b"".join([letters, parsed.letters[: start - 1]]), b"".join(texts[:1]), b"".join(titles[:1])
                )
                letters.clear()
            if start < end:
                whole = b"".join([letters, parsed.letters[start:end]])
                yield Records(whole, titles[fragmented : parsed.records], texts[fragmented:-1])
            letters, text, titles, fragmented = bytearray(), bytearray(), titles[parsed.records :], False
        elif parsed == ParsedText():
            yield Records()
        letters += parsed.letters[end:]
        text += b"".join(texts[-1:])
        if max(len(letters), len(text) // 4) >= longest:
            yield Fragment(bytes(letters), bytes(text))
            letters, text, fragmented = bytearray(), bytearray(), True


def gathered(batches: Iterable[Records | Fragment], size: int) -> Iterator[Records | Fragment]:
    """Join small batches up to about `size` bytes; a stall sends on what there is."""
    held: list[Records] = []
    weight = 0
    for batch in batches:
        joins = isinstance(batch, Records) and len(batch.letters) > 0
        if isinstance(batch, Records) and joins:
            held.append(batch)
            weight += max(len(batch.letters), sum(map(len, batch.titles)) + 32 * len(batch))
        if held and (weight >= size or not joins):
            yield _joined(held)
            held, weight = [], 0
        if isinstance(batch, Fragment):
            yield batch
    if held:
        yield _joined(held)


def _joined(batches: list[Records]) -> Records:
    joined = Records(b"".join(batch.letters for batch in batches))
    for batch in batches:
        joined.titles += batch.titles
        joined.texts += batch.texts
        joined.mate_texts += batch.mate_texts
    return joined


def _unfragmented(parsed_texts: Iterable[ParsedText]) -> Iterator[Records]:
    return (batch for batch in whole_records(parsed_texts) if isinstance(batch, Records))


def _one_by_one(parsed_texts: Iterable[ParsedText]) -> Iterator[tuple[bytes, bytes, bytes]]:
    for batch in _unfragmented(parsed_texts):
        yield from zip(batch.titles, batch.sequences(), batch.texts, strict=True)


def paired(reads: Iterable[ParsedText], mates: Iterable[ParsedText], names: tuple[str, str]) -> Iterator[Records]:
    """Each pair as one record, with a break between its two sequences."""
    remaining, number = _one_by_one(mates), 0
    out_of_step = f"{names[0]} and {names[1]} are out of step"
    for batch in _unfragmented(reads):
        letters = []
        for title, sequence in zip(batch.titles, batch.sequences(), strict=True):
            number += 1
            if not (mate := next(remaining, None)):
                raise InputError(f"{out_of_step}: record {number} has no mate, as {names[1]} ends first")
            ours, theirs = record_ids([title, mate[0]])
            if ours != theirs and not _are_mates(ours, theirs):
                raise InputError(f"{out_of_step} at record {number}: {shown(ours)} against {shown(theirs)}")
            letters.append(b"%bN%b\n" % (sequence, mate[1]))
            batch.mate_texts.append(mate[2])
        batch.letters = b"".join(letters)
        yield batch
    if next(remaining, None):
        raise InputError(f"{out_of_step}: record {number + 1} has no mate, as {names[0]} ends first")


def _are_mates(ours: bytes, theirs: bytes) -> bool:
    return ours[:-1] == theirs[:-1] and bool(MATE_SUFFIX.search(ours) and MATE_SUFFIX.search(theirs))
