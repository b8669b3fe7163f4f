"""The one way in for files of counts: decompress, recognise and parse."""

import re
import stat
from collections.abc import Iterator

from obikmer.errors import InputError
from obikmer.formats.counts.dumps import CountRows, DumpReader, NotCountsError
from obikmer.formats.counts.kff_reading import KffReader
from obikmer.formats.sequences.parsing import ReadLimits
from obikmer.formats.sequences.sniffing import BINARY_FOREIGN, foreign_kind
from obikmer.formats.streams.compression import Warn, decompressed, peek
from obikmer.formats.streams.sources import InputFile, RawStream, describe, input_mode
from obikmer.formats.streams.text import as_utf8, whole_lines

KFF = re.compile(rb"KFF[\0-\x08]")
SNIFFED_BYTES = 264


def is_kff(file: InputFile) -> bool:
    """A pipe is not looked into, and a compressed file only if its name suggests it."""
    if not file.size:
        return False
    blocks = RawStream(file).blocks(1 << 12)
    if ".kff." in file.path.lower():
        blocks = decompressed(blocks, file.name, 1 << 12, lambda message: None)
    return bool(KFF.match(peek(blocks, 4)[0]))


class CountFile:
    """Its k and its labels are known once it is made. Only a pipe stays open until it is read, which it can be once."""

    def __init__(self, file: InputFile, limits: ReadLimits | None = None) -> None:
        self.file = file
        self._limits = limits or ReadLimits()
        self.warnings: list[str] = []
        reader = self._open()
        self.k = reader.k
        self.labels = reader.labels
        self._pipe = reader if file.size is None else None

    def _open(self) -> DumpReader | KffReader:
        name = self.file.name
        size = self._limits.block_bytes
        self.stream = RawStream(self.file)
        head, blocks = peek(decompressed(self.stream.blocks(size), name, size, self.warnings.append), SNIFFED_BYTES)
        if KFF.match(head):
            return KffReader(blocks, name)
        if kind := foreign_kind(head, BINARY_FOREIGN):
            raise NotCountsError(f"{name}: expected a text dump or KFF, but this seems to be {kind}")
        return DumpReader(whole_lines(as_utf8(blocks, name), self._limits.line_bytes), name)

    def __iter__(self) -> Iterator[CountRows]:
        self.warnings.clear()
        reader = self._pipe or self._open()
        if (reader.k, reader.labels) != (self.k, self.labels):
            raise InputError(f"{self.file.name} was changed while it was being read; try again")
        yield from reader
        self.warnings += reader.warnings


def _holds_counts(path: str) -> bool:
    try:
        return stat.S_ISREG(input_mode(path)) and CountFile(describe(path)).k is not None
    except NotCountsError:
        return False


def count_files(paths: list[str], warn: Warn) -> list[str]:
    """Those among the files of a folder."""
    verdicts = {path: _holds_counts(path) for path in paths}
    if skipped := [path for path, holds in verdicts.items() if not holds]:
        warn(f"skipped {len(skipped):,} file(s) as empty or not counts: {', '.join(skipped[:20])}")
    return [path for path, holds in verdicts.items() if holds]
