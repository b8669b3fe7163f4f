"""GFF3, of which only the FASTA at its end is read."""

import re

from obikmer.formats.sequences.fasta import FastaParser
from obikmer.formats.sequences.parsing import count_lines

FASTA_START = re.compile(rb"\n>")
NEXT_FILE = re.compile(rb"\n##gff-version")  # where files were joined


class GffParser(FastaParser):
    _in_fasta = _has_fasta = _line_is_open = False

    def parse(self, block: bytes) -> None:
        while block:
            lead = b" " if self._line_is_open else b"\n"
            found = (NEXT_FILE if self._in_fasta else FASTA_START).search(lead + block)
            part, block = (block[: found.start()], block[found.start() :]) if found else (block, b"")
            if part and self._in_fasta:
                super().parse(part)
            else:
                self.line += count_lines(part)
            self._line_is_open = not found and not part.endswith(b"\n")
            self._in_fasta ^= bool(found)
            self._has_fasta |= self._in_fasta

    def close(self) -> None:
        super().close()
        if not self._has_fasta:
            advice = "give the genome's FASTA file instead"
            self.warnings["no sequence"] = f"{self.name} has no sequence: it is a GFF file without ##FASTA; {advice}"
