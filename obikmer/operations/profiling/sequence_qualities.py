"""The figures and the errors of each record of an assembly, for `qc`. They are kept, or written as they come."""

import abc
import math
from dataclasses import dataclass, field

import numpy as np

from obikmer.formats.outputs.output import Output
from obikmer.formats.sequences.titles import raw_ids, record_ids
from obikmer.formats.tables import cell, table_line
from obikmer.formats.writing.lines import id_cells, lines_of, picked, row_texts
from obikmer.formats.writing.text_arrays import separated
from obikmer.kernels.arrays.idioms import Ints
from obikmer.stages.querying.missing import MissingWindows, joined_stretches

SEQUENCE_FIGURES = ("id", "length", "kmer_total", "kmer_missing", "qv", "error_rate")
NO_STRETCHES = np.zeros((0, 3), np.intp)
TAB = "\t"


def sequence_columns(files: int) -> tuple[str, ...]:
    return (*SEQUENCE_FIGURES, "file") if files > 1 else SEQUENCE_FIGURES


def error_rate_of(missing: int, total: int, k: int) -> float:
    """The share of wrong bases at which `missing` of `total` windows would have one. NaN if there is no window."""
    if missing == total:
        return 1.0 if total else math.nan
    return abs(math.expm1(math.log1p(-missing / total) / k))


def qv_of(error_rate: float) -> float:
    """The Phred score of an error rate."""
    return abs(10 * math.log10(error_rate)) if error_rate else math.inf


@dataclass(frozen=True)
class SequenceQuality:
    """One record of an assembly. If it has no window, its QV and its error rate are NaN.

    Attributes:
        id: the first word of the record's title.
        length: its letters.
        kmer_total: its windows that could be in the index.
        kmer_missing: those of them that the reads lack.
        qv: -10 log10 of `error_rate`. It is infinite if no window is missing.
        error_rate: the share of wrong bases that would explain the missing windows.
        errors: a row (start, end), as in BED, for each maximal stretch that its missing windows cover.
        file: the input that has it.
    """

    id: str
    length: int
    kmer_total: int
    kmer_missing: int
    qv: float
    error_rate: float
    errors: Ints = field(repr=False, compare=False)
    file: str = field(default="", repr=False, compare=False)


class SequenceQualities(abc.ABC):
    """Takes the reports of the batches in order, and joins those on the fragments of one record.

    Attributes:
        count, missing: the records so far, and their missing windows.
        kept: the records, if this kind keeps them.
    """

    def __init__(self, k: int) -> None:
        self.k = k
        self.count = self.missing = 0
        self.kept: list[SequenceQuality] = []
        self._files: list[str] = []
        self._file = ""  # of the report at hand
        self._open_stretch = NO_STRETCHES  # the last one of a fragment, which the next may extend
        self._earlier_windows = np.zeros(2, np.intp)  # all, and missing, of the earlier fragments

    def start(self, files: list[str]) -> None:
        """Takes the names of the inputs, before any report."""
        self._files = files

    @abc.abstractmethod
    def take_errors(self, titles: list[bytes], stretches: Ints) -> None:
        """Rows of (record, start, end), which come before the figures of their records."""

    @abc.abstractmethod
    def take_figures(self, titles: list[bytes], figures: Ints) -> None:
        """A row of (length, windows, missing windows) for each record."""

    def add(self, report: MissingWindows) -> None:
        self._file = self._files[report.file]
        stretches = joined_stretches(np.concatenate([self._open_stretch, report.stretches]))
        closed = len(stretches) if report.is_whole else max(0, len(stretches) - 1)
        self.take_errors(report.titles, stretches[:closed])
        self._open_stretch = stretches[closed:]
        figures = report.figures.copy()
        figures[0, 1:] += self._earlier_windows
        self._earlier_windows = np.zeros(2, np.intp) if report.is_whole else figures[0, 1:]
        if report.is_whole:
            self.count += len(figures)
            self.missing += int(figures[:, 2].sum())
            self.take_figures(report.titles, figures)


class KeptQualities(SequenceQualities):
    def __init__(self, k: int) -> None:
        super().__init__(k)
        self._errors: list[Ints] = []

    def take_errors(self, titles: list[bytes], stretches: Ints) -> None:
        self._errors.append(stretches)

    def take_figures(self, titles: list[bytes], figures: Ints) -> None:
        stretches = np.concatenate(self._errors)
        self._errors = []
        by_record = np.split(stretches[:, 1:], np.searchsorted(stretches[:, 0], np.arange(1, len(figures))))
        for name, (length, total, missing), errors in zip(record_ids(titles), figures.tolist(), by_record, strict=True):
            rate = error_rate_of(missing, total, self.k)
            quality = SequenceQuality(name.decode(), length, total, missing, qv_of(rate), rate, errors, self._file)
            self.kept.append(quality)


class WrittenQualities(SequenceQualities):
    """Writes the table of `--per-sequence` and the BED of `--errors`, if they are wanted, and keeps nothing."""

    def __init__(self, k: int, table: Output | None, errors: Output | None) -> None:
        super().__init__(k)
        self._table = table
        self._errors = errors

    def start(self, files: list[str]) -> None:
        super().start(files)
        if self._table:
            self._table.write(table_line(sequence_columns(len(files)), "\t"))

    def _line_end(self) -> bytes:
        """Two haplotypes may name their records alike, so with several files a row ends in its own."""
        return f"\t{cell(self._file, TAB)}\n".encode() if len(self._files) > 1 else b"\n"

    def take_errors(self, titles: list[bytes], stretches: Ints) -> None:
        if self._errors and len(stretches):
            places = row_texts(separated(stretches[:, 1:], b"\t"))
            self._errors.write(lines_of(picked(raw_ids(titles), stretches[:, 0]), places, self._line_end()))

    def _cells(self, length: int, total: int, missing: int) -> bytes:
        rate = error_rate_of(missing, total, self.k)
        return b"\t%d\t%d\t%d\t%.9g\t%.9g" % (length, total, missing, qv_of(rate), rate)

    def take_figures(self, titles: list[bytes], figures: Ints) -> None:
        if self._table:
            cells = [self._cells(*row) for row in figures.tolist()]
            self._table.write(lines_of(id_cells(titles), cells, self._line_end()))
