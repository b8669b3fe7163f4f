"""GenBank flat files. Only LOCUS, VERSION, DEFINITION, ORIGIN and the end of each record are looked at.

Editors and web pages indent records, and let the lines of a note start at the margin. So a word there is taken for a
keyword only if what surrounds it agrees.
"""

import re

from obikmer.formats.sequences.parsing import WHITE_SPACE, Parser, count_lines, quoted

KEYWORD = re.compile(rb"\n[ \t]{0,10}(LOCUS\b|DEFINITION|VERSION|FEATURES|ORIGIN|CONTIG|WGS|TSA|TLS|//)([^\n]*)")
SEQUENCE_END = re.compile(rb"\n(?=[ \t]{0,10}(?:LOCUS\s|CONTIG\s|BASE COUNT|>)|[ \t]*//)")
CONTINUATION_END = re.compile(rb"\n(?! {12})|\Z")
WHITE_SPACE_TO_SPACE = bytes.maketrans(WHITE_SPACE, b" " * len(WHITE_SPACE))
DECLARED_LENGTH = re.compile(rb"(\S*?)(\d{1,3}(?:,\d{3})+|\d+)\s*(bp|aa)(?![^\s.;])", re.IGNORECASE)
STRAY_RECORD = re.compile(rb"\n([>@]|FEATURES|ORIGIN)")
NEXT_LINE = re.compile(rb"\S[^\n]{0,200}")
SEQUENCE_LINE = re.compile(
    rb"//\s*$|LOCUS\s|<|\d+(?:\s+[\w*.?~-]{10}\s|\s*$)|[\d\sACGTUNRYKMSWBDHV\xa0-]+$", re.IGNORECASE
)
ANNOTATION_MARK = re.compile(rb'["/=]|\d\.\.\d')
HTML_TAG = re.compile(rb"<[^<>\n]*>|&nbsp;")
NO_BREAK_SPACE = "\xa0".encode()
NOT_LETTERS = WHITE_SPACE + b"0123456789\xa0"
NO_VALUE = (b".", b"unknown", b"<unknown")


class GenBankParser(Parser):
    first_keyword = "LOCUS"
    keywords = KEYWORD
    sequence_end = SEQUENCE_END
    _in_record = _in_sequence = _in_line = _in_definition = False
    _origin: bytes | None = None  # the rest of an ORIGIN line, until the next line shows whether it is one
    _id = b""
    _quotes = 0
    _titled = _refers_elsewhere = _in_features = False

    def parse(self, block: bytes) -> None:
        block = block.replace(b"//LOCUS ", b"//\nLOCUS ")  # files that were joined without a line end
        # With a line feed ahead of it, every line start is found by a fast search for a literal.
        self._text_block = block
        self._block = (b" " if self._in_line else b"\n") + block.replace(NO_BREAK_SPACE, b"  ")
        self._kept = position = 0
        if self._in_definition:
            self._extend_definition(0, 0)
        while position < len(self._block):
            self._settle_origin(position)
            position = self._parse_sequence(position) if self._in_sequence else self._parse_header(position)
        self._keep_up_to(len(block))
        self._in_line = not block.endswith(b"\n")
        self.line += count_lines(block)

    def close(self) -> None:
        self._text_block = self._block = b""
        self._kept = 0
        self._finish_record(0, closed=False)

    def _lines_to(self, position: int) -> int:
        return self._block.count(b"\n", 1, position + 1)

    def _keep_up_to(self, position: int) -> None:
        if self._in_record:
            self.keep_text(self._text_block[self._kept : position])
        self._kept = position

    def _parse_header(self, position: int) -> int:
        found = self.keywords.search(self._block, position)
        stop = found.end() if found else len(self._block)
        if not self._in_record and (stray := STRAY_RECORD.search(self._block, position, stop)):
            text = quoted(self._block[stray.start() :].lstrip().partition(b"\n")[0])
            raise self.error(f"expected a {self.first_keyword} line, found {text}", self._lines_to(stray.start()))
        if self._in_record and self._in_features:
            self._quotes += self._block.count(b'"', position, stop)
        if found and (self._in_record or found[1].decode() == self.first_keyword):
            self.take_keyword(found[1], found[2], found.start(), stop)
        return stop

    def take_keyword(self, keyword: bytes, rest: bytes, start: int, stop: int) -> None:
        if keyword == b"LOCUS":
            if not self._in_record or self._titled or DECLARED_LENGTH.search(rest):
                self._finish_record(start, closed=False)
                self._open_record(rest)
        elif keyword == b"//":
            if not rest.strip() and (self._titled or self._refers_elsewhere or not self._quotes % 2):
                self._finish_record(stop, closed=True)
        elif keyword == b"ORIGIN":
            self._origin = rest
        elif keyword == b"FEATURES":
            self._in_features = True
        elif keyword not in (b"DEFINITION", b"VERSION"):
            self._refers_elsewhere = True
        elif self._in_features:
            pass
        elif keyword == b"DEFINITION":
            self._definition += b"" if self._definition.endswith(b" ") else b" "
            self._extend_definition(stop - len(rest), stop)
        elif (version := next(iter(rest.split(None, 1)), b".")) not in NO_VALUE:
            self._id = version

    def _settle_origin(self, position: int) -> None:
        if self._origin is None or not (line := NEXT_LINE.search(self._block, position)):
            return
        if SEQUENCE_LINE.match(line[0]) or not (self._origin.strip() or ANNOTATION_MARK.search(line[0])):
            self._in_sequence = True
            self._give_title()
        self._origin = None

    def _extend_definition(self, start: int, line_end: int) -> None:
        """Take the text from `start` to the end of the indented lines after `line_end`, with single spaces."""
        stop = end.start() if (end := CONTINUATION_END.search(self._block, line_end)) else line_end
        text = self._block[start:stop].translate(WHITE_SPACE_TO_SPACE)
        if self._in_line and not start:
            text = text[1:]  # `parse` has put a space before the rest of a long line
        while b"  " in text:
            text = text.replace(b"  ", b" ")
        self._definition += text.removeprefix(b" ") if self._definition.endswith(b" ") else text
        if len(self._definition) > self.limits.line_bytes:
            limit = f"{self.limits.line_bytes / 2**20:g} MB"
            problem = f"the definition of record {quoted(self._id)} is longer than {limit}, the limit for a title"
            raise self.error(problem, self._lines_to(start))
        self._in_definition = stop >= len(self._block) - 1

    def _open_record(self, locus: bytes) -> None:
        self._in_record = True
        self._titled = False
        self._refers_elsewhere = False
        self._in_features = False
        self._definition = bytearray()
        self._id = next(iter(locus.split(None, 1)), b"").rstrip(b";")
        self._bases = 0
        self._quotes = 0
        declared = next(reversed(list(DECLARED_LENGTH.finditer(locus[:300]))), None)
        self._declared = declared[2].replace(b",", b"")[-18:] if declared else b""
        self._is_glued = bool(declared and declared[1])  # to a long name, whose last digits it may have taken
        if declared and declared[3].lower() == b"aa":
            self.warnings["protein"] = f"{self.name} looks like protein: a {self.first_keyword} line counts amino acids"

    def _give_title(self) -> None:
        if not self._titled:
            definition = self._definition.strip()
            self.begin_record(self._id + (b"" if definition in (b"", b".") else b" " + definition) + b"\n")
            self._titled = True

    def _parse_sequence(self, position: int) -> int:
        found = self.sequence_end.search(self._block, position)
        stop = found.start() if found else len(self._block)
        text = self._block[position:stop]
        self.letters.append(
            (HTML_TAG.sub(b"", text) if b"<" in text or b"&" in text else text).translate(None, NOT_LETTERS)
        )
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

    def _require_declared_length(self, position: int) -> None:
        if not self._declared or int(self._declared) == self._bases:
            return
        if self._is_glued and self._declared.endswith(b"%d" % self._bases):
            return
        problem = (
            f"expected the {int(self._declared)} bases that its {self.first_keyword} line gives, found {self._bases}"
        )
        if self._bases < int(self._declared) and not self._is_glued:
            raise self.error(f"record {quoted(self._id)} is cut short: {problem}", self._lines_to(position) - 1)
        advice = "it was edited, or other text follows its sequence; all letters were read"
        self.warnings.setdefault("length", f"{self.name}: record {quoted(self._id)}: {problem}; {advice}")

    def _finish_record(self, position: int, *, closed: bool) -> None:
        self._keep_up_to(position)
        if not self._in_record:
            return
        if self._bases or not (self._refers_elsewhere or (closed and not self._titled and self._origin is None)):
            self._require_declared_length(position)
        if not self._bases:
            cause = (
                "only refers to other records (CONTIG, CO, WGS, TSA or TLS)" if self._refers_elsewhere else "is empty"
            )
            advice = "download it as 'GenBank (full)' or FASTA"
            message = f"{self.name}: record {quoted(self._id)} has no sequence: it {cause}; {advice}"
            self.warnings.setdefault("no sequence", message)
        self._give_title()
        self.end_record()
        self._in_record = False
        self._in_sequence = False
        self._origin = None
