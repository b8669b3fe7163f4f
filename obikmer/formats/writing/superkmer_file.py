"""The file that `superkmer --format binary` writes. All numbers are little-endian.

start     b"OBIKSKMR", then uint32: version, k, m, p, hash seed, 0
blocks    uint32 records, uint32 payload bytes;
          a uint32 per record, COUNT << 8 | NKMERS;
          each record's bases, four to a byte from the top bits, starting on a byte; zeros to a multiple of 8
index     uint64 per block: its offset, then its number of records
end       uint64 number of blocks, b"OBIKSEND"
"""

import struct

import numpy as np

from obikmer.formats.outputs.output import Output
from obikmer.kernels.arrays.idioms import split_runs
from obikmer.kernels.parameters import Parameters
from obikmer.kernels.superkmers.packed import SuperKmers, superkmer_lengths

VERSION = 1
MAX_HEADER_COUNT = (1 << 24) - 1


def encode_block(superkmers: SuperKmers, k: int) -> tuple[bytes, int]:
    """A block, and its number of records. A count past 24 bits continues in the next record."""
    counts = superkmers.counts.view(np.intp)
    source, _, counts = split_runs(np.zeros_like(counts), counts, MAX_HEADER_COUNT)
    packed = superkmers.packed[source]
    lengths = superkmer_lengths(packed)
    quads = packed.astype(">u8").view(np.uint8)  # four bases a byte
    payload = quads[np.arange(quads.shape[1]) < (lengths[:, None] + k + 2) // 4].tobytes()
    block = struct.pack("<II", len(packed), len(payload)) + ((counts << 8) | lengths).astype("<u4").tobytes() + payload
    return block + bytes(-len(block) % 8), len(packed)


class SuperKmerWriter:
    """Never seeks, so it can write to a pipe."""

    def __init__(self, stream: Output, parameters: Parameters) -> None:
        fields = (parameters.stored_size, parameters.minimizer_size, parameters.partition_bits, parameters.hash_seed)
        start = struct.pack("<8s6I", b"OBIKSKMR", VERSION, *fields, 0)
        stream.write(start)
        self._stream = stream
        self._position = len(start)
        self._index: list[tuple[int, int]] = []

    def write_block(self, block: memoryview, records: int) -> None:
        self._stream.write(block)
        self._index.append((self._position, records))
        self._position += len(block)

    def finish(self) -> None:
        self._stream.write(np.array(self._index, "<u8").tobytes() + struct.pack("<Q8s", len(self._index), b"OBIKSEND"))
