"""FASTQ. Four-line records are checked and cut out as arrays; anything else goes line by line."""

import enum
import io
from functools import cached_property

import numpy as np

from obikmer.formats.sequences.parsing import WHITE_SPACE, Detail, Parser, cut_out, line_ends, quoted

CARRIAGE_RETURN, SPACE, AT, PLUS = b"\r @+"


class _Expecting(enum.Enum):
    TITLE = enum.auto()
    SEQUENCE = enum.auto()
    QUALITY = enum.auto()


class FastqParser(Parser):
    has_qualities = True
    _expecting = _Expecting.TITLE
    _in_line = False  # the last block stopped inside a very long line
    _in_separator = False
    _bases = _qualities = _title_line = 0

    @cached_property
    def _unjudged(self) -> bytearray:
        """With a quality filter, the bases of the record in hand wait here for their scores."""
        return bytearray()

    def parse(self, block: bytes) -> None:
        lines = io.BytesIO(block)
        while (self._expecting is not _Expecting.TITLE or self._in_line) and (line := lines.readline()):
            self._parse_line(line)
        lines.seek(self._parse_regular_records(block, lines.tell()), io.SEEK_CUR)
        for line in lines:
            self._parse_line(line)

    def close(self) -> None:
        if self._expecting is _Expecting.SEQUENCE:
            raise self.error(f"the file ends inside the record of line {self._title_line}; expected a '+' line", -1)
        if self._expecting is _Expecting.QUALITY:
            raise self._wrong_qualities("the file ends", -1)

    def _parse_regular_records(self, block: bytes, start: int) -> int:
        """Take the leading records that have four plain lines, and return their size."""
        data = np.frombuffer(block, np.uint8)[start:]
        ends = line_ends(data)
        ends = ends[: len(ends) // 4 * 4]
        if not len(ends):
            return 0
        title, sequence, separator, quality = np.ascontiguousarray(ends.reshape(-1, 4).T)
        starts = np.concatenate([[0], quality[:-1] + 1])
        first_base = data[title + 1]
        has_return = data[sequence - 1] == CARRIAGE_RETURN
        regular = (data[starts] == AT) & (data[sequence + 1] == PLUS) & (first_base != PLUS) & (first_base != AT)
        regular &= (sequence - title == quality - separator) & (title - starts <= self.limits.line_bytes)
        regular &= has_return == (data[quality - 1] == CARRIAGE_RETURN)
        is_empty = sequence - title == 1 + has_return
        regular &= is_empty | ((data[quality - 1 - has_return] > SPACE) & (data[separator + 1] > SPACE))
        count = len(regular) if regular.all() else int(regular.argmin())
        if not count:
            return 0
        letters = cut_out(data, title[:count] + 1, sequence[:count] + 1)
        returns = int(np.count_nonzero(has_return[:count]))
        if np.count_nonzero(letters <= SPACE) != count + returns:
            return 0
        text = letters.tobytes()
        if self.quality_filter:
            text = self.quality_filter.masked(text, cut_out(data, separator[:count] + 1, quality[:count] + 1).tobytes())
        self.letters.append(text.replace(b"\r", b"") if returns else text)
        self.parsed.records += count
        if self.detail >= Detail.TITLES:
            self.parsed.titles += cut_out(data, starts[:count] + 1, title[:count] + 1).tobytes().split(b"\n")[:-1]
        if self.detail is Detail.TEXT:
            spans = zip((starts[:count] + start).tolist(), (quality[:count] + start + 1).tolist(), strict=True)
            self.parsed.texts += [block[first:stop] for first, stop in spans]
        self.line += 4 * count
        return int(quality[count - 1]) + 1

    def _parse_line(self, line: bytes) -> None:
        whole = line.endswith(b"\n")
        if self._expecting is _Expecting.TITLE:
            self._parse_title(line)
        else:
            self.keep_text(line)
            if self._expecting is _Expecting.SEQUENCE:
                self._parse_sequence(line)
            elif not self._in_separator:
                self._parse_qualities(line.strip())
        self._in_line = not whole
        self._in_separator &= not whole
        if whole and self._expecting is _Expecting.QUALITY and self._qualities >= self._bases:
            if self._qualities > self._bases:
                raise self._wrong_qualities("too many qualities, or too few before this line", 0)
            if not self._bases and line.startswith(b"+"):
                self.keep_text(line[len(line.rstrip(b"\r\n")) :])  # the empty quality line, there or not
            self.end_record()
            self._expecting = _Expecting.TITLE
        self.line += whole

    def _parse_title(self, line: bytes) -> None:
        if line.lstrip().startswith(b"@"):
            self.begin_record(line.lstrip()[1:])
            self.keep_text(line)
            self._expecting = _Expecting.SEQUENCE
            self._title_line = self.line
            self._bases = self._qualities = 0
        elif line.strip(WHITE_SPACE + b"\x1a"):  # old DOS programs end a file with Ctrl-Z
            raise self.error(f"expected a FASTQ title starting with '@', found {quoted(line)}")

    def _parse_sequence(self, line: bytes) -> None:
        mark = b"" if self._in_line else line.lstrip()[:1]
        if mark == b"+":
            self._expecting = _Expecting.QUALITY
            self._in_separator = True
        elif mark == b"@":
            raise self.error(f"expected the '+' line of the record of line {self._title_line}, found {quoted(line)}")
        else:
            bases = line.translate(None, WHITE_SPACE)
            self._bases += len(bases)
            (self._unjudged.extend if self.quality_filter else self.letters.append)(bases)

    def _parse_qualities(self, scores: bytes) -> None:
        self._qualities += len(scores)
        if self.quality_filter and self._qualities <= self._bases:
            self.letters.append(self.quality_filter.masked(bytes(self._unjudged[: len(scores)]), scores))
            del self._unjudged[: len(scores)]

    def _wrong_qualities(self, problem: str, lines_ahead: int) -> Exception:
        expected = f"expected {self._bases} quality letters for the record of line {self._title_line}"
        return self.error(f"{problem}: {expected}, found {self._qualities}", lines_ahead)
