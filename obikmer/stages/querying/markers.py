"""The answers of `markers`: the stretches of a reference in which every window is a chosen k-mer."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from obikmer.formats.lines import id_cells, lines_of, picked, row_texts
from obikmer.formats.records import Records
from obikmer.formats.text_arrays import digits, separated
from obikmer.formats.titles import record_ids
from obikmer.kernels.arrays.idioms import Ints, bounded_slices
from obikmer.kernels.counting.quorum import Quorum
from obikmer.kernels.patterns.hits import Hits, Needs, record_borders
from obikmer.stages.querying.answers import Answer, Answerer
from obikmer.stages.querying.long_records import LongRecord

TEXT_BASES = 1 << 20


@dataclass(frozen=True)
class Marker:
    """A stretch of the record `id` of a reference. As in BED, `start` counts from 0 and `end` is one past the last."""

    id: str
    start: int
    end: int
    sequence: str


class MarkerAnswerer(Answerer):
    """`output_format` is "bed", "fasta", or None for `Marker` objects."""

    needs = Needs.POSITIONS

    def __init__(self, quorum: Quorum | None, k: int, min_length: int, output_format: str | None) -> None:
        self.quorum, self.k, self.min_length, self.output_format = quorum, k, min_length, output_format
        self.echoes = output_format != "bed"

    def _markers(self, hits: Hits) -> Ints:
        """Rows of (record, start, end)."""
        patterns = hits.vectors.patterns
        stretches = hits.unbroken(self.quorum.passes(patterns) if self.quorum else patterns.members() > 0, self.k)
        return stretches[stretches[:, 2] - stretches[:, 1] >= self.min_length]

    def _written(self, titles: list[bytes], markers: Ints, spell: Callable[[int, int, int], bytes]) -> Iterator[Answer]:
        ids = (id_cells if self.output_format == "bed" else record_ids)(titles)
        for part in bounded_slices(markers[:, 2] - markers[:, 1], TEXT_BASES):
            records, starts, ends = markers[part].T
            names, outcomes = picked(ids, records), Counter(markers=len(records), bases=int((ends - starts).sum()))
            if self.output_format == "bed":
                yield Answer(lines_of(names, row_texts(separated(markers[part, 1:], b"\t")), b"\n"), outcomes)
                continue
            sequences = list(map(spell, records.tolist(), starts.tolist(), ends.tolist()))
            if self.output_format == "fasta":
                places = row_texts(b":", digits(starts), b"-", digits(ends))
                yield Answer(lines_of(b">", names, places, b"\n", sequences, b"\n"), outcomes)
            else:
                fields = map(bytes.decode, names), starts.tolist(), ends.tolist(), map(bytes.decode, sequences)
                yield Answer(outcomes=outcomes, objects=list(map(Marker, *fields)))

    def answers(self, records: Records, hits: Hits) -> Iterator[Answer]:
        firsts = record_borders(records.letters).tolist()

        def spell(record: int, start: int, end: int) -> bytes:
            return records.letters[firsts[record] + start : firsts[record] + end]

        yield Answer(outcomes=Counter(found=int(np.sum(hits.lengths))))
        yield from self._written(records.titles, self._markers(hits), spell)

    def long_answers(self, title: bytes, record: LongRecord) -> Iterator[Answer]:
        hits = record.hits()
        yield Answer(outcomes=Counter(found=int(np.sum(hits.lengths))))
        yield from self._written([title], self._markers(hits), lambda _, start, end: record.echo_between(start, end))
