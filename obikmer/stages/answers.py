"""From hits to output: the formats of `query`, the records of `extract`, and the library's results."""

import abc
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from obikmer.formats.parsing import Detail
from obikmer.formats.records import Records
from obikmer.formats.tables import cell, table_line
from obikmer.formats.titles import header_parts, json_text, record_ids
from obikmer.kernels.arrays import Array, Ints, Mask, bounded_slices, offsets_of
from obikmer.kernels.grouping import find_repeats
from obikmer.kernels.hits import Hits
from obikmer.kernels.rows import dense_slices
from obikmer.kernels.text import digits, separated, side_by_side, squeezed

COVERAGE_VALUES = 1 << 20
UNSAFE_CELL = re.compile(rb"""\n[-=+@'"]""")


@dataclass(frozen=True)
class Match:
    """What an index has of one sequence.

    Attributes:
        kmer_total: the windows that could be in the index: unbroken, and not dropped by its entropy filter.
        kmer_found: those that are in any genome.
        kmer_matches: those in each genome, by label, with zeros left out.
        coverage: if asked for, each matching genome's count (or 1) at every window, else 0.
    """

    length: int
    kmer_total: int
    kmer_found: int
    kmer_matches: dict[str, int]
    coverage: dict[str, Array] | None = None


@dataclass(frozen=True)
class Answer:
    """The output for some records. `outcomes` counts those that end here, by what was found."""

    data: bytes = b""
    outcomes: Counter[str] = field(default_factory=Counter)
    mate_data: bytes = b""
    matches: Sequence[Match] = ()


def id_cells(titles: list[bytes]) -> list[bytes]:
    ids = record_ids(titles)
    if UNSAFE_CELL.search(b"\n" + b"\n".join(ids)):
        return [cell(word.decode(), "\t").encode() for word in ids]
    return ids


def lines_of(*columns: Sequence[bytes] | bytes) -> bytes:
    """Interleave lists and constants; one `join` is far faster than formatting line by line."""
    count = next(len(column) for column in columns if not isinstance(column, bytes))
    pieces = [b""] * (count * len(columns))
    for position, column in enumerate(columns):
        pieces[position :: len(columns)] = [column] * count if isinstance(column, bytes) else column
    return b"".join(pieces)


def row_texts(*columns: Array | bytes) -> list[bytes]:
    return squeezed(side_by_side(*columns, b"\n")).split(b"\n")[:-1]


def picked(texts: Sequence[bytes], positions: Ints) -> list[bytes]:
    choices = np.empty(len(texts), object)
    choices[:] = texts
    return choices.take(positions).tolist()


def reaches(matches: Ints, totals: Ints, fraction: float) -> Mask:
    return (matches > 0) & (matches / np.maximum(totals, 1) >= fraction)


def _matched(found: Array) -> Counter[str]:
    return Counter(matched=int(np.count_nonzero(found)), unmatched=len(found) - int(np.count_nonzero(found)))


class Answerer(abc.ABC):
    """`echoes` if the output repeats the record. What it does not need of a long record's hits is not kept."""

    detail = Detail.TITLES
    echoes = False
    needs_positions = needs_counts = False

    def header(self) -> bytes:
        return b""

    @abc.abstractmethod
    def answers(self, records: Records, hits: Hits) -> Iterator[Answer]: ...


class GenomeAnswerer(Answerer):
    """Answers with figures for each genome."""

    def __init__(self, labels: list[str], kmer_size: int) -> None:
        self.labels, self.kmer_size = labels, kmer_size

    def answers(self, records: Records, hits: Hits) -> Iterator[Answer]:
        sequences = records.sequences() if self.echoes else []
        for part in self._blocks(hits):
            yield from self._answer(records.titles[part], sequences[part], hits[part])

    def _blocks(self, hits: Hits) -> Iterator[slice]:
        """Few enough records that a value for each genome, or for each window too, stays small."""
        for part in dense_slices(len(hits), len(self.labels)):
            if not self.needs_positions:
                yield part
                continue
            values = hits.sizes[part] * np.count_nonzero(hits[part].matches(), axis=1)
            for piece in bounded_slices(values, COVERAGE_VALUES):
                yield slice(part.start + piece.start, part.start + piece.stop)

    @abc.abstractmethod
    def _answer(self, titles: list[bytes], sequences: list[bytes], hits: Hits) -> Iterator[Answer]: ...

    def _coverages(self, hits: Hits, matches: Ints) -> Iterator[tuple[int, list[int], Array, Ints]]:
        """For each genome that matches: itself, its records, its values, and the records' borders in those."""
        hits = replace(hits, vectors=hits.vectors.compacted())
        for genome in np.flatnonzero(matches.any(axis=0)).tolist():
            records = np.flatnonzero(matches[:, genome])
            yield genome, records.tolist(), *hits.coverage(genome, records, self.kmer_size)


class FastaAnswerer(GenomeAnswerer):
    echoes = True

    def __init__(self, labels: list[str], kmer_size: int, with_coverage: bool) -> None:
        super().__init__(labels, kmer_size)
        self.needs_positions = self.needs_counts = with_coverage
        self.keys = [json_text(label) for label in labels]

    def _match_members(self, matches: Ints) -> list[bytes]:
        """The members of `kmer_matches` for each row. Each distinct member is formatted once."""
        record, genome = np.nonzero(matches)
        counts = matches[record, genome]
        distinct, numbers = find_repeats((genome << 40 | counts).view(np.uint64)).renumber(len(genome))
        pairs = zip(genome[distinct].tolist(), counts[distinct].tolist(), strict=True)
        members = picked([b"%b:%d" % (self.keys[number], count) for number, count in pairs], numbers)
        borders = offsets_of(np.count_nonzero(matches, axis=1)).tolist()
        return [b",".join(members[start:stop]) for start, stop in itertools.pairwise(borders)]

    def _coverage_pieces(self, hits: Hits, matches: Ints) -> Iterator[bytes]:
        """The coverage of one record, which may be a chromosome that many genomes match, a little at a time."""
        for order, (genome, _, values, _) in enumerate(self._coverages(hits, matches)):
            yield b"%b%b:[" % (b"," if order else b"", self.keys[genome])
            for start in range(0, len(values), COVERAGE_VALUES):
                text = squeezed(separated(values[None, start : start + COVERAGE_VALUES], b","))
                yield text if start else text[1:]
            yield b"]"

    def _coverage_members(self, hits: Hits, matches: Ints) -> list[bytes]:
        members: list[list[bytes]] = [[] for _ in range(len(hits))]
        for genome, records, values, borders in self._coverages(hits, matches):
            text = side_by_side(digits(values), b",")
            text[borders[1:] - 1, -1] = ord("\n")
            for record, numbers in zip(records, squeezed(text).split(b"\n"), strict=False):
                members[record].append(b"%b:[%b]" % (self.keys[genome], numbers))
        return [b',"coverage":{%b}' % b",".join(lists) for lists in members]

    def _answer(self, titles: list[bytes], sequences: list[bytes], hits: Hits) -> Iterator[Answer]:
        found, matches = hits.found(), hits.matches()
        # Most reads of a run have the same few tallies.
        distinct, numbers = find_repeats(np.column_stack([hits.totals, found, matches]).view(np.uint64)).renumber(
            len(hits)
        )
        tallies = zip(
            hits.totals[distinct].tolist(),
            found[distinct].tolist(),
            self._match_members(matches[distinct]),
            strict=True,
        )
        ours = picked([b' {"kmer_total":%d,"kmer_found":%d,"kmer_matches":{%b}' % tally for tally in tallies], numbers)
        ids, theirs = header_parts(titles, self.needs_positions)
        if self.needs_positions and len(hits) == 1:
            yield Answer(lines_of(b">", ids, ours, b',"coverage":{'))
            yield from map(Answer, self._coverage_pieces(hits, matches))
            yield Answer(lines_of(b"}", theirs, b"}\n", sequences, b"\n"), _matched(found))
            return
        coverage = self._coverage_members(hits, matches) if self.needs_positions else b""
        yield Answer(lines_of(b">", ids, ours, coverage, theirs, b"}\n", sequences, b"\n"), _matched(found))


class TsvAnswerer(GenomeAnswerer):
    def header(self) -> bytes:
        return table_line(["id", "length", "kmer_total", "kmer_found", *self.labels], "\t")

    def _answer(self, titles: list[bytes], sequences: list[bytes], hits: Hits) -> Iterator[Answer]:
        found = hits.found()
        numbers = separated(np.column_stack([hits.sizes, hits.totals, found, hits.matches()]), b"\t")
        yield Answer(lines_of(id_cells(titles), row_texts(numbers), b"\n"), _matched(found))


class BedAnswerer(GenomeAnswerer):
    needs_positions = True

    def __init__(self, labels: list[str], kmer_size: int) -> None:
        super().__init__(labels, kmer_size)
        self.line_ends = [b"\t" + table_line([label], "\t") for label in labels]

    def _answer(self, titles: list[bytes], sequences: list[bytes], hits: Hits) -> Iterator[Answer]:
        stretches = hits.stretches(self.kmer_size)
        ids, ends = picked(id_cells(titles), stretches[:, 0]), picked(self.line_ends, stretches[:, 3])
        yield Answer(lines_of(ids, row_texts(separated(stretches[:, 1:3], b"\t")), ends), _matched(hits.found()))


class MatchAnswerer(GenomeAnswerer):
    def __init__(self, labels: list[str], kmer_size: int, with_coverage: bool) -> None:
        super().__init__(labels, kmer_size)
        self.needs_positions = self.needs_counts = with_coverage

    def _answer(self, titles: list[bytes], sequences: list[bytes], hits: Hits) -> Iterator[Answer]:
        matches = hits.matches()
        figures = zip(hits.sizes.tolist(), hits.totals.tolist(), hits.found().tolist(), strict=True)
        results = [Match(*row, {}, {} if self.needs_positions else None) for row in figures]
        records, genomes = np.nonzero(matches)
        for record, genome, count in zip(
            records.tolist(), genomes.tolist(), matches[records, genomes].tolist(), strict=True
        ):
            results[record].kmer_matches[self.labels[genome]] = count
        for genome, covered, values, borders in self._coverages(hits, matches) if self.needs_positions else ():
            for record, own in zip(covered, np.split(values.astype(np.uint32), borders[1:-1]), strict=True):
                results[record].coverage[self.labels[genome]] = own  # type: ignore[index]
        yield Answer(matches=results)


class Extractor(Answerer):
    detail = Detail.TEXT
    echoes = True

    def __init__(self, group: Mask | None, min_fraction: float, invert: bool) -> None:
        self.group, self.min_fraction, self.invert = group, min_fraction, invert

    def answers(self, records: Records, hits: Hits) -> Iterator[Answer]:
        kept = (reaches(hits.found(self.group), hits.totals, self.min_fraction) != self.invert).tolist()
        texts, mate_texts = (b"".join(itertools.compress(own, kept)) for own in (records.texts, records.mate_texts))
        yield Answer(texts, Counter(kept=sum(kept), dropped=len(kept) - sum(kept)), mate_texts)
