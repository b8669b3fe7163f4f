"""From alignment records to reads: each read once, on the strand on which it was sequenced."""

import operator

import numpy as np
from msgspec import Struct

from obikmer.formats.sequences.parsing import Detail, Parser
from obikmer.formats.writing.lines import lines_of, picked
from obikmer.kernels.arrays.idioms import Array, Ints, Mask, run_borders

REVERSED = 0x10
MATE_FLAGS = 0x40 | 0x80
NUMBER = np.dtype("<i8")
NOT_PRIMARY = 0x100 | 0x800
COMPLEMENTS = bytes.maketrans(b"ACGTMRWSYKVHDB", b"TGCAKYWSRMBDHV")
MATE_SUFFIXES = [b"/1", b"/2", b""]
DEFAULT_QUALITY = b"B"  # what samtools 1.16 writes where there is none


class Alignments(Struct, frozen=True):
    """Primary records that have a sequence. `qualities` is empty unless the parser needs them.

    Attributes:
        numbers: in BAM, the number of each among all records of the file, from 0.
    """

    names: list[bytes]
    sequences: list[bytes]
    qualities: list[bytes]
    flags: Ints
    has_qualities: Mask
    numbers: Ints

    @property
    def _arrays(self) -> list[Array]:
        return [self.flags, self.has_qualities, self.numbers]

    def __add__(self, other: "Alignments") -> "Alignments":
        lists = self.names + other.names, self.sequences + other.sequences, self.qualities + other.qualities
        return Alignments(*lists, *map(np.append, self._arrays, other._arrays))

    def take(self, positions: Ints) -> "Alignments":
        lists = self.names, self.sequences, self.qualities
        names, sequences, qualities = (picked(column, positions) if column else [] for column in lists)
        return Alignments(names, sequences, qualities, *(array.take(positions) for array in self._arrays))

    def mates(self) -> Ints:
        """For each record, its place in MATE_SUFFIXES. The flag 0x40 marks the first mate, and 0x80 the second."""
        return np.array([2, 0, 1, 2]).take((self.flags >> 6) & 3)


NO_ALIGNMENTS = Alignments([], [], [], np.zeros(0, np.intp), np.zeros(0, bool), np.zeros(0, np.intp))


class AlignmentParser(Parser):
    """Neighbours with one name and mate number are one read: the first that has qualities. Mate 1 goes first."""

    has_qualities = True
    _held = NO_ALIGNMENTS  # the reads of the last name, of which more records may follow
    _has_reads = False

    @property
    def would_lose_tags(self) -> bool:
        """Whether the reads are to be written as FASTQ, and no warning has said yet what that loses."""
        return self.detail is Detail.TEXT and "tags" not in self.warnings

    @property
    def needs_qualities(self) -> bool:
        return self.detail is Detail.TEXT or self.quality_filter is not None

    def _letters_of(self, reads: Alignments) -> bytes:
        letters = b"\n".join(reads.sequences)
        if not self.quality_filter:
            return letters
        qualities = list(reads.qualities)
        for read in np.flatnonzero(~reads.has_qualities).tolist():
            qualities[read] = bytes(len(reads.sequences[read]))  # no score, so nothing is masked
            self.warnings["no qualities"] = f"{self.name} has reads without qualities, which --min-quality leaves whole"
        return self.quality_filter.masked(letters, b"\n".join(qualities))

    def warn_of_lost_tags(self) -> None:
        problem = f"{self.name} has tags of modified bases (MM and ML), which FASTQ does not keep"
        self.warnings["tags"] = f"{problem}; `extract` and `deplete` keep them from BAM to an output named .bam"

    def add(self, alignments: Alignments) -> None:
        if not alignments.names:
            return
        records = self._held + alignments
        is_new = np.fromiter(map(operator.ne, records.names, [None, *records.names]), bool, len(records.names))
        keys = 3 * np.cumsum(is_new) + records.mates()
        order = np.lexsort((~records.has_qualities, keys))
        chosen = order.take(run_borders(keys.take(order))[:-1])
        if len(chosen) < len(order):
            problem = (
                "neighbouring records have the same name and mate number; as in samtools, only one of them is read"
            )
            self.warnings["repeated"] = f"{self.name}: {problem}"
        is_last = keys.take(chosen) // 3 == keys[-1] // 3
        self._held = records.take(chosen[is_last])
        self._give(records.take(chosen[~is_last]))

    def close(self) -> None:
        self._give(self._held)
        if not self._has_reads:
            self.warnings["no sequence"] = f"{self.name} has no sequence: it holds no primary record with bases"

    def _give(self, reads: Alignments) -> None:
        if not reads.names:
            return
        self._has_reads = True
        sequences = reads.sequences
        qualities = reads.qualities
        for read in np.flatnonzero(reads.flags & REVERSED).tolist():
            sequences[read] = sequences[read].translate(COMPLEMENTS)[::-1]
            if qualities:
                qualities[read] = qualities[read][::-1]
        self.letters += [self._letters_of(reads), b"\n"]
        self.parsed.records += len(sequences)
        if self.detail < Detail.TITLES:
            return
        titles = lines_of(reads.names, picked(MATE_SUFFIXES, reads.mates()), b"\n").split(b"\n")[:-1]
        self.parsed.titles += titles
        if self.detail is Detail.NUMBERS:
            self.parsed.texts += reads.numbers.astype(NUMBER).view(f"V{NUMBER.itemsize}").tolist()
        elif self.detail is Detail.TEXT:
            for read in np.flatnonzero(~reads.has_qualities).tolist():
                qualities[read] = DEFAULT_QUALITY * len(sequences[read])
            self.parsed.texts += map(b"@%b\n%b\n+\n%b\n".__mod__, zip(titles, sequences, qualities, strict=True))
