"""From hits to output: the formats of `query`, the records of `extract`, and the library's results."""

import abc
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from msgspec import Struct, field
from msgspec.structs import replace

from obikmer.formats.parsing import Detail
from obikmer.formats.records import Records
from obikmer.formats.tables import cell, table_line
from obikmer.formats.titles import header_parts, json_text, record_ids
from obikmer.kernels.arrays import Array, Ints, Mask, bounded_slices
from obikmer.kernels.grouping import find_repeats
from obikmer.kernels.hits import Hits, Matches, Needs
from obikmer.kernels.presence import dense_slices
from obikmer.kernels.text import digits, separated, side_by_side, squeezed
from obikmer.stages.long_records import LongRecord

COVERAGE_VALUES = 1 << 20
STAND_IN = b"\0"  # for a long record's letters or text, which wait in a file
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


class Answer(Struct, frozen=True):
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
    merged: list[Sequence[bytes] | bytes] = []
    for column in filter(None, columns):
        if merged and isinstance(column, bytes) and isinstance(merged[-1], bytes):
            merged[-1] += column
        else:
            merged.append(column)
    pieces = [b""] * (count * len(merged))
    for position, column in enumerate(merged):
        pieces[position :: len(merged)] = [column] * count if isinstance(column, bytes) else column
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
    needs = Needs.TALLIES

    def header(self) -> bytes:
        return b""

    @abc.abstractmethod
    def answers(self, records: Records, hits: Hits) -> Iterator[Answer]: ...

    def long_answers(self, title: bytes, record: LongRecord) -> Iterator[Answer]:
        for answer in self.answers(Records(STAND_IN + b"\n", [title], [STAND_IN]), record.hits()):
            if not (self.echoes and answer.data):
                yield answer
                continue
            head, _, tail = answer.data.rpartition(STAND_IN)
            yield replace(answer, data=head)
            yield from map(Answer, record.echo())
            yield Answer(tail)


class GenomeAnswerer(Answerer):
    """Answers with figures for each genome."""

    def __init__(self, labels: list[str], kmer_size: int) -> None:
        self.labels, self.kmer_size = labels, kmer_size

    def answers(self, records: Records, hits: Hits) -> Iterator[Answer]:
        sequences = records.sequences() if self.echoes else []
        for part in self._blocks(hits):
            yield from self._answer(records.titles[part], sequences[part], hits[part])

    def _blocks(self, hits: Hits) -> Iterator[slice]:
        """Few enough records that a value for each genome that matches, or for each window too, stays small."""
        for part in hits.blocks():
            if self.needs is Needs.TALLIES:
                yield part
                continue
            values = hits.sizes[part] * np.diff(hits[part].matches().borders)
            for piece in bounded_slices(values, COVERAGE_VALUES):
                yield slice(part.start + piece.start, part.start + piece.stop)

    @abc.abstractmethod
    def _answer(self, titles: list[bytes], sequences: list[bytes], hits: Hits) -> Iterator[Answer]: ...

    def _coverages(self, hits: Hits, matches: Matches) -> Iterator[tuple[int, list[int], Array, Ints]]:
        """For each genome that matches: itself, its records, its values, and the records' borders in those."""
        hits, records = replace(hits, vectors=hits.vectors.compacted()), matches.records()
        for genome in sorted(set(matches.genomes.tolist())):
            own = records.compress(matches.genomes == genome)
            yield genome, own.tolist(), *hits.coverage(genome, own, self.kmer_size)


class FastaAnswerer(GenomeAnswerer):
    echoes = True

    def __init__(self, labels: list[str], kmer_size: int, with_coverage: bool) -> None:
        super().__init__(labels, kmer_size)
        self.with_coverage, self.needs = with_coverage, Needs.COUNTS if with_coverage else Needs.TALLIES
        self.keys = [json_text(label) for label in labels]

    def _match_members(self, matches: Matches) -> list[bytes]:
        """The members of `kmer_matches` for each record. Each distinct member is formatted once."""
        distinct, numbers = find_repeats(matches.cells()).renumber(len(matches.genomes))
        pairs = zip(matches.genomes[distinct].tolist(), matches.counts[distinct].tolist(), strict=True)
        members = picked([b"%b:%d" % (self.keys[number], count) for number, count in pairs], numbers)
        return [b",".join(members[start:stop]) for start, stop in itertools.pairwise(matches.borders.tolist())]

    def _tallies(self, hits: Hits, matches: Matches) -> list[bytes]:
        """How each record's JSON object starts. Most reads of a run have the same few tallies."""
        found, kinds = hits.found(), matches.repeats().renumber(len(hits))[1]
        distinct, numbers = find_repeats(np.column_stack([hits.totals, found, kinds]).view(np.uint64)).renumber(
            len(hits)
        )
        members = self._match_members(matches.take(distinct))
        tallies = zip(hits.totals[distinct].tolist(), found[distinct].tolist(), members, strict=True)
        return picked([b' {"kmer_total":%d,"kmer_found":%d,"kmer_matches":{%b}' % tally for tally in tallies], numbers)

    def _in_pieces(
        self, title: bytes, letters: Iterable[bytes], hits: Hits, coverage: Callable[[int], Iterable[Array]]
    ) -> Iterator[Answer]:
        """One record with its coverage, a little at a time: it may be a chromosome that many genomes match."""
        matches, (ids, theirs) = hits.matches(), header_parts([title], with_coverage=True)
        yield Answer(lines_of(b">", ids, self._tallies(hits, matches), b',"coverage":{'), _matched(hits.found()))
        for order, genome in enumerate(matches.genomes.tolist()):
            opening = b"%b%b:[" % (b"]," if order else b"", self.keys[genome])
            for values in coverage(genome):
                for start in range(0, len(values), COVERAGE_VALUES):
                    yield Answer(opening + squeezed(separated(values[None, start : start + COVERAGE_VALUES], b","))[1:])
                    opening = b","
        yield Answer(b"%b}%b}\n" % (b"]" * bool(len(matches.genomes)), theirs[0]))
        yield from map(Answer, itertools.chain(letters, [b"\n"]))

    def long_answers(self, title: bytes, record: LongRecord) -> Iterator[Answer]:
        if not self.with_coverage:
            return super().long_answers(title, record)
        return self._in_pieces(title, record.echo(), record.hits(), record.coverage)

    def _coverage_members(self, hits: Hits, matches: Matches) -> list[bytes]:
        members: list[list[bytes]] = [[] for _ in range(len(hits))]
        for genome, records, values, borders in self._coverages(hits, matches):
            text = side_by_side(digits(values), b",")
            text[borders[1:] - 1, -1] = ord("\n")
            for record, numbers in zip(records, squeezed(text).split(b"\n"), strict=False):
                members[record].append(b"%b:[%b]" % (self.keys[genome], numbers))
        return [b',"coverage":{%b}' % b",".join(lists) for lists in members]

    def _answer(self, titles: list[bytes], sequences: list[bytes], hits: Hits) -> Iterator[Answer]:
        if self.with_coverage and len(hits) == 1:
            hits, only = replace(hits, vectors=hits.vectors.compacted()), np.zeros(1, np.intp)
            yield from self._in_pieces(titles[0], sequences, hits, lambda g: hits.coverage(g, only, self.kmer_size)[:1])
            return
        matches, (ids, theirs) = hits.matches(), header_parts(titles, self.with_coverage)
        coverage = self._coverage_members(hits, matches) if self.with_coverage else b""
        lines = lines_of(
            b">", ids, self._tallies(hits, matches), coverage, theirs if any(theirs) else b"", b"}\n", sequences, b"\n"
        )
        yield Answer(lines, _matched(hits.found()))


class TsvAnswerer(GenomeAnswerer):
    def header(self) -> bytes:
        return table_line(["id", "length", "kmer_total", "kmer_found", *self.labels], "\t")

    def _blocks(self, hits: Hits) -> Iterator[slice]:
        return dense_slices(len(hits), len(self.labels))

    def _answer(self, titles: list[bytes], sequences: list[bytes], hits: Hits) -> Iterator[Answer]:
        found = hits.found()
        numbers = separated(np.column_stack([hits.sizes, hits.totals, found, hits.match_matrix()]), b"\t")
        yield Answer(lines_of(id_cells(titles), row_texts(numbers), b"\n"), _matched(found))


class BedAnswerer(GenomeAnswerer):
    needs = Needs.POSITIONS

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
        self.with_coverage, self.needs = with_coverage, Needs.COUNTS if with_coverage else Needs.TALLIES

    def _results(self, hits: Hits, matches: Matches) -> list[Match]:
        figures = zip(hits.sizes.tolist(), hits.totals.tolist(), hits.found().tolist(), strict=True)
        results = [Match(*row, {}, {} if self.with_coverage else None) for row in figures]
        cells = matches.records().tolist(), matches.genomes.tolist(), matches.counts.tolist()
        for record, genome, count in zip(*cells, strict=True):
            results[record].kmer_matches[self.labels[genome]] = count
        return results

    def long_answers(self, title: bytes, record: LongRecord) -> Iterator[Answer]:
        hits = record.hits()
        [result] = self._results(hits, matches := hits.matches())
        if self.with_coverage:
            values = {
                self.labels[g]: np.concatenate([*record.coverage(g)], dtype=np.uint32) for g in matches.genomes.tolist()
            }
            result = Match(result.length, result.kmer_total, result.kmer_found, result.kmer_matches, values)
        yield Answer(matches=[result])

    def _answer(self, titles: list[bytes], sequences: list[bytes], hits: Hits) -> Iterator[Answer]:
        results = self._results(hits, matches := hits.matches())
        for genome, covered, values, borders in self._coverages(hits, matches) if self.with_coverage else ():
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
