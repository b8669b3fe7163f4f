"""Streams of blocks, decompressed by their content.

In every stream of blocks, an empty block means that the input has stalled, not that it has ended.
"""

import bz2
import itertools
import lzma
import re
from collections.abc import Callable, Iterator
from typing import Any

import zstandard
from isal import igzip_lib

from obikmer.errors import InputError

Blocks = Iterator[bytes]
Warn = Callable[[str], None]

MAGIC_BYTES = 16
MAX_NESTING = 3
BGZF = re.compile(rb"\x1f\x8b\x08\x04.{8}BC", re.DOTALL)
BGZF_BYTES = 0xFF00  # in one member, as bgzip has it


class _ZstdFrame:
    """One zstd frame behind the interface of `bz2.BZ2Decompressor`."""

    # zstandard cannot bound its output, but a few bytes of input give at most one 128 KB block.
    INPUT_STEP = 1024

    def __init__(self) -> None:
        self._frame = zstandard.ZstdDecompressor(max_window_size=2**31).decompressobj()
        self._input = memoryview(b"")
        self.eof = False
        self.needs_input = True
        self.unused_data = b""

    def decompress(self, data: bytes, max_length: int) -> bytes:
        if data:
            self._input = memoryview(data)
        parts = []
        size = 0
        while self._input and size < max_length and not self._frame.eof:
            parts.append(self._frame.decompress(self._input[: self.INPUT_STEP]))
            self._input = self._input[self.INPUT_STEP :]
            size += len(parts[-1])
        self.eof = self._frame.eof
        self.needs_input = not self._input
        if self.eof:
            self.unused_data = self._frame.unused_data + self._input
        return b"".join(parts)


CODECS: dict[str, tuple[re.Pattern[bytes], Callable[[], Any]]] = {
    "gzip": (re.compile(rb"\x1f\x8b"), lambda: igzip_lib.IgzipDecompressor(igzip_lib.DECOMP_GZIP_NO_HDR_VER)),
    "zstd": (re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"), _ZstdFrame),
    "bzip2": (re.compile(rb"BZh[1-9]"), bz2.BZ2Decompressor),
    "xz": (re.compile(rb"\xfd7zXZ\x00"), lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ)),
}
CODEC_ERRORS: Any = (igzip_lib.IsalError, zstandard.ZstdError, lzma.LZMAError, OSError, EOFError)


def _topped_up(head: bytes, blocks: Blocks, size: int) -> bytes:
    while len(head) < size and (block := next(blocks, None)) is not None:
        head += block
    return head


def peek(blocks: Blocks, size: int) -> tuple[bytes, Blocks]:
    """At least `size` bytes if there are that many, and the whole stream again."""
    head = _topped_up(b"", blocks, size)
    return head, itertools.chain([head] if head else [], blocks)


def _after_gzip_header(data: bytes, blocks: Blocks) -> bytes | None:
    """Skip a member's header; None if it is cut. isal misreads optional fields that span two calls."""
    data = _topped_up(data, blocks, 12)
    if len(data) < 12:
        return None
    flags = data[3]
    end = 10
    if flags & 4:
        end += 2 + int.from_bytes(data[10:12], "little")
    for text_field in (flags & 8, flags & 16):
        while text_field and (found := data.find(b"\0", end)) < 0:
            end = max(0, end - len(data))
            data = _topped_up(b"", blocks, 1)
            if not data:
                return None
        if text_field:
            end = found + 1
    end += flags & 2
    data = _topped_up(data, blocks, end)
    return data[end:] if len(data) >= end else None


def _whole_bgzf_members(data: bytes, most_bytes: int) -> tuple[list[bytes], bytes]:
    """The content of the leading BGZF members, and the rest of the data. Each is small, and says how long it is.

    A member that is cut or corrupt is left in the rest, where the general path finds out what is wrong.
    """
    view = memoryview(data)
    position = 0
    outputs = []
    size = 0
    while size < most_bytes and BGZF.match(data, position):
        stop = position + int.from_bytes(data[position + 16 : position + 18], "little") + 1
        member = igzip_lib.IgzipDecompressor(igzip_lib.DECOMP_GZIP)
        try:
            output = member.decompress(view[position:stop], 2 * BGZF_BYTES)
        except CODEC_ERRORS:
            break
        if stop > len(data) or not member.eof or member.unused_data:
            break
        outputs.append(output)
        position = stop
        size = size + len(output)
    return outputs, data[position:]


def _members(blocks: Blocks, codec: str, name: str, block_size: int, warn: Warn) -> Blocks:
    magic, start_member = CODECS[codec]
    cut = InputError(f"{name}: the {codec} data ends too soon, so the file is cut short; copy or download it again")
    data: bytes | None = b""
    unclosed_bgzf = False
    while True:
        data = (data or b"").lstrip(b"\0")
        if not data:
            if (data := next(blocks, None)) is None:
                break
            if not data:
                yield b""
            continue
        data = _topped_up(data, blocks, MAGIC_BYTES)
        if not magic.match(data):
            raise InputError(f"{name}: expected more {codec} data or the end of the file, found {data[:12]!r}")
        outputs, data = _whole_bgzf_members(data, block_size)
        if outputs:
            unclosed_bgzf = bool(outputs[-1])
            yield from filter(None, [b"".join(outputs)])
            continue
        is_bgzf = bool(BGZF.match(data))
        unclosed_bgzf = False
        if codec == "gzip" and (data := _after_gzip_header(data, blocks)) is None:
            raise cut
        member = start_member()
        while not member.eof:
            try:
                output = member.decompress(data, block_size)
            except CODEC_ERRORS as error:
                raise InputError(f"{name}: corrupt {codec} data ({error}); copy or download it again") from None
            data = b""
            if output:
                unclosed_bgzf = is_bgzf
                yield output
            elif member.needs_input and not member.eof:
                while not (data := next(blocks, None)):
                    if data is None:
                        raise cut
                    yield b""
        data = member.unused_data
    if unclosed_bgzf:
        warn(f"{name}: this BGZF file lacks its end-of-file block, so it may be cut short")


def decompressed(blocks: Blocks, name: str, block_size: int, warn: Warn) -> Blocks:
    for depth in itertools.count():
        head, blocks = peek(blocks, MAGIC_BYTES)
        codec = next((codec for codec, (magic, _) in CODECS.items() if magic.match(head)), None)
        if not codec:
            break
        if depth == MAX_NESTING:
            raise InputError(
                f"{name}: this is compressed more than {MAX_NESTING} times over, the limit; unpack it first"
            )
        blocks = _members(blocks, codec, name, block_size, warn)
    return blocks
