"""Writing BGZF: gzip in small members that say how long they are, so that samtools and tabix can seek in it."""

import struct
from typing import Any

from isal import isal_zlib

from obikmer.formats.streams.compression import BGZF_BYTES

HEADER = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0"
END_OF_FILE = HEADER + b"\x1b\0\x03\0" + bytes(8)
OVERHEAD_BYTES = 26


def _member(data: bytes | bytearray) -> bytes:
    deflated = isal_zlib.compress(data, wbits=-15)
    size = struct.pack("<H", len(deflated) + OVERHEAD_BYTES - 1)
    trailer = struct.pack("<II", isal_zlib.crc32(data), len(data))
    return b"".join([HEADER, size, deflated, trailer])


class BgzfCompressor:
    """Has the methods of `bz2.BZ2Compressor`.

    Every member but the last is full, so the bytes do not depend on how the data was handed over.
    """

    def __init__(self) -> None:
        self._held = bytearray()

    def compress(self, data: Any, /) -> bytes:
        self._held += data
        whole = len(self._held) - len(self._held) % BGZF_BYTES
        members = [_member(self._held[start : start + BGZF_BYTES]) for start in range(0, whole, BGZF_BYTES)]
        del self._held[:whole]
        return b"".join(members)

    def flush(self) -> bytes:
        """Return the last member, and the empty one that marks the end of the file."""
        return (_member(self._held) if self._held else b"") + END_OF_FILE
