"""GenBank flat files. Only LOCUS, VERSION, DEFINITION, ORIGIN and the end of each record are looked at."""

import re

from obikmer.formats.parsing import WHITE_SPACE, Parser, count_lines, shown

KEYWORD = re.compile(rb"\n(LOCUS\b|DEFINITION|VERSION|ORIGIN|CONTIG|WGS|TSA|TLS|//)([^\n]*)")
SEQUENCE_END = re.compile(rb"\n(?=LOCUS\s|CONTIG\s|[ \t]*//|>)")
CONTINUATION = re.compile(rb"(?:\n {12}[^\n]*)*")
DECLARED_LENGTH = re.compile(rb"(?<!\S)(\d+)\s+(bp|aa)\b")
STRAY_RECORD = re.compile(rb"\n([>@]|FEATURES|ORIGIN)")
NOT_LETTERS = WHITE_SPACE + b"0123456789"


class GenBankParser(Parser):
    _in_record = _in_sequence = _in_line = _in_definition = False
    _id = b""

    def parse(self, block: bytes) -> None:
        # With a line feed ahead of it, every line start is found by a fast search for a literal.
        self._block = (b" " if self._in_line else b"\n") + block
        self._kept = position = 0
        if self._in_definition:
            self._extend_definition(0)
        while position < len(self._block):
            position = self._parse_sequence(position) if self._in_sequence else self._parse_header(position)
        self._keep_up_to(len(block))
        self._in_line = not block.endswith(b"\n")
        self.line += count_lines(block)

    def close(self) -> None:
        self._block, self._kept = b"", 0
        self._finish_record(0, closed=False)

    def _lines_to(self, position: int) -> int:
        return self._block.count(b"\n", 1, position + 1)

    def _keep_up_to(self, position: int) -> None:
        if self._in_record:
            self.keep_text(self._block[self._kept + 1 : position + 1])
        self._kept = position

    def _parse_header(self, position: int) -> int:
        found = KEYWORD.search(self._block, position)
        stop = found.end() if found else len(self._block)
        if not self._in_record and (stray := STRAY_RECORD.search(self._block, position, stop)):
            text = shown(self._block[stray.start() :].lstrip().partition(b"\n")[0])
            raise self.error(f"expected a LOCUS line, found {text}", self._lines_to(stray.start()))
        if not found:
            return stop
        keyword, rest = found[1], found[2]
        if keyword == b"LOCUS":
            self._finish_record(found.start(), closed=False)
            self._open_record(rest)
        elif not self._in_record:
            pass
        elif keyword == b"//":
            self._finish_record(stop, closed=True)
        elif keyword == b"DEFINITION":
            self._definition = rest.split()
            self._extend_definition(stop)
        elif keyword == b"VERSION":
            self._id = next(iter(rest.split()), self._id)
        elif keyword == b"ORIGIN":
            self._in_sequence = True
            self._give_title()
        else:
            self._refers_elsewhere = True
        return stop

    def _extend_definition(self, position: int) -> None:
        stop = lines.end() if (lines := CONTINUATION.match(self._block, position)) else position
        self._definition += self._block[position:stop].split()
        self._in_definition = stop >= len(self._block) - 1

    def _open_record(self, locus: bytes) -> None:
        self._in_record, self._titled, self._refers_elsewhere = True, False, False
        self._id, self._definition, self._bases = next(iter(locus.split()), b""), [], 0
        declared = DECLARED_LENGTH.search(locus)
        self._declared = int(declared[1][:18]) if declared else 0
        if declared and declared[2] == b"aa":
            self.warnings["protein"] = f"{self.name} looks like protein: a LOCUS line counts amino acids"

    def _give_title(self) -> None:
        if not self._titled:
            self.begin_record(b" ".join([self._id, *self._definition]) + b"\n")
            self._titled = True

    def _parse_sequence(self, position: int) -> int:
        found = SEQUENCE_END.search(self._block, position)
        stop = found.start() if found else len(self._block)
        self.letters.append(self._block[position:stop].translate(None, NOT_LETTERS))
        self._bases += len(self.letters[-1])
        if not found:
            return stop
        self._in_sequence = False
        following = self._block[stop + 1 : stop + 80].lstrip(b" \t")
        if following.startswith(b"//"):
            self._finish_record(self._block.find(b"\n", stop + 1) % len(self._block), closed=True)
            return stop + 1
        if following.startswith(b">"):
            self._finish_record(stop, closed=False)
        return stop

    def _finish_record(self, position: int, *, closed: bool) -> None:
        self._keep_up_to(position)
        if not self._in_record:
            return
        excused = not self._bases and (self._refers_elsewhere or (closed and not self._titled))
        if self._bases < self._declared and not excused:
            problem = f"expected the {self._declared} bases that its LOCUS line gives, found {self._bases}"
            raise self.error(f"record {shown(self._id)} is cut short: {problem}", self._lines_to(position) - 1)
        if not self._bases:
            cause = "only refers to other records (CONTIG, WGS, TSA or TLS)" if self._refers_elsewhere else "is empty"
            advice = "download it as 'GenBank (full)' or FASTA"
            message = f"{self.name}: record {shown(self._id)} has no sequence: it {cause}; {advice}"
            self.warnings.setdefault("no sequence", message)
        self._give_title()
        self.end_record()
        self._in_record = self._in_sequence = False
