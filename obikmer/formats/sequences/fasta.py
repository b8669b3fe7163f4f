"""FASTA. Every `>` outside a title or a comment starts a record."""

import itertools
import re

from obikmer.formats.sequences.parsing import WHITE_SPACE, Detail, ParsedText, Parser, count_lines

TITLE = re.compile(rb">([^\n]*\n?)")
COMMENT = re.compile(rb"^[;#][^\n]*", re.MULTILINE)
OTHER_FORMAT = re.compile(rb"^(?:@[^\n]*\n[^\n]*\n\+|\+\r?\n|LOCUS +\S+ +\d+ (?:bp|aa))", re.MULTILINE)
TITLE_AFTER_LETTERS = re.compile(rb"^[ \t]*[^>\s][^>\n]*>", re.MULTILINE)
GAP_MARKS = b"-."
GAP_BETWEEN_BASES = re.compile(rb"[ACGTUacgtu]([-.])[-.]*[ACGTUacgtu]")
RECORD_MARK_TO_LINE_FEED = bytes.maketrans(b">", b"\n")


class FastaParser(Parser):
    _in_record = False
    _in_line = False  # the last block stopped inside a very long line
    _in_comment = False
    _last_letters = b""  # the last that is no gap, and one of the gaps after it

    def parse(self, block: bytes) -> None:
        text = block
        block = self._without_comments(block)
        self._refuse_other_formats(block)
        if b"\0" in block and "binary" not in self.warnings:
            line = self.line + block.count(b"\n", 0, block.find(b"\0"))
            cause = "the file may be half written, or have a compressed one joined to it"
            self.warnings["binary"] = f"{self.name}, line {line}: found binary data in the text; {cause}"
        if b">" in block:
            self._parse_records(block, text)
        else:
            self.letters.append(block.translate(None, WHITE_SPACE))
            self.keep_text(text)
        self._in_line = not block.endswith(b"\n")
        self.line += count_lines(block)

    def close(self) -> None:
        if self._in_record:
            self.end_record()

    def take_parsed(self) -> ParsedText:
        parsed = super().take_parsed()
        if "gaps" not in self.warnings:
            self._look_for_gaps(parsed.letters)
        return parsed

    def _look_for_gaps(self, letters: bytes) -> None:
        """Gaps at the ends of a record, or beside other breaks, cost no k-mer."""
        if letters and not any(mark in letters or mark in self._last_letters for mark in GAP_MARKS):
            self._last_letters = letters[-1:]
            return
        letters = self._last_letters + letters
        if found := GAP_BETWEEN_BASES.search(letters):
            problem = f"it has gaps ({found[1].decode()!r}), and the k-mers across them are lost"
            advice = "remove the gaps first, as `seqkit seq -g` does"
            self.warnings["gaps"] = f"{self.name} looks like an alignment: {problem}; {advice}"
        end = len(letters.rstrip(GAP_MARKS))
        self._last_letters = letters[max(0, end - 1) : end + 1]

    def _without_comments(self, block: bytes) -> bytes:
        """Comments become spaces, so that positions still match the file's text."""
        if not self._in_comment and b";" not in block and b"#" not in block:
            return block
        lead = b";" if self._in_comment else b"N" if self._in_line else b"\n"
        marked = lead + block
        self._in_comment = bool(COMMENT.match(marked, marked.rfind(b"\n") + 1))
        return COMMENT.sub(lambda comment: b" " * len(comment[0]), marked)[1:]

    def _refuse_other_formats(self, block: bytes) -> None:
        """Quality letters and annotations would pass for bases."""
        suspect = (b"+" in block and b"\n+" in b"\n" + block) or (b"U" in block and b"LOCUS " in block)
        if suspect and not self._in_line and (found := OTHER_FORMAT.search(block)):
            problem = "expected FASTA, found a FASTQ or GenBank record; give each format as a file of its own"
            raise self.error(problem, block.count(b"\n", 0, found.start()))

    def _parse_records(self, block: bytes, text: bytes) -> None:
        parts = TITLE.split(block)
        sequences = parts[0::2]
        titles = parts[1::2]
        longest = max(titles, key=len) if titles[-1].endswith(b"\n") else titles[-1]
        if self._in_record:
            self.letters.append(sequences[0].translate(None, WHITE_SPACE))
            self.keep_text(text[: len(sequences[0])])
            self.end_record()
        self._in_record = True
        if len(longest) > self.limits.line_bytes or not longest.endswith(b"\n"):
            self.begin_record(longest, block.count(b"\n", 0, block.find(b">" + longest)))
        self.letters.append(b">".join(sequences[1:]).translate(RECORD_MARK_TO_LINE_FEED, WHITE_SPACE))
        self.parsed.records += len(titles) - 1
        if self.detail >= Detail.TITLES:
            self.parsed.titles += titles
        if self.detail is Detail.TEXT:
            starts = [title.start() for title in TITLE.finditer(block)]
            self.parsed.texts += [text[start:stop] for start, stop in itertools.pairwise(starts)]
            self.keep_text(text[starts[-1] :])
        if block.count(b"\n>") + block.startswith(b">") < len(titles) and (found := TITLE_AFTER_LETTERS.search(block)):
            line = self.line + block.count(b"\n", 0, found.start())
            message = f"{self.name}, line {line}: took a '>' inside a sequence line as the start of a new record"
            self.warnings.setdefault("joined", message)
