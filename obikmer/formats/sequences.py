"""The one way in for sequence files: decompress, decode, recognise and parse."""

import os
import stat
from collections import Counter
from collections.abc import Iterable, Iterator

from obikmer.aliases import PathLike
from obikmer.errors import InputError, UsageError
from obikmer.formats.compression import Warn, decompressed, peek
from obikmer.formats.parsing import Detail, ParsedText, ReadLimits
from obikmer.formats.sniffing import NotSequenceError, Opening, find_first_record, refuse_foreign
from obikmer.formats.sources import Descriptors, InputFile, RawStream, describe, files_under, input_mode, read_ahead
from obikmer.formats.text import as_utf8, whole_lines

SNIFFED_BYTES = 264  # enough for a tar header
PROTEIN_SAMPLE = 1 << 16
PROTEIN_LETTERS = b"EFILPQefilpq"  # no nucleotide code uses them; they are a third of a typical protein
SKIPPED_SHOWN = 5


class SequenceFile:
    """Iterates once over the parsed texts of an input. An empty one means that the input has stalled."""

    def __init__(
        self,
        file: InputFile,
        detail: Detail = Detail.LETTERS,
        limits: ReadLimits | None = None,
        descriptors: Descriptors | None = None,
    ) -> None:
        self.name, self.detail, self.limits = file.name, detail, limits or ReadLimits()
        self.stream = RawStream(file, descriptors)
        self.records = self.bases = 0
        self.warnings: list[str] = []
        self.has_qualities = False
        self._sample = b""
        self._raw_blocks = self.stream.blocks(self.limits.block_bytes)
        if self.limits.read_ahead and file.size is None:
            self._raw_blocks = read_ahead(self._raw_blocks)

    def open(self) -> Opening:
        blocks = decompressed(self._raw_blocks, self.name, self.limits.block_bytes, self.warnings.append)
        head, blocks = peek(as_utf8(blocks, self.name), SNIFFED_BYTES if self.stream.file.size else 16)
        refuse_foreign(head.removeprefix(b"\xef\xbb\xbf"), self.name)
        return find_first_record(whole_lines(blocks, self.limits.line_bytes), self.name)

    def __iter__(self) -> Iterator[ParsedText]:
        opening = self.open()
        if not opening.parser:
            self.warnings.append(f"{self.name} is empty: it holds no records")
            return
        if opening.free_text:
            self.warnings.append(f"{self.name}: skipped the text before line {opening.first_line}")
        parser = opening.parser(self.name, self.detail, self.limits, opening.first_line)
        self.has_qualities = parser.has_qualities
        for block in opening.blocks:
            if not block:
                yield ParsedText()
                continue
            parser.parse(block)
            if (parsed := self._counted(parser.take_parsed())) != ParsedText():
                yield parsed
        parser.close()
        yield self._counted(parser.take_parsed())
        if len(self._sample.translate(None, PROTEIN_LETTERS)) < 0.9 * len(self._sample):
            parser.warnings["protein"] = f"{self.name} looks like protein, not DNA or RNA; only ACGTU count as bases"
        self.warnings += parser.warnings.values()

    def _counted(self, parsed: ParsedText) -> ParsedText:
        self.records += parsed.records
        self.bases += len(parsed.letters) - parsed.records
        self._sample += parsed.letters[: PROTEIN_SAMPLE - len(self._sample)]
        return parsed


def _holds_sequence(path: str) -> bool:
    if not stat.S_ISREG(input_mode(path)):
        return False
    try:
        opening = SequenceFile(describe(path), limits=ReadLimits(block_bytes=1 << 12)).open()
    except NotSequenceError:
        return False
    return opening.parser is not None and not opening.free_text


def find_inputs(paths: Iterable[PathLike], warn: Warn) -> list[InputFile]:
    """The files behind some paths. A directory gives its sequence files, and a warning names the others."""
    files = []
    for path in (os.fspath(path) for path in paths):
        if path == "-" or not stat.S_ISDIR(input_mode(path)):
            files.append(describe(path))
            continue
        verdicts = {found: _holds_sequence(found) for found in files_under(path)}
        if skipped := [found for found, holds in verdicts.items() if not holds]:
            more = f" and {len(skipped) - SKIPPED_SHOWN} more" if len(skipped) > SKIPPED_SHOWN else ""
            warn(f"skipped as empty or not sequence: {', '.join(skipped[:SKIPPED_SHOWN])}{more}")
        if len(skipped) == len(verdicts):
            raise InputError(f"{path}: this directory holds no FASTA, FASTQ or GenBank file")
        files += [describe(found) for found, holds in verdicts.items() if holds]
    descriptors = [file.descriptor for file in files if file.descriptor is not None]
    if len(set(descriptors)) < len(descriptors):
        raise UsageError("standard input, or a pipe, can be read only once")
    if repeated := [
        path for path, times in Counter(os.path.realpath(f.path) for f in files if f.size).items() if times > 1
    ]:
        warn(f"{repeated[0]} is among the inputs more than once, and is read each time")
    return files
