"""From any stream of text to blocks of whole lines that end in LF or CRLF, with no byte-order mark."""

import codecs
import re

from obikmer.errors import InputError
from obikmer.formats.streams.compression import Blocks, peek

LONE_CR = re.compile(rb"\r(?!\n)")
UNMARKED_UTF16 = {"utf-16-le": re.compile(rb"([\t-~]\0){4}"), "utf-16-be": re.compile(rb"(\0[\t-~]){4}")}


def wide_encoding(head: bytes) -> str | None:
    """The encoding of text that does not take one byte for an ASCII letter."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    return next((encoding for encoding, pattern in UNMARKED_UTF16.items() if pattern.match(head)), None)


def _transcoded(blocks: Blocks, encoding: str, name: str) -> Blocks:
    decoder = codecs.getincrementaldecoder(encoding)(errors="replace")
    for block in blocks:
        if (text := decoder.decode(block)) or not block:
            yield text.encode()
    if decoder.getstate()[0]:
        raise InputError(f"{name}: the {encoding} text ends inside a character, so the file is cut short")


def as_utf8(blocks: Blocks, name: str) -> Blocks:
    head, blocks = peek(blocks, 8)
    encoding = wide_encoding(head)
    return _transcoded(blocks, encoding, name) if encoding else blocks


def _tidied(block: bytes) -> bytes:
    if b"\r" in block and block.count(b"\r") != block.count(b"\r\n"):
        block = LONE_CR.sub(b"\n", block)
    # `cat` leaves a mark where each file began.
    return block.replace(codecs.BOM_UTF8, b"") if b"\xef" in block else block


def whole_lines(blocks: Blocks, line_limit: int, letters_limit: int | None = None) -> Blocks:
    """Blocks that end at a line end. Only a line longer than `line_limit` comes in pieces, each a block alone.

    A line of nothing but letters is a sequence, which need not be whole. It is cut from `letters_limit` on.
    """
    pending: list[bytes] = []
    size = 0
    line_open = False
    for block in blocks:
        if not block:
            yield block
            continue
        # A CR at the very end may be half of a CRLF, so it waits for the next block.
        end = block.rfind(b"\n") + 1
        end = max(end, block.rfind(b"\r", end, -1) + 1)
        if end or (pending and pending[-1].endswith(b"\r")):
            yield _tidied(b"".join([*pending, memoryview(block)[:end]]))
            pending = []
            size = 0
            line_open = False
        if end < len(block):
            pending.append(block[end:])
            size += len(block) - end
        is_long_sequence = size > (letters_limit or line_limit) and all(map(bytes.isalpha, reversed(pending)))
        if (size > line_limit or is_long_sequence) and not block.endswith(b"\r"):
            yield _tidied(b"".join(pending))
            pending = []
            size = 0
            line_open = True
    if pending or line_open:
        last = _tidied(b"".join(pending))
        yield last if last.endswith(b"\n") else last + b"\n"
