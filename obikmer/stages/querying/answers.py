"""What every kind of answer shares. An *answerer* turns the hits of a batch of records into output."""

import abc
import dataclasses
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from msgspec import Struct, field
from msgspec.structs import replace

from obikmer.formats.outputs.assignment_files import AssignedText
from obikmer.formats.sequences.parsing import Detail
from obikmer.formats.sequences.records import Records
from obikmer.kernels.arrays.idioms import Array, Ints, Mask, bounded_slices
from obikmer.kernels.patterns.hits import Hits, Matches, Needs
from obikmer.stages.querying.long_records import LongRecord
from obikmer.stages.querying.sums import RecordSums

COVERAGE_VALUES = 1 << 20


@dataclass(frozen=True)
class Match:
    """What an index has of one sequence.

    Attributes:
        length: its letters.
        kmer_total: the windows that could be in the index: unbroken, and not dropped by its entropy filter.
        kmer_found: those that are in any genome.
        kmer_matches: those in each genome, by label, with zeros left out.
        coverage: if asked for, each matching genome's count (or 1) at every window, else 0.
        id: that of its record, or the one that it was given. Bare strings are sequence_1, sequence_2 and so on.
    """

    length: int
    kmer_total: int
    kmer_found: int
    kmer_matches: dict[str, int]
    coverage: dict[str, Array] | None = None
    id: str = dataclasses.field(default="", compare=False)


class Answer(Struct, frozen=True):
    """The output for some records. `outcomes` counts those that end here, by what was found."""

    data: bytes = b""
    outcomes: Counter[str] = field(default_factory=Counter)
    mate_data: bytes = b""
    single_data: bytes = b""  # the reads without a mate, if `mate_data` has the mates of the others
    assigned_texts: Sequence[AssignedText] = ()
    objects: Sequence[Any] = ()  # for the library, in place of text


def reaches(matches: Ints, totals: Ints, fraction: float) -> Mask:
    return (matches > 0) & (matches / np.maximum(totals, 1) >= fraction)


def matched_outcomes(found: Array) -> Counter[str]:
    return Counter(matched=int(np.count_nonzero(found)), unmatched=len(found) - int(np.count_nonzero(found)))


class Answerer(abc.ABC):
    """Turns hits into answers.

    Attributes:
        detail, needs: how much it must know of the records, and of their hits.
        echoes: its output repeats the records.
        needs_ids: its output cannot have an empty id, as BED cannot.
        tmp_dir: where what it gathers of a long record waits.
    """

    detail = Detail.TITLES
    echoes = False
    needs = Needs.MATCHES
    needs_ids = False
    tmp_dir: str | None = None

    def header(self) -> bytes:
        return b""

    def needs_of(self, records: Records) -> Needs:
        """One batch may need less than `needs`."""
        return self.needs

    @abc.abstractmethod
    def answers(self, records: Records, hits: Hits) -> Iterator[Answer]: ...

    def sums(self, letters: bytes, hits: Hits) -> RecordSums:
        """The figures that `long_answers` needs of each fragment."""
        return RecordSums.of(hits)

    @abc.abstractmethod
    def long_answers(self, title: bytes, record: LongRecord) -> Iterator[Answer]:
        """The answer for one record that came in fragments, in pieces of a bounded size."""


class GenomeAnswerer(Answerer):
    """Answers with figures for each genome.

    Attributes:
        match_weight: how many times as much memory its text takes for a match as the match's own figures.
    """

    match_weight = 1

    def __init__(self, labels: list[str], kmer_size: int) -> None:
        self.labels = labels
        self.kmer_size = kmer_size

    def answers(self, records: Records, hits: Hits) -> Iterator[Answer]:
        sequences = records.sequences() if self.echoes else []
        for part in self.blocks(hits):
            yield from self.block_answers(records.titles[part], sequences[part], hits[part])

    def blocks(self, hits: Hits) -> Iterator[slice]:
        """Few enough records that a value for each genome that matches, or for each window too, stays small."""
        for part in hits.blocks(self.match_weight):
            if self.needs is Needs.MATCHES:
                yield part
                continue
            values = hits.sizes[part] * np.diff(hits[part].matches().borders)
            for piece in bounded_slices(values, COVERAGE_VALUES):
                yield slice(part.start + piece.start, part.start + piece.stop)

    @abc.abstractmethod
    def block_answers(self, titles: list[bytes], sequences: list[bytes], hits: Hits) -> Iterator[Answer]: ...

    def coverages(self, hits: Hits, matches: Matches) -> Iterator[tuple[int, list[int], Array, Ints]]:
        """For each genome that matches: itself, its records, its values, and the records' borders in those."""
        hits = replace(hits, vectors=hits.vectors.compacted())
        records = matches.records()
        for genome in sorted(set(matches.genome_numbers.tolist())):
            matched = records.compress(matches.genome_numbers == genome)
            yield genome, matched.tolist(), *hits.coverage(genome, matched, self.kmer_size)
