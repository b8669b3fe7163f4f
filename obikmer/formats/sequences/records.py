"""Records in batches, for the commands that answer record by record."""

import sys
from collections.abc import Iterable, Iterator

import numpy as np
from msgspec import Struct

from obikmer.formats.sequences.parsing import ParsedText
from obikmer.kernels.arrays.idioms import Mask


class Records(Struct):
    """`letters` has a line feed after each sequence. The titles and the texts are there if they were asked for.

    Attributes:
        are_pairs: if the input may have pairs, a byte for each record, which is 1 for a read together with its mate.
    """

    letters: bytes = b""
    titles: list[bytes] = []
    texts: list[bytes] = []
    mate_texts: list[bytes] = []
    are_pairs: bytes = b""

    def __len__(self) -> int:
        return len(self.titles)

    def pair_mask(self) -> Mask:
        """Whether each record is a pair. It needs the titles."""
        return np.frombuffer(self.are_pairs, bool) if self.are_pairs else np.zeros(len(self), bool)

    def sequences(self) -> list[bytes]:
        return self.letters.split(b"\n")[:-1]


class Fragment(Struct, frozen=True):
    """A part of one long record, or of a long pair. The title is empty while a GenBank record has not given it yet."""

    letters: bytes
    text: bytes
    title: bytes
    is_last: bool
    mate_text: bytes = b""
    is_pair: bool = False  # the last fragment says so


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
    letters = bytearray()
    text = bytearray()
    titles: list[bytes] = []
    fragmented = False
    for parsed in (piece for whole in parsed_texts for piece in _sliced(whole, max(1, longest // 2))):
        titles += parsed.titles
        texts = parsed.texts
        start = 0
        end = parsed.letters.rfind(b"\n") + 1
        if parsed.records:
            texts = [b"".join([text, texts[0]]), *texts[1:]] if texts else []
            if fragmented:
                start = parsed.letters.find(b"\n") + 1
                letters += parsed.letters[: start - 1]
                yield Fragment(bytes(letters), b"".join(texts[:1]), next(iter(titles), b""), is_last=True)
                letters.clear()
            if start < end:
                whole = b"".join([letters, parsed.letters[start:end]])
                yield Records(whole, titles[fragmented : parsed.records], texts[fragmented:-1])
            letters = bytearray()
            text = bytearray()
            titles = titles[parsed.records :]
            fragmented = False
        elif parsed == ParsedText():
            yield Records()
        letters += parsed.letters[end:]
        text += b"".join(texts[-1:])
        if max(len(letters), len(text) // 4) >= longest:
            yield Fragment(bytes(letters), bytes(text), next(iter(titles), b""), is_last=False)
            letters = bytearray()
            text = bytearray()
            fragmented = True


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
            held = []
            weight = 0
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
    joined.are_pairs = b"".join(batch.are_pairs for batch in batches)
    return joined
