"""The three output formats of `query`."""

import itertools
from collections.abc import Callable, Iterable, Iterator

import numpy as np
from msgspec.structs import replace

from obikmer.formats.lines import id_cells, lines_of, picked, row_texts
from obikmer.formats.tables import table_line
from obikmer.formats.text_arrays import digits, separated, side_by_side, squeezed
from obikmer.formats.titles import header_parts, json_text
from obikmer.kernels.arrays.grouping import find_repeats
from obikmer.kernels.arrays.idioms import Array
from obikmer.kernels.patterns.hits import Hits, Matches, Needs
from obikmer.kernels.patterns.presence import dense_slices
from obikmer.stages.querying import answers
from obikmer.stages.querying.answers import Answer, GenomeAnswerer, matched_outcomes
from obikmer.stages.querying.long_records import LongRecord


class FastaAnswerer(GenomeAnswerer):
    echoes = True

    def __init__(self, labels: list[str], kmer_size: int, *, with_coverage: bool) -> None:
        super().__init__(labels, kmer_size)
        self.with_coverage, self.needs = with_coverage, Needs.COUNTS if with_coverage else Needs.MATCHES
        self.keys = [json_text(label) for label in labels]

    def _match_members(self, matches: Matches) -> list[bytes]:
        """The members of `kmer_matches` for each record. Each distinct member is formatted once."""
        distinct, numbers = find_repeats(matches.cells()).renumber(len(matches.genome_numbers))
        pairs = zip(matches.genome_numbers[distinct].tolist(), matches.counts[distinct].tolist(), strict=True)
        members = picked([b"%b:%d" % (self.keys[number], count) for number, count in pairs], numbers)
        return [b",".join(members[start:stop]) for start, stop in itertools.pairwise(matches.borders.tolist())]

    def _json_openings(self, hits: Hits, matches: Matches) -> list[bytes]:
        """How each record's JSON object starts. Most reads of a sample have the same few figures."""
        found, kinds = hits.found(), matches.repeats().renumber(len(hits))[1]
        distinct, numbers = find_repeats(np.column_stack([hits.totals, found, kinds]).view(np.uint64)).renumber(
            len(hits)
        )
        members = self._match_members(matches.take(distinct))
        figures = zip(hits.totals[distinct].tolist(), found[distinct].tolist(), members, strict=True)
        return picked([b' {"kmer_total":%d,"kmer_found":%d,"kmer_matches":{%b}' % own for own in figures], numbers)

    def _in_pieces(
        self, title: bytes, letters: Iterable[bytes], hits: Hits, coverage: Callable[[int], Iterable[Array]]
    ) -> Iterator[Answer]:
        """One record with its coverage, a little at a time: it may be a chromosome that many genomes match."""
        matches, (ids, theirs) = hits.matches(), header_parts([title], with_coverage=True)
        yield Answer(
            lines_of(b">", ids, self._json_openings(hits, matches), b',"coverage":{'), matched_outcomes(hits.found())
        )
        for order, genome in enumerate(matches.genome_numbers.tolist()):
            opening = b"%b%b:[" % (b"]," if order else b"", self.keys[genome])
            for values in coverage(genome):
                for start in range(0, len(values), answers.COVERAGE_VALUES):
                    yield Answer(
                        opening + squeezed(separated(values[None, start : start + answers.COVERAGE_VALUES], b","))[1:]
                    )
                    opening = b","
        yield Answer(b"%b}%b}\n" % (b"]" * bool(len(matches.genome_numbers)), theirs[0]))
        yield from map(Answer, itertools.chain(letters, [b"\n"]))

    def long_answers(self, title: bytes, record: LongRecord) -> Iterator[Answer]:
        if not self.with_coverage:
            return super().long_answers(title, record)
        return self._in_pieces(title, record.echo(), record.hits(), record.coverage)

    def _coverage_members(self, hits: Hits, matches: Matches) -> list[bytes]:
        members: list[list[bytes]] = [[] for _ in range(len(hits))]
        for genome, records, values, borders in self.coverages(hits, matches):
            text = side_by_side(digits(values), b",")
            text[borders[1:] - 1, -1] = ord("\n")
            for record, numbers in zip(records, squeezed(text).split(b"\n"), strict=False):
                members[record].append(b"%b:[%b]" % (self.keys[genome], numbers))
        return [b',"coverage":{%b}' % b",".join(lists) for lists in members]

    def block_answers(self, titles: list[bytes], sequences: list[bytes], hits: Hits) -> Iterator[Answer]:
        if self.with_coverage and len(hits) == 1:
            hits, only = replace(hits, vectors=hits.vectors.compacted()), np.zeros(1, np.intp)
            yield from self._in_pieces(titles[0], sequences, hits, lambda g: hits.coverage(g, only, self.kmer_size)[:1])
            return
        matches, (ids, theirs) = hits.matches(), header_parts(titles, with_coverage=self.with_coverage)
        coverage = self._coverage_members(hits, matches) if self.with_coverage else b""
        lines = lines_of(
            b">",
            ids,
            self._json_openings(hits, matches),
            coverage,
            theirs if any(theirs) else b"",
            b"}\n",
            sequences,
            b"\n",
        )
        yield Answer(lines, matched_outcomes(hits.found()))


class TsvAnswerer(GenomeAnswerer):
    def header(self) -> bytes:
        return table_line(["id", "length", "kmer_total", "kmer_found", *self.labels], "\t")

    def blocks(self, hits: Hits) -> Iterator[slice]:
        return dense_slices(len(hits), len(self.labels))

    def block_answers(self, titles: list[bytes], sequences: list[bytes], hits: Hits) -> Iterator[Answer]:
        found = hits.found()
        numbers = separated(np.column_stack([hits.sizes, hits.totals, found, hits.match_matrix()]), b"\t")
        yield Answer(lines_of(id_cells(titles), row_texts(numbers), b"\n"), matched_outcomes(found))


class BedAnswerer(GenomeAnswerer):
    needs = Needs.POSITIONS

    def __init__(self, labels: list[str], kmer_size: int) -> None:
        super().__init__(labels, kmer_size)
        self.line_ends = [b"\t" + table_line([label], "\t") for label in labels]

    def block_answers(self, titles: list[bytes], sequences: list[bytes], hits: Hits) -> Iterator[Answer]:
        stretches = hits.stretches(self.kmer_size)
        ids, ends = picked(id_cells(titles), stretches[:, 0]), picked(self.line_ends, stretches[:, 3])
        yield Answer(
            lines_of(ids, row_texts(separated(stretches[:, 1:3], b"\t")), ends), matched_outcomes(hits.found())
        )
