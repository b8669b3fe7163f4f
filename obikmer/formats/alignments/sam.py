"""SAM: header lines that start with `@`, and records of at least 11 fields between tabs."""

import numpy as np

from obikmer.formats.alignments.reads import NOT_PRIMARY, AlignmentParser, Alignments
from obikmer.formats.sequences.parsing import quoted

FIELDS = 11
NAME = 0
FLAG = 1
SEQUENCE = 9
QUALITIES = 10
# A BAM file has 16 letters, and samtools spells a SAM file's in those too.
BAM_LETTERS = bytes(
    letter if letter in b"=ACMGRSVTWYHKDBN" else ord("N") for letter in bytes(range(256)).upper().replace(b"U", b"T")
)


class SamParser(AlignmentParser):
    def _fields(self, line: bytes, lines_ahead: int) -> list[bytes]:
        fields = line.rstrip().split(b"\t", FIELDS)
        if len(fields) < FIELDS or not fields[FLAG].isdigit() or len(fields[FLAG]) > 5 or not fields[SEQUENCE]:
            raise self.error(f"expected a SAM record, with 11 fields and a flag, found {quoted(line)}", lines_ahead)
        if fields[QUALITIES] != b"*" and len(fields[QUALITIES]) != len(fields[SEQUENCE]):
            found = f"found {len(fields[QUALITIES])}; the file may be cut short"
            raise self.error(f"expected {len(fields[SEQUENCE])} quality letters, {found}", lines_ahead)
        return fields

    def parse(self, block: bytes) -> None:
        if not block.endswith(b"\n"):
            raise self.error(f"this SAM line is longer than {self.limits.line_bytes / 2**20:g} MB, the limit")
        lines = block.splitlines()
        records = [self._fields(line, number) for number, line in enumerate(lines) if line.strip()[:1] not in b"@"]
        records = [fields for fields in records if not int(fields[FLAG]) & NOT_PRIMARY and fields[SEQUENCE] != b"*"]
        qualities = [fields[QUALITIES] for fields in records]
        alignments = Alignments(
            [fields[NAME] for fields in records],
            [fields[SEQUENCE].translate(BAM_LETTERS) for fields in records],
            qualities if self.needs_qualities else [],
            np.array([int(fields[FLAG]) for fields in records], np.intp),
            np.array([scores != b"*" for scores in qualities], bool),
            np.zeros(len(records), np.intp),
        )
        if self.would_lose_tags and (b"\tMM:Z:" in block or b"\tMm:Z:" in block):
            self.warn_of_lost_tags()
        self.add(alignments)
        self.line += len(lines)
