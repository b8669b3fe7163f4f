"""The reads of a BAM file."""

import re
from functools import cached_property

import numpy as np

from obikmer.formats.alignments.bam_blocks import BamBlock, BamCutter, pieces
from obikmer.formats.alignments.reads import AlignmentParser, Alignments
from obikmer.formats.sequences.parsing import cut_out
from obikmer.formats.sequences.qualities import MAX_QUALITY, QUALITY_ZERO
from obikmer.kernels.arrays.idioms import Bytes, offsets_of

LETTERS = b"=ACMGRSVTWYHKDBN"
LETTER_PAIRS = np.array([first | (second << 8) for first in LETTERS for second in LETTERS], "<u2")
NO_QUALITY = 255
MODIFIED_BASES = re.compile(rb"M[Mm]Z[ACGTUN][-+]")


def _has_modified_bases(block: BamBlock) -> bool:
    """Qualities could spell the same, so a find counts only among a record's tags."""
    finds = np.array([find.start() for find in MODIFIED_BASES.finditer(block.text, *block.borders[[0, -1]])], np.intp)
    records = np.searchsorted(block.borders, finds, "right") - 1
    return bool((finds >= (block.scores + block.bases).take(records)).any())


class BamParser(AlignmentParser):
    @cached_property
    def _cutter(self) -> BamCutter:
        return BamCutter(self.name)

    def _alignments(self, block: BamBlock) -> Alignments:
        data: Bytes = np.frombuffer(block.text, np.uint8)
        kept = np.flatnonzero(block.are_reads())
        packed, scores, bases = (column.take(kept) for column in (block.packed, block.scores, block.bases))
        titles = block.names(kept)
        if b"\n" in b"".join(titles):
            raise self._cutter.broken("a read's name has a line end in it, here or soon after", block.first_number)
        letters = LETTER_PAIRS.take(cut_out(data, packed, scores)).tobytes() if len(kept) else b""
        qualities = []
        if self.needs_qualities:
            qualities = pieces((np.minimum(data, MAX_QUALITY) + QUALITY_ZERO).tobytes(), scores, bases)
        sequences = pieces(letters, 2 * offsets_of(scores - packed)[:-1], bases)
        has_qualities = data.take(scores) != NO_QUALITY
        return Alignments(
            titles, sequences, qualities, block.flags.take(kept), has_qualities, block.first_number + kept
        )

    def parse(self, block: bytes) -> None:
        if (records := self._cutter.cut(block)) and len(records.flags):
            if self.would_lose_tags and _has_modified_bases(records):
                self.warn_of_lost_tags()
            self.add(self._alignments(records))

    def close(self) -> None:
        self._cutter.close()
        super().close()
