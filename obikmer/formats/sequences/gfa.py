"""GFA 1. Each `S` line is a record, `S <name> <sequence> <tags>` between tabs, and all other lines are skipped."""

import re

from obikmer.formats.sequences.parsing import WHITE_SPACE, Detail, Parser, count_lines, quoted

FIRST_LINE = re.compile(rb"H\t\w\w:\w:|S\t[^\t\n]+\t[A-Za-z*=.\d]|[LJC]\t[^\t\n]+\t[+-]\t|P\t[^\t\n]+\t[^\t\n]+[+-]\s")
SEGMENT = re.compile(rb"^S\t([^\t\r\n]+)\t(\*|[A-Za-z=.]+)(?![^\t\r\n])([^\n]*\n?)", re.MULTILINE)
SEGMENT_START = re.compile(rb"^S\s[^\n]*", re.MULTILINE)
GFA_2_SEGMENT = re.compile(rb"S\t[^\t]+\t\d+\t")
FOREIGN_LINE = re.compile(rb"^(?![A-Za-z](?:\t|\r?$)|#|[ \t\r\x1a]*$)[^\n]+", re.MULTILINE)


class GfaParser(Parser):
    """A line past the limit comes in pieces, as that of a whole chromosome does."""

    _in_line = _in_segment = _in_sequence = _has_segments = False

    def parse(self, block: bytes) -> None:
        if self._in_line:
            rest, line_end, block = block.partition(b"\n")
            self._continue_line(rest + line_end)
            self.line += len(line_end)
        if block:
            self._parse_lines(block)
            self._in_line = not block.endswith(b"\n")
            self.line += count_lines(block)

    def close(self) -> None:
        if not self._has_segments:
            self.warnings["no sequence"] = f"{self.name} has no sequence: it is a GFA file without an S line"

    def _continue_line(self, text: bytes) -> None:
        self._in_line = not text.endswith(b"\n")
        if not self._in_segment:
            return
        self.keep_text(text)
        if self._in_sequence:
            letters, tab, _ = text.partition(b"\t")
            self.letters.append(letters.translate(None, WHITE_SPACE))
            self._in_sequence = not tab
        if not self._in_line:
            self._in_segment = False
            self.end_record()

    def _refuse_wrong_lines(self, block: bytes, segments: int) -> None:
        if foreign := FOREIGN_LINE.search(block):
            problem = f"expected a line of GFA, which starts with a letter and a tab, found {quoted(foreign[0])}"
            raise self.error(problem, block.count(b"\n", 0, foreign.start()))
        if segments == block.count(b"\nS") + block.startswith(b"S"):
            return
        for line in SEGMENT_START.finditer(block):
            if not SEGMENT.match(block, line.start()):
                advice = "; this seems to be GFA 2, and only GFA 1 is read" if GFA_2_SEGMENT.match(line[0]) else ""
                problem = f"expected S, a name and a sequence between tabs, found {quoted(line[0])}{advice}"
                raise self.error(problem, block.count(b"\n", 0, line.start()))

    def _parse_lines(self, block: bytes) -> None:
        segments = list(SEGMENT.finditer(block))
        self._refuse_wrong_lines(block, len(segments))
        self._has_segments |= bool(segments)
        for segment in segments:
            name, sequence, tags = segment.groups()
            self.begin_record(name + b"\n")
            if self.detail is Detail.TEXT:
                self.keep_text(segment[0])
            if sequence == b"*":
                problem = f"{self.name}: the segment {quoted(name)} has no sequence, and others may have none"
                self.warnings.setdefault("no sequence", f"{problem}; give a graph that holds its sequences")
            else:
                self.letters.append(sequence)
            if tags.endswith(b"\n"):
                self.end_record()
            else:
                self._in_segment = True
                self._in_sequence = not tags
