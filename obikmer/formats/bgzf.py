"""Writing BGZF: gzip in small members that say how long they are, so that samtools and tabix can seek in it."""

import io
import struct
from typing import IO, Any

from isal import isal_zlib

from obikmer.formats.compression import BGZF_BYTES

HEADER = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0"
END_OF_FILE = HEADER + b"\x1b\0\x03\0" + bytes(8)
OVERHEAD_BYTES = 26


class BgzfWriter(io.BufferedIOBase):
    """Every member but the last is full, so the bytes do not depend on how the data was handed over."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._held = file, bytearray()

    def _write_member(self, data: bytes | bytearray) -> None:
        deflated = isal_zlib.compress(data, wbits=-15)
        size, trailer = len(deflated) + OVERHEAD_BYTES, struct.pack("<II", isal_zlib.crc32(data), len(data))
        self._file.write(b"".join([HEADER, struct.pack("<H", size - 1), deflated, trailer]))

    def write(self, data: Any) -> int:
        self._held += data
        whole = len(self._held) // BGZF_BYTES * BGZF_BYTES
        for start in range(0, whole, BGZF_BYTES):
            self._write_member(self._held[start : start + BGZF_BYTES])
        del self._held[:whole]
        return len(data)

    def __exit__(self, kind: Any, *_: Any) -> None:
        """Without its end, a reader of a pipe can tell that the output failed."""
        if kind is None:
            if self._held:
                self._write_member(self._held)
            self._file.write(END_OF_FILE)
