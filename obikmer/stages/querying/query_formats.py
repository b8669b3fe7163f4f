"""The answers of `query` as FASTA and as TSV."""

import itertools
from collections.abc import Callable, Iterable, Iterator

import numpy as np
from msgspec.structs import replace

from obikmer.formats.sequences.titles import header_parts, json_text
from obikmer.formats.tables import table_line
from obikmer.formats.writing.lines import id_cells, lines_of, picked, row_texts
from obikmer.formats.writing.text_arrays import digits, separated, side_by_side, squeezed
from obikmer.kernels.arrays.grouping import find_repeats
from obikmer.kernels.arrays.idioms import Array
from obikmer.kernels.patterns.hits import Hits, Matches, Needs
from obikmer.kernels.patterns.presence import dense_slices
from obikmer.stages.querying import answers
from obikmer.stages.querying.answers import Answer, GenomeAnswerer, matched_outcomes
from obikmer.stages.querying.long_records import LongRecord
from obikmer.stages.querying.sums import RecordSums


class FastaAnswerer(GenomeAnswerer):
    echoes = True

    def __init__(self, labels: list[str], kmer_size: int, *, with_coverage: bool) -> None:
        super().__init__(labels, kmer_size)
        self.with_coverage = with_coverage
        self.needs = Needs.COUNTS if with_coverage else Needs.MATCHES
        self.keys = [json_text(label) for label in labels]
        self.match_weight = 2 + max(map(len, self.keys)) // 16

    def _match_members(self, matches: Matches) -> list[bytes]:
        """The members of `kmer_matches` for each record. Each distinct member is formatted once."""
        distinct, numbers = find_repeats(matches.cells()).renumber(len(matches.genome_numbers))
        pairs = zip(matches.genome_numbers[distinct].tolist(), matches.counts[distinct].tolist(), strict=True)
        members = picked([b"%b:%d" % (self.keys[number], count) for number, count in pairs], numbers)
        return [b",".join(members[start:stop]) for start, stop in itertools.pairwise(matches.borders.tolist())]

    def _json_openings(self, sums: RecordSums) -> list[bytes]:
        """How each record's JSON object starts. Most reads of a sample have the same few figures."""
        kinds = sums.matches.repeats().renumber(len(sums))[1]
        rows = np.column_stack([sums.totals, sums.found, kinds]).view(np.uint64)
        distinct, numbers = find_repeats(rows).renumber(len(sums))
        members = self._match_members(sums.matches.take(distinct))
        figures = zip(sums.totals[distinct].tolist(), sums.found[distinct].tolist(), members, strict=True)
        return picked([b' {"kmer_total":%d,"kmer_found":%d,"kmer_matches":{%b}' % row for row in figures], numbers)

    def _in_pieces(
        self, title: bytes, letters: Iterable[bytes], sums: RecordSums, coverage: Callable[[int], Iterable[Array]]
    ) -> Iterator[Answer]:
        """One record, a little at a time: it may be a chromosome that many genomes match."""
        ids, theirs = header_parts([title], with_coverage=self.with_coverage)
        yield Answer(lines_of(b">", ids, self._json_openings(sums)), matched_outcomes(sums.found))
        if self.with_coverage:
            yield from map(Answer, self._coverage_in_pieces(sums.matches.genome_numbers.tolist(), coverage))
        yield Answer(theirs[0] + b"}\n")
        yield from map(Answer, itertools.chain(letters, [b"\n"]))

    def _coverage_in_pieces(self, genomes: list[int], coverage: Callable[[int], Iterable[Array]]) -> Iterator[bytes]:
        yield b',"coverage":{'
        for order, genome in enumerate(genomes):
            opening = b"%b%b:[" % (b"]," if order else b"", self.keys[genome])
            for values in coverage(genome):
                for start in range(0, len(values), answers.COVERAGE_VALUES):
                    piece = values[None, start : start + answers.COVERAGE_VALUES]
                    yield opening + squeezed(separated(piece, b","))[1:]
                    opening = b","
        yield b"]}" if genomes else b"}"

    def long_answers(self, title: bytes, record: LongRecord) -> Iterator[Answer]:
        return self._in_pieces(title, record.echo.blocks(), record.sums, record.coverage)

    def _coverage_members(self, hits: Hits, matches: Matches) -> list[bytes]:
        members: list[list[bytes]] = [[] for _ in range(len(hits))]
        for genome, records, values, borders in self.coverages(hits, matches):
            text = side_by_side(digits(values), b",")
            text[borders[1:] - 1, -1] = ord("\n")
            for record, numbers in zip(records, squeezed(text).split(b"\n"), strict=False):
                members[record].append(b"%b:[%b]" % (self.keys[genome], numbers))
        return [b',"coverage":{%b}' % b",".join(lists) for lists in members]

    def block_answers(self, titles: list[bytes], sequences: list[bytes], hits: Hits) -> Iterator[Answer]:
        sums = RecordSums.of(hits)
        if self.with_coverage and len(hits) == 1:
            hits = replace(hits, vectors=hits.vectors.compacted())
            only = np.zeros(1, np.intp)
            yield from self._in_pieces(titles[0], sequences, sums, lambda g: hits.coverage(g, only, self.kmer_size)[:1])
            return
        ids, theirs = header_parts(titles, with_coverage=self.with_coverage)
        coverage = self._coverage_members(hits, sums.matches) if self.with_coverage else b""
        lines = lines_of(
            b">",
            ids,
            self._json_openings(sums),
            coverage,
            theirs if any(theirs) else b"",
            b"}\n",
            sequences,
            b"\n",
        )
        yield Answer(lines, matched_outcomes(sums.found))


class TsvAnswerer(GenomeAnswerer):
    def header(self) -> bytes:
        return table_line(["id", "length", "kmer_total", "kmer_found", *self.labels], "\t")

    def blocks(self, hits: Hits) -> Iterator[slice]:
        return dense_slices(len(hits), len(self.labels))

    def block_answers(self, titles: list[bytes], sequences: list[bytes], hits: Hits) -> Iterator[Answer]:
        yield self._rows(titles, RecordSums(hits.sizes, hits.totals, hits.found()), hits.match_matrix())

    def long_answers(self, title: bytes, record: LongRecord) -> Iterator[Answer]:
        by_genome = np.zeros((1, len(self.labels)), np.intp)
        by_genome[0, record.sums.matches.genome_numbers] = record.sums.matches.counts
        yield self._rows([title], record.sums, by_genome)

    def _rows(self, titles: list[bytes], sums: RecordSums, by_genome: Array) -> Answer:
        numbers = separated(np.column_stack([sums.sizes, sums.totals, sums.found, by_genome]), b"\t")
        return Answer(lines_of(id_cells(titles), row_texts(numbers), b"\n"), matched_outcomes(sums.found))
