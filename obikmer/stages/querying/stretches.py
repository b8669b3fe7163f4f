"""The answers of `query --format bed`: the stretches that each genome's k-mers cover."""

import contextlib
from collections.abc import Iterable, Iterator

import numpy as np
from msgspec.structs import replace

from obikmer.formats.sequences.titles import raw_ids
from obikmer.formats.tables import table_line
from obikmer.formats.writing.lines import lines_of, picked, row_texts
from obikmer.formats.writing.text_arrays import separated
from obikmer.kernels.arrays.idioms import Ints
from obikmer.kernels.patterns.hits import Hits, Needs
from obikmer.stages.querying.answers import Answer, GenomeAnswerer, matched_outcomes
from obikmer.stages.querying.long_records import LongRecord, Spool
from obikmer.stages.querying.sums import RecordSums

PIECE_CELLS = 1 << 17  # hits times genomes
ROWS_AT_ONCE = 1 << 15
END = 2  # the column of the end, in a row (record, start, end, genome)
VALUE_BYTES = np.dtype(np.intp).itemsize
ROW_BYTES = 4 * VALUE_BYTES


class BedAnswerer(GenomeAnswerer):
    needs = Needs.POSITIONS
    needs_ids = True

    def __init__(self, labels: list[str], kmer_size: int) -> None:
        super().__init__(labels, kmer_size)
        self.line_ends = [b"\t" + table_line([label], "\t") for label in labels]

    def sums(self, letters: bytes, hits: Hits) -> RecordSums:
        return RecordSums(hits.sizes, hits.totals, hits.found())

    def _lines(self, titles: list[bytes], stretches: Ints) -> bytes:
        ids = picked(raw_ids(titles), stretches[:, 0])
        places = row_texts(separated(stretches[:, 1:3], b"\t"))
        return lines_of(ids, places, picked(self.line_ends, stretches[:, 3]))

    def _stretches_by_piece(self, fragments: Iterable[Hits]) -> Iterator[Ints]:
        """The stretches of a few hits of one record at a time. One that goes on in the next piece is cut there."""
        step = max(1, PIECE_CELLS // len(self.labels))
        for hits in fragments:
            for first in range(0, len(hits.records), step):
                part = slice(first, first + step)
                piece = replace(hits, records=hits.records[part], starts=hits.starts[part])
                piece = replace(piece, lengths=hits.lengths[part], vectors=hits.vectors[part])
                yield piece.stretches(self.kmer_size)

    def _of_one_record(self, title: bytes, fragments: Iterable[Hits]) -> Iterator[Answer]:
        """The lines go by start, and the first stretch may end last. So the rows wait in a spool, and grow there."""
        last_rows = np.zeros(len(self.labels), np.intp)  # where each genome's latest stretch is in the spool
        last_ends = np.full(len(self.labels), -1)
        with contextlib.closing(Spool(self.tmp_dir)) as spool:
            for stretches in self._stretches_by_piece(fragments):
                _, starts, ends, genomes = stretches.T
                goes_on = starts <= last_ends.take(genomes)
                for row, end in zip(last_rows.take(genomes[goes_on]).tolist(), ends[goes_on], strict=True):
                    spool.write(end.tobytes(), row * ROW_BYTES + END * VALUE_BYTES)
                new = stretches[~goes_on]
                first_row = spool.write(new.tobytes()) // ROW_BYTES
                np.maximum.at(last_rows, new[:, 3], first_row + np.arange(len(new)))
                np.maximum.at(last_ends, genomes, ends)
            for rows in spool.blocks(size=ROWS_AT_ONCE * ROW_BYTES):
                yield Answer(self._lines([title], np.frombuffer(rows, np.intp).reshape(-1, 4)))

    def block_answers(self, titles: list[bytes], sequences: list[bytes], hits: Hits) -> Iterator[Answer]:
        if len(hits) == 1:  # it may be a chromosome that many genomes match
            yield Answer(outcomes=matched_outcomes(hits.found()))
            yield from self._of_one_record(titles[0], [hits])
        else:
            yield Answer(self._lines(titles, hits.stretches(self.kmer_size)), matched_outcomes(hits.found()))

    def long_answers(self, title: bytes, record: LongRecord) -> Iterator[Answer]:
        yield Answer(outcomes=matched_outcomes(record.sums.found))
        yield from self._of_one_record(title, record.hits_by_fragment())
