"""Bringing together the mates of SAM, BAM and CRAM, which sorting by position has parted.

Most mates lie close to each other, so reads are paired within a *window* of the file, in the order of the earlier
one. A read whose mate is elsewhere waits in a temporary file, in a *group* that its name decides. At the end each
group is paired in the same way, and a read that has no mate at all stays alone.
"""

import itertools
import operator
import os
import pickle
import tempfile
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import IO, Self

import numpy as np
from msgspec import Struct

from obikmer.errors import naming_temporary
from obikmer.formats.sequences.records import Fragment, Records
from obikmer.formats.writing.lines import lines_of, picked
from obikmer.kernels.arrays.bits import and_not, low_bits
from obikmer.kernels.arrays.idioms import Ints, Mask, all_but, bounded_slices, slices_of

WINDOW_LETTERS = 1 << 21
LETTERS_PER_TITLE = 100  # what a read weighs beside its own letters
GROUP_BITS = 6
DEEPEST_LEVEL = 5  # by then the 32 bits of a name's hash are used up
SUFFIXES = (b"/1", b"/2")
NO_MATE = -1


class _Reads(Struct):
    """There are texts only if they were asked for."""

    titles: list[bytes] = []
    sequences: list[bytes] = []
    texts: list[bytes] = []

    def __len__(self) -> int:
        return len(self.titles)

    def __iadd__(self, other: Self) -> Self:
        self.titles += other.titles
        self.sequences += other.sequences
        self.texts += other.texts
        return self

    def take(self, positions: Ints) -> "_Reads":
        columns = self.titles, self.sequences, self.texts
        return _Reads(*(picked(column, positions) if column else [] for column in columns))

    def pop(self, count: int) -> "_Reads":
        """Remove the first reads, and return them."""
        first = _Reads(self.titles[:count], self.sequences[:count], self.texts[:count])
        del self.titles[:count], self.sequences[:count], self.texts[:count]
        return first

    def weights(self) -> Ints:
        return np.fromiter(map(len, self.sequences), np.intp, len(self)) + LETTERS_PER_TITLE

    def ending_with(self, suffix: bytes) -> Mask:
        return np.fromiter(map(bytes.endswith, self.titles, itertools.repeat(suffix)), bool, len(self))


def _names(titles: list[bytes]) -> list[bytes]:
    return list(map(operator.itemgetter(slice(-2)), titles))


def has_mates(titles: list[bytes]) -> bool:
    """Whether the flags of some alignments, as their titles show them, say that they have mates."""
    return any(title.endswith(SUFFIXES) for title in titles)


def _windows(parts: Iterable[_Reads]) -> Iterator[tuple[_Reads, bool]]:
    """Each window, and whether it is the last. They depend on the reads alone, and never part neighbouring mates."""
    held = _Reads()
    weight = 0
    for part in parts:
        held += part
        weight += int(part.weights().sum())
        while weight > WINDOW_LETTERS:
            size = next(bounded_slices(held.weights(), WINDOW_LETTERS)).stop
            if size + 1 >= len(held):
                break
            window = held.pop(size + (held.titles[size].endswith(SUFFIXES[1])))
            weight -= int(window.weights().sum())
            yield window, False
    yield held, True


def _mates_in(window: _Reads) -> tuple[Ints, Mask]:
    """The position of each first read's mate, or NO_MATE; and whether each read should have a mate, but has none."""
    firsts, seconds = (np.flatnonzero(window.ending_with(suffix)) for suffix in SUFFIXES)
    # Should a name be there twice, its earliest reads make the pair.
    by_name = dict(zip(_names(picked(window.titles, seconds[::-1])), seconds[::-1].tolist(), strict=True))
    found = map(by_name.pop, _names(picked(window.titles, firsts)), itertools.repeat(NO_MATE))
    mates = np.full(len(window), NO_MATE)
    mates[firsts] = np.fromiter(found, np.intp, len(firsts))
    are_lone = np.zeros(len(window), bool)
    are_lone[firsts] = mates.take(firsts) == NO_MATE
    are_lone[seconds] = True
    are_lone[mates[mates != NO_MATE]] = False
    return mates, are_lone


def _joined(window: _Reads, mates: Ints, left_out: Mask, longest: int) -> Iterator[Records | Fragment]:
    """The pairs and the other reads of a window, in batches. One of more than `longest` letters comes in fragments."""
    reads = np.flatnonzero(and_not(all_but(mates[mates != NO_MATE], len(window)), left_out))
    are_pairs = mates.take(reads) != NO_MATE
    earlier = np.where(are_pairs, np.minimum(reads, mates.take(reads)), reads)
    order = np.argsort(earlier)
    reads = reads.take(order)
    are_pairs = are_pairs.take(order)
    nothing = _Reads([b""], [b""], [b""] if window.texts else [])
    window += nothing  # which NO_MATE then picks
    first = window.take(reads)
    second = window.take(mates.take(reads))
    ids = list(map(bytes.removesuffix, first.titles, picked([b"", SUFFIXES[0]], are_pairs.astype(np.intp))))
    breaks = picked([b"", b"N"], are_pairs.astype(np.intp))
    for part in bounded_slices(first.weights() + second.weights(), longest):
        letters = lines_of(first.sequences[part], breaks[part], second.sequences[part], b"\n")
        batch = Records(letters, ids[part], first.texts[part], second.texts[part], are_pairs[part].tobytes())
        if len(letters) <= longest:
            yield batch
            continue
        for piece in slices_of(len(letters) - 1, longest):
            yield Fragment(letters[piece], b"", batch.titles[0], is_last=False)
        text, mate_text = map(b"".join, (batch.texts, batch.mate_texts))
        yield Fragment(b"", text, batch.titles[0], is_last=True, mate_text=mate_text, is_pair=any(batch.are_pairs))


class _WaitingReads:
    """Reads in a temporary file, by group."""

    def __init__(self, file: IO[bytes], level: int) -> None:
        self._file = file
        self._level = level
        self._held = _Reads()
        self._weight = 0
        self._positions: defaultdict[int, list[int]] = defaultdict(list)

    def __bool__(self) -> bool:
        return bool(self._held or self._positions)

    def add(self, reads: _Reads) -> None:
        self._held += reads
        self._weight += int(reads.weights().sum())
        if self._weight > WINDOW_LETTERS:
            self._write()

    def _write(self) -> None:
        hashes = np.fromiter(map(zlib.crc32, _names(self._held.titles)), np.intp, len(self._held))
        groups = (hashes >> (GROUP_BITS * self._level)) & low_bits(GROUP_BITS)
        for group in np.unique(groups).tolist():
            self._positions[group].append(self._file.seek(0, os.SEEK_END))
            pickle.dump(self._held.take(np.flatnonzero(groups == group)), self._file, 5)
        self._held = _Reads()
        self._weight = 0

    def _load(self, position: int) -> _Reads:
        self._file.seek(position)
        reads: _Reads = pickle.load(self._file)
        return reads

    def groups(self) -> Iterator[Iterable[_Reads]]:
        if not self._positions:  # few enough for one window
            yield [self._held]
            return
        self._write()
        for group in sorted(self._positions):
            yield map(self._load, self._positions[group])


def _collated(parts: Iterable[_Reads], longest: int, tmp_dir: str | None, level: int) -> Iterator[Records | Fragment]:
    with naming_temporary(tmp_dir), tempfile.SpooledTemporaryFile(1, dir=tmp_dir) as file:
        waiting = _WaitingReads(file, level)
        for window, is_last in _windows(parts):
            mates, must_wait = _mates_in(window)
            if (is_last and not waiting) or level == DEEPEST_LEVEL:
                must_wait[:] = False
            waiting.add(window.take(np.flatnonzero(must_wait)))
            yield from _joined(window, mates, must_wait, longest)
        for group in waiting.groups() if waiting else ():
            yield from _collated(group, longest, tmp_dir, level + 1)


def collated(batches: Iterable[Records], longest: int, tmp_dir: str | None) -> Iterator[Records | Fragment]:
    """The reads of an alignment file, with each pair as one record under the name that its reads share."""
    return _collated((_Reads(batch.titles, batch.sequences(), batch.texts) for batch in batches), longest, tmp_dir, 0)
