"""A read and its mate as one record, with a break between their sequences. Their names must show them to be mates."""

import re
from collections.abc import Iterable, Iterator

from obikmer.errors import InputError
from obikmer.formats.sequences.parsing import ParsedText, quoted
from obikmer.formats.sequences.records import Fragment, Records, whole_records
from obikmer.formats.sequences.titles import record_ids
from obikmer.formats.streams.compression import Warn
from obikmer.formats.writing.lines import lines_of

MATE_SUFFIX = re.compile(rb"[/._][1-4]$")  # SRA numbers the barcodes too, so mates may be .1 and .3
SRA_SPOT = re.compile(rb"[SED]RR\d+\.\d+")
ALIGNMENTS = (".bam", ".sam", ".cram")
SAMPLED_PAIRS = 50


class OutOfStep(InputError):
    """A read is not followed by its mate, or has none."""


def _pair_id(ours: bytes, theirs: bytes) -> bytes | None:
    """What the ids of mates have in common; None for other ids.

    >>> _pair_id(b"r7/1", b"r7/2"), _pair_id(b"r7", b"r7"), _pair_id(b"r7", b"r8")
    (b'r7', b'r7', None)
    """
    if ours == theirs:
        return ours
    return ours[:-2] if ours[:-1] == theirs[:-1] and MATE_SUFFIX.search(ours) and MATE_SUFFIX.search(theirs) else None


def look_like_mates(titles: list[bytes], other_titles: list[bytes]) -> bool:
    """Whether the first records of two files are mates."""
    names = list(map(_pair_id, record_ids(titles[:SAMPLED_PAIRS]), record_ids(other_titles[:SAMPLED_PAIRS])))
    return bool(names) and all(names)


def looks_interleaved(titles: list[bytes]) -> bool:
    """Whether the first records of a file are mates, two by two."""
    ids = record_ids(titles[: 2 * SAMPLED_PAIRS])
    names = list(map(_pair_id, ids[0::2], ids[1::2]))
    is_clear = len(names) > 1 or (len(names) == 1 and (ids[0] == ids[1] or ids[0].endswith(b"/1")))
    return is_clear and all(names) and len(set(names)) == len(names)


class _Reads:
    """The records of a file that wait for their mates: some whole ones, and then perhaps the start of a long one.

    `len` is their number. There are texts only if they were asked for.
    """

    def __init__(self, parsed_texts: Iterable[ParsedText], longest: int) -> None:
        self._batches = whole_records(parsed_texts, longest)
        self.ids: list[bytes] = []
        self._sequences: list[bytes] = []
        self._texts: list[bytes] = []
        self.long_start: Fragment | None = None

    def __len__(self) -> int:
        return len(self.ids) + bool(self.long_start)

    def read_more(self) -> bool:
        """False at the end of the file. A long record must be taken before more is read."""
        batch = next(self._batches, None)
        if isinstance(batch, Records):
            self.ids += record_ids(batch.titles)
            self._sequences += batch.sequences()
            self._texts += batch.texts
        else:
            self.long_start = batch
        return batch is not None

    def take(self, count: int) -> list[list[bytes]]:
        """The ids, the sequences and the texts of some whole records."""
        taken = [column[:count] for column in (self.ids, self._sequences, self._texts)]
        del self.ids[:count], self._sequences[:count], self._texts[:count]
        return taken

    def take_in_fragments(self) -> Iterator[Fragment]:
        """The next record, whether it is whole or long; nothing at the end of the file."""
        while not self and self.read_more():
            pass
        if self.ids:
            ids, sequences, texts = self.take(1)
            yield Fragment(sequences[0], b"".join(texts), ids[0], is_last=True)
        elif self.long_start:
            fragment = self.long_start
            self.long_start = None
            yield fragment
            while not fragment.is_last:
                if isinstance(batch := next(self._batches), Fragment):  # else the input has only stalled
                    yield (fragment := batch)


class _Joiner:
    """`out_of_step` starts an error. `step` is how many records of a file make a pair."""

    def __init__(self, out_of_step: str, step: int, warn: Warn) -> None:
        self.out_of_step = out_of_step
        self._step = step
        self._warn = warn
        self._pairs = 0
        self._has_warned = False
        self._kinds: set[bool] = set()

    def next_record(self, pairs_ahead: int = 0) -> int:
        return self._step * (self._pairs + pairs_ahead) + 1

    def _checked_ids(self, ours: list[bytes], theirs: list[bytes]) -> list[bytes]:
        names = ours if ours == theirs else list(map(_pair_id, ours, theirs))
        if None in names:
            at = list[bytes | None](names).index(None)
            raise OutOfStep(
                f"{self.out_of_step} at record {self.next_record(at)}: {quoted(ours[at])} against {quoted(theirs[at])}"
            )
        suffixed = [] if names is ours else [at for at, name in enumerate(names) if name != ours[at]]
        self._kinds |= {False} if len(suffixed) < len(names) else set()
        self._kinds |= {True} if suffixed else set()
        # Numbered reads pass for mates by chance: then their stems repeat, or other pairs have equal ids.
        if suffixed and not self._has_warned:
            first = ours[suffixed[0]]
            second = theirs[suffixed[0]]
            is_odd = SRA_SPOT.fullmatch(first) or len(self._kinds) > 1 or names[:1] == names[1:2]
            if is_odd and not first.endswith((b"/1", b"/2")):
                self._has_warned = True
                pair = f"{quoted(first)} and {quoted(second)}"
                self._warn(f"{self.out_of_step}, it seems: {pair} were paired, but look like different reads")
        return [name or b"" for name in names]

    def joined(self, reads: list[list[bytes]], mates: list[list[bytes]]) -> Records:
        """Each side has ids, sequences and texts."""
        ids = self._checked_ids(reads[0], mates[0])
        self._pairs += len(ids)
        return Records(lines_of(reads[1], b"N", mates[1], b"\n"), ids, reads[2], mates[2], b"\1" * len(ids))

    def in_fragments(self, reads: _Reads, mates: _Reads) -> Iterator[Fragment]:
        """One pair with a long read, which is never held whole."""
        title = b""
        for fragment in reads.take_in_fragments():
            title = fragment.title
            yield Fragment(fragment.letters, fragment.text, title, is_last=False)
        yield Fragment(b"N", b"", title, is_last=False)
        for fragment in mates.take_in_fragments():
            if fragment.is_last:
                (title,) = self._checked_ids(record_ids([title]), record_ids([fragment.title]))
                self._pairs += 1
            yield Fragment(fragment.letters, b"", title, fragment.is_last, fragment.text, is_pair=True)
            if fragment.is_last:
                return
        raise self.no_mate()

    def no_mate(self) -> InputError:
        return OutOfStep(f"{self.out_of_step}: its last record, number {self.next_record()}, has no mate")


def paired(
    first: Iterable[ParsedText], second: Iterable[ParsedText], names: tuple[str, str], longest: int, warn: Warn
) -> Iterator[Records | Fragment]:
    """The pairs of two files. One that is much longer than `longest` comes in fragments."""
    reads = _Reads(first, max(1, longest // 2))
    mates = _Reads(second, max(1, longest // 2))
    joiner = _Joiner(f"{names[0]} and {names[1]} are out of step", 1, warn)
    while True:
        if count := min(len(reads.ids), len(mates.ids)):
            yield joiner.joined(reads.take(count), mates.take(count))
        elif reads and mates:
            yield from joiner.in_fragments(reads, mates)
        elif not (mates if reads else reads).read_more():
            break
        elif not (reads or mates):
            yield Records()
    while not (reads or mates) and mates.read_more():
        pass
    if reads or mates:
        shorter = names[1] if reads else names[0]
        raise OutOfStep(f"{joiner.out_of_step}: record {joiner.next_record()} has no mate, as {shorter} ends first")


def interleaved(
    parsed_texts: Iterable[ParsedText], name: str, longest: int, warn: Warn
) -> Iterator[Records | Fragment]:
    """The pairs of one file, in which each read is followed by its mate. A long one comes in fragments."""
    reads = _Reads(parsed_texts, max(1, longest // 2))
    joiner = _Joiner(f"the reads and mates of {name} are out of step", 2, warn)
    while True:
        if len(reads.ids) > 1:
            both = reads.take(len(reads.ids) // 2 * 2)
            yield joiner.joined([column[0::2] for column in both], [column[1::2] for column in both])
        elif reads.long_start:
            yield from joiner.in_fragments(reads, reads)
        elif not reads.read_more():
            break
        elif len(reads) < 2:
            yield Records()
    if reads:
        raise joiner.no_mate()
