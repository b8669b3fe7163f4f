"""Whole records in batches, for the commands that answer record by record."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from obikmer.errors import InputError
from obikmer.formats.parsing import Chunk, shown

MATE_SUFFIX = re.compile(rb"[/._][12]$")


@dataclass
class Records:
    """`letters` has a line feed after each sequence. `texts` and `mate_texts` are the files' own, if asked for."""

    letters: bytes = b""
    titles: list[bytes] = field(default_factory=list)
    texts: list[bytes] = field(default_factory=list)
    mate_texts: list[bytes] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.titles)

    def sequences(self) -> list[bytes]:
        return self.letters.split(b"\n")[:-1]


def record_id(title: bytes) -> bytes:
    return (title.split(None, 1) or [b""])[0]


def whole_records(chunks: Iterable[Chunk]) -> Iterator[Records]:
    """The records that end in each chunk. An empty batch means that the input has stalled."""
    letters: list[bytes] = []
    titles: list[bytes] = []
    text: list[bytes] = []
    for chunk in chunks:
        titles += chunk.titles
        if chunk.records:
            end = chunk.letters.rfind(b"\n") + 1
            texts = [b"".join([*text, chunk.texts[0]]), *chunk.texts[1:-1]] if chunk.texts else []
            batch = Records(b"".join([*letters, chunk.letters[:end]]), titles[: chunk.records], texts)
            letters, titles, text = [chunk.letters[end:]], titles[chunk.records :], chunk.texts[-1:]
            yield batch
        elif chunk == Chunk():
            yield Records()
        else:
            letters.append(chunk.letters)
            text += chunk.texts


def gathered(batches: Iterable[Records], size: int) -> Iterator[Records]:
    """Join small batches up to about `size` bytes; a stall sends on what there is."""
    held: list[Records] = []
    weight = 0
    for batch in batches:
        if batch:
            held.append(batch)
            weight += len(batch.letters) + sum(map(len, batch.titles)) // 2 + 16 * len(batch)
        if held and (weight >= size or not batch):
            yield _joined(held)
            held, weight = [], 0
    if held:
        yield _joined(held)


def _joined(batches: list[Records]) -> Records:
    joined = Records(b"".join(batch.letters for batch in batches))
    for batch in batches:
        joined.titles += batch.titles
        joined.texts += batch.texts
        joined.mate_texts += batch.mate_texts
    return joined


def _one_by_one(batches: Iterable[Records]) -> Iterator[tuple[bytes, bytes, bytes]]:
    for batch in batches:
        yield from zip(batch.titles, batch.sequences(), batch.texts, strict=True)


def paired(reads: Iterable[Records], mates: Iterable[Records], names: tuple[str, str]) -> Iterator[Records]:
    """Each pair as one record, with a break between its two sequences."""
    remaining, number = _one_by_one(mates), 0
    out_of_step = f"{names[0]} and {names[1]} are out of step"
    for batch in reads:
        letters = []
        for title, sequence in zip(batch.titles, batch.sequences(), strict=True):
            number += 1
            if not (mate := next(remaining, None)):
                raise InputError(f"{out_of_step}: record {number} has no mate, as {names[1]} ends first")
            ours, theirs = record_id(title), record_id(mate[0])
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
