"""The reader stage: sequence files in, NucPages out."""

import functools
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from msgspec import Struct

from obikmer.errors import UsageError, warn_caller
from obikmer.formats.inputs.given_sequences import Sequences, given_records
from obikmer.formats.sequences.files import SequenceFile
from obikmer.formats.sequences.parsing import WHITE_SPACE, ReadLimits
from obikmer.formats.sequences.qualities import require_min_quality
from obikmer.formats.streams.sources import Descriptors, InputFile, describe
from obikmer.kernels.arrays.idioms import Bytes
from obikmer.kernels.kmers.encoding import normalise
from obikmer.kernels.parameters import Parameters
from obikmer.pipeline.stage import Notice, Progress, Stage

PAGE_LETTERS = 1 << 16
PROGRESS_BYTES = 1 << 21

Pager = Callable[..., Iterator[Bytes]]  # like `paged`: from raw letters and `page_letters` to pages


@dataclass(frozen=True)
class NucPage:
    """Up to 64 KB of sequence, on its way from the reader to the next stage.

    A page repeats the last k - 1 letters of the one before it, so every k-mer is whole in exactly one page.

    Attributes:
        letters: ASCII `ACGT`, with a zero byte between records and for any other letter. It is yours to change;
            whatever is not upper-case ACGT is a break.
        genome: the number of its genome.
        source: the number of its input.
    """

    letters: Bytes
    genome: int = 0
    source: int = 0


class Source(Struct, frozen=True):
    """One input of one genome. `number` tells its pages from those of every other input."""

    file: InputFile
    genome: int = 0
    number: int = 0


@dataclass
class InputRead(Notice):
    """The notice that an input has been read to its end.

    Attributes:
        name: the input, as the user wrote it.
        genome: the number of its genome.
        source: the number that its pages have as their source.
        pages: how many pages it gave.
        records: its sequences.
        bases: their letters.
        warnings: what was odd about it.
        has_qualities: it is in a format of reads, such as FASTQ.
        checksum: of its letters, which shows the same content under another name.
    """

    name: str
    genome: int
    source: int
    pages: int = 0
    records: int = 0
    bases: int = 0
    warnings: list[str] = field(default_factory=list)
    has_qualities: bool = False
    checksum: int = 0

    def unheard(self) -> None:
        """Raise each of the input's warnings as an `ObikmerWarning`, so that none is lost."""
        for warning in self.warnings:
            warn_caller(warning)


def input_read(file: SequenceFile, genome: int = 0, source: int = 0, pages: int = 0) -> InputRead:
    return InputRead(
        file.name, genome, source, pages, file.records, file.bases, file.warnings, file.has_qualities, file.checksum
    )


def paged(texts: Iterable[bytes], overlap: int, page_letters: int) -> Iterator[Bytes]:
    """Cut a stream of raw letters into normalised pages, each with at least one whole window.

    >>> [page.tobytes() for page in paged([b"acgtNac", b"gu"], overlap=2, page_letters=6)]
    [b'ACGT\\x00A', b'\\x00ACGT']
    """
    held = np.zeros(0, np.uint8)
    for text in texts:
        letters = normalise(text)
        while len(held) + len(letters) >= page_letters:
            page = np.concatenate([held, letters[: page_letters - len(held)]])
            letters = letters[page_letters - len(held) :]
            held = page[page_letters - overlap :].copy()
            yield page
        held = np.concatenate([held, letters])
    if len(held) > overlap:
        yield held


def sequence_letters(sequence: object) -> bytes:
    if isinstance(sequence, str):
        sequence = sequence.encode("ascii", "replace")
    elif not isinstance(sequence, bytes | bytearray):
        raise UsageError(f"a sequence must be str or bytes, not {type(sequence).__name__}")
    return bytes(sequence).translate(None, WHITE_SPACE)


def record_texts(sequences: Sequences, summary: InputRead) -> Iterator[bytes]:
    """Sequences from Python as blocks of letters, with a line feed after each."""
    held = []
    size = 0
    for _, sequence in given_records(sequences):
        letters = sequence_letters(sequence)
        held += [letters, b"\n"]
        size += len(letters) + 1
        summary.records += 1
        summary.bases += len(letters)
        if size >= PAGE_LETTERS:
            yield b"".join(held)
            held = []
            size = 0
    yield b"".join(held)


def default_pages(texts: Iterable[bytes], k: int) -> Iterator[Bytes]:
    return paged(texts, k - 1, PAGE_LETTERS)


def pages(sequences: Sequences, parameters: Parameters, genome: int = 0) -> Iterator[NucPage]:
    """Cut sequences that are held in Python into pages, for a pipeline that starts after the reader.

    Args:
        sequences: strings of letters, in any container that `Index.query` takes.
        parameters: those of the index, such as `IndexWriter.parameters`.
        genome: the number of their genome among the writer's labels.

    Returns:
        The pages.

    Raises:
        UsageError: an item is not a sequence.
    """
    texts = record_texts(sequences, InputRead("", genome, 0))
    return (NucPage(letters, genome) for letters in default_pages(texts, parameters.stored_size))


class Reader(Stage):
    """Reads sequence files. An item is a path, or (path, genome number); a NucPage is passed on as it is.

    Args:
        parameters: those of the index. They say by how much pages overlap.
        workers: the processes that run it; None for one for each thread.
        min_quality: a base with a lower Phred score is a break.

    Raises:
        UsageError: `min_quality` is not from 0 to 93.
    """

    parcel_items = 62  # every change of worker idles a CPU for about a millisecond, so parcels are large
    parcel_pages = 64

    def __init__(self, parameters: Parameters, workers: int | None = 1, *, min_quality: int = 0) -> None:
        require_min_quality(min_quality)
        self._min_quality = min_quality
        self.workers = workers
        self._pager: Pager = functools.partial(paged, overlap=parameters.stored_size - 1)
        self._page_letters = PAGE_LETTERS
        self._limits = ReadLimits()
        self._descriptors = Descriptors()

    def process(self, item: Any) -> Iterator[Any]:
        if isinstance(item, NucPage):
            yield item
            return
        if not isinstance(item, Source):
            path, genome = (item, 0) if isinstance(item, str | os.PathLike) else item
            item = Source(describe(path), genome)
        yield from self._pages_of(SequenceFile(item.file, limits=self._limits, descriptors=self._descriptors), item)

    def _pages_of(self, file: SequenceFile, item: Source) -> Iterator[Any]:
        file.min_quality = self._min_quality
        reported = pages = 0
        for letters in self._pager((parsed.letters for parsed in file), page_letters=self._page_letters):
            pages += 1
            yield NucPage(letters, item.genome, item.number)
            if file.stream.position - reported >= PROGRESS_BYTES:
                yield Progress(file.stream.position - reported)
                reported = file.stream.position
        yield Progress(file.stream.position - reported)
        if self._min_quality and file.bases and not file.has_qualities:
            file.warnings.append(f"{file.name} has no base qualities, so --min-quality leaves it whole")
        yield input_read(file, item.genome, item.number, pages)


def reader_for(
    files: list[InputFile],
    workers: int,
    parameters: Parameters,
    pager: Pager | None = None,
    kind: type[Reader] = Reader,
    min_quality: int = 0,
) -> Reader:
    """A reader for known inputs. Pipes are handed over to it, and each process has a file and a worker to feed."""
    reader = kind(parameters, max(1, min(max(2, workers // 2), len(files))), min_quality=min_quality)
    reader._descriptors = Descriptors(files)
    reader._pager = pager or reader._pager
    return reader
