"""The answers of `markers`: the stretches of a reference in which every window is a chosen k-mer."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from msgspec import Struct

from obikmer.formats.sequences.records import Records
from obikmer.formats.sequences.titles import raw_ids, record_ids
from obikmer.formats.writing import text_arrays
from obikmer.formats.writing.lines import lines_of, picked, row_texts
from obikmer.formats.writing.text_arrays import digits, separated
from obikmer.kernels.arrays.idioms import Ints, bounded_slices
from obikmer.kernels.counting.quorum import Quorum
from obikmer.kernels.patterns.hits import Hits, Needs, record_borders
from obikmer.stages.querying.answers import Answer, Answerer
from obikmer.stages.querying.long_records import LongRecord
from obikmer.stages.querying.sums import RecordSums

Speller = Callable[[int, int, int], bytes]  # the letters of a record, from a start to an end


@dataclass(frozen=True)
class Marker:
    """A stretch of a reference in which every window is a chosen k-mer.

    Attributes:
        id: that of its record.
        start: its first base, counted from 0, as in BED.
        end: one past its last base.
        sequence: its letters.
    """

    id: str
    start: int
    end: int
    sequence: str


def _in_pieces(spell: Speller, record: int, start: int, end: int) -> Iterator[Answer]:
    """The letters of one marker, and a line feed."""
    for first in range(start, end, text_arrays.TEXT_BASES):
        yield Answer(spell(record, first, min(first + text_arrays.TEXT_BASES, end)))
    yield Answer(b"\n")


class MarkerAnswerer(Answerer):
    """`output_format` is "bed", "fasta", or None for `Marker` objects."""

    needs = Needs.POSITIONS

    def __init__(self, quorum: Quorum | None, k: int, min_length: int, output_format: str | None) -> None:
        self.quorum = quorum
        self.k = k
        self.min_length = min_length
        self.output_format = output_format
        self.echoes = output_format != "bed"
        self.needs_ids = output_format is not None

    def sums(self, letters: bytes, hits: Hits) -> RecordSums:
        return RecordSums(hits.sizes, hits.totals, hits.found())

    def _stretches(self, hits: Hits) -> Ints:
        """Rows of (record, start, end), of any length."""
        patterns = hits.vectors.patterns
        return hits.unbroken(self.quorum.passes(patterns) if self.quorum else patterns.members() > 0, self.k)

    def _long_enough(self, stretches: Ints) -> Ints:
        return stretches[stretches[:, 2] - stretches[:, 1] >= self.min_length]

    def _markers_by_fragment(self, record: LongRecord) -> Iterator[Ints]:
        """The last stretch of each fragment is held back, because the first window of the next may extend it."""
        held = np.zeros((0, 3), np.intp)
        for hits in record.hits_by_fragment():
            stretches = np.concatenate([held, self._stretches(hits)])
            if len(held) and len(stretches) > 1 and stretches[1, 1] == held[0, 2] - (self.k - 1):
                stretches = stretches[1:]
                stretches[0, 1] = held[0, 1]
            held = stretches[-1:]
            yield self._long_enough(stretches[:-1])
        yield self._long_enough(held)

    def written(self, titles: list[bytes], markers: Ints, spell: Speller) -> Iterator[Answer]:
        """The answers for rows of (record, start, end)."""
        ids = raw_ids(titles) if self.output_format else record_ids(titles)
        for part in bounded_slices(markers[:, 2] - markers[:, 1], text_arrays.TEXT_BASES):
            records, starts, ends = markers[part].T
            names = picked(ids, records)
            outcomes = Counter(markers=len(records), bases=int((ends - starts).sum()))
            if self.output_format == "bed":
                yield Answer(lines_of(names, row_texts(separated(markers[part, 1:], b"\t")), b"\n"), outcomes)
                continue
            places = row_texts(b":", digits(starts), b"-", digits(ends))
            if (
                self.output_format == "fasta" and outcomes["bases"] > text_arrays.TEXT_BASES
            ):  # one marker, perhaps a chromosome
                yield Answer(b">%b%b\n" % (names[0], places[0]), outcomes)
                yield from _in_pieces(spell, *markers[part.start].tolist())
                continue
            sequences = list(map(spell, records.tolist(), starts.tolist(), ends.tolist()))
            if self.output_format == "fasta":
                yield Answer(lines_of(b">", names, places, b"\n", sequences, b"\n"), outcomes)
            else:
                fields = map(bytes.decode, names), starts.tolist(), ends.tolist(), map(bytes.decode, sequences)
                yield Answer(outcomes=outcomes, objects=list(map(Marker, *fields)))

    def answers(self, records: Records, hits: Hits) -> Iterator[Answer]:
        firsts = record_borders(records.letters).tolist()

        def spell(record: int, start: int, end: int) -> bytes:
            return records.letters[firsts[record] + start : firsts[record] + end]

        yield Answer(outcomes=Counter(found=int(np.sum(hits.lengths))))
        yield from self.written(records.titles, self._long_enough(self._stretches(hits)), spell)

    def long_answers(self, title: bytes, record: LongRecord) -> Iterator[Answer]:
        yield Answer(outcomes=Counter(found=int(record.sums.found[0])))
        for markers in self._markers_by_fragment(record):
            yield from self.written([title], markers, lambda _, start, end: record.echo.read(start, end - start))


class Stretches(Struct, frozen=True):
    """Some markers, each with the title of its record."""

    titles: list[bytes]
    starts: Ints
    ends: Ints


class StretchAnswerer(MarkerAnswerer):
    """Hands markers on to be cut further: as `Stretches`, and as their letters with a line feed after each."""

    def __init__(self, quorum: Quorum | None, k: int, min_length: int, output_format: str | None) -> None:
        super().__init__(quorum, k, min_length, output_format)
        self.echoes = True

    def written(self, titles: list[bytes], markers: Ints, spell: Speller) -> Iterator[Answer]:
        for part in bounded_slices(markers[:, 2] - markers[:, 1], text_arrays.TEXT_BASES):
            records, starts, ends = markers[part].T
            stretches = Stretches(picked(titles, records), starts.copy(), ends.copy())
            yield Answer(outcomes=Counter(exact=len(records)), objects=[stretches])
            if len(records) == 1:
                yield from _in_pieces(spell, *markers[part.start].tolist())
            else:
                yield Answer(lines_of(list(map(spell, records.tolist(), starts.tolist(), ends.tolist())), b"\n"))
