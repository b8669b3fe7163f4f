"""Some records of a BAM file as a new BAM file: the same header, and the same bytes in the same order.

Reads are judged first, and only their numbers are kept. The file is then read again for the copy, so a sorted file
stays sorted, wherever the mates were. A record that is no read, such as a supplementary alignment, is a *follower*:
it goes where the read of its name goes.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from msgspec.structs import replace

from obikmer.errors import InputError, naming
from obikmer.formats.alignments.bam_blocks import MAGIC, BamBlock, BamCutter
from obikmer.formats.alignments.reads import MATE_FLAGS, NUMBER
from obikmer.formats.outputs.bgzf import BgzfCompressor
from obikmer.formats.sequences.parsing import ReadLimits, cut_out
from obikmer.formats.streams.compression import Blocks, decompressed, peek
from obikmer.formats.streams.sources import InputFile, RawStream, describe
from obikmer.kernels.arrays.idioms import Ints, Mask


def _contents(file: InputFile) -> Blocks:
    """Its warnings were given when its reads were judged."""
    size = ReadLimits().block_bytes
    return decompressed(RawStream(file).blocks(size), file.name, size, lambda warning: None)


def is_bam(file: InputFile) -> bool:
    return peek(_contents(file), len(MAGIC))[0].startswith(MAGIC)


def saved_pipe(file: InputFile, path: str) -> InputFile:
    """A copy at `path` of an input that can be read only once."""
    with naming(path), open(path, "wb") as copy:
        copy.writelines(RawStream(file).blocks(ReadLimits().block_bytes))
    return replace(describe(path), name=file.name, reference=file.reference)


def _blocks(file: InputFile) -> Iterator[BamBlock]:
    cutter = BamCutter(file.name)
    yield from filter(None, map(cutter.cut, _contents(file)))
    cutter.close()


def _name_hashes(block: BamBlock, records: Ints) -> Ints:
    """The two reads of a pair get different ones."""
    hashes = np.fromiter(map(hash, block.names(records)), np.intp, len(records))
    return hashes ^ (block.flags.take(records) & MATE_FLAGS)


def _are_among(hashes: Ints, sorted_hashes: Ints) -> Mask:
    if not len(sorted_hashes):
        return np.zeros(len(hashes), bool)
    return sorted_hashes.take(np.searchsorted(sorted_hashes, hashes), mode="clip") == hashes


class ChosenRecords:
    """Takes the numbers of the reads to copy, as an output takes text. It holds a bit for each record of the file."""

    def __init__(self, file: InputFile) -> None:
        self._file = file
        self._bits = bytearray()

    def _grow(self, records: int) -> None:
        self._bits += bytes(max(0, records // 8 + 1 - len(self._bits)))

    def write(self, data: bytes) -> None:
        numbers = np.frombuffer(data, NUMBER)
        self._grow(int(numbers.max(initial=0)))
        np.bitwise_or.at(np.frombuffer(self._bits, np.uint8), numbers >> 3, (1 << (numbers & 7)).astype(np.uint8))

    def flush(self) -> None:
        """Nothing can be written before all reads are judged."""

    def _chosen_reads(self, block: BamBlock) -> Mask:
        numbers = block.first_number + np.arange(len(block.flags))
        self._grow(block.first_number + len(numbers))
        return ((np.frombuffer(self._bits, np.uint8).take(numbers >> 3) >> (numbers & 7)) & 1).astype(bool)

    @cached_property
    def _followed_names(self) -> Ints:
        """The sorted hashes of the chosen reads that have followers. Those may lie anywhere, so it takes two passes."""
        of_followers = [_name_hashes(block, np.flatnonzero(~block.are_reads())) for block in _blocks(self._file)]
        wanted = np.unique(np.concatenate(of_followers))
        of_chosen = (_name_hashes(block, np.flatnonzero(self._chosen_reads(block))) for block in _blocks(self._file))
        return np.unique(np.concatenate([hashes[_are_among(hashes, wanted)] for hashes in of_chosen]))

    def _chosen_bytes(self, block: BamBlock) -> bytes:
        chosen = self._chosen_reads(block)
        if len(followers := np.flatnonzero(~block.are_reads())):
            chosen[followers] = _are_among(_name_hashes(block, followers), self._followed_names)
        starts = np.append(0, block.borders[:-1][chosen])
        stops = np.append(block.borders[0], block.borders[1:][chosen])
        return cut_out(np.frombuffer(block.text, np.uint8), starts, stops).tobytes()

    def copy(self) -> Iterator[bytes]:
        """The new file, compressed."""
        compressor = BgzfCompressor()
        for block in _blocks(self._file):
            yield compressor.compress(self._chosen_bytes(block))
        now = describe(self._file.path)
        if (now.size, now.modified) != (self._file.size, self._file.modified):
            raise InputError(f"{self._file.name} changed while it was read; run the command again")
        yield compressor.flush()
