"""Writing KFF. `kff_reading.py` describes the format.

kmc_tools reads only a part of what the format allows, and misreads some of the rest in silence. It needs one canonical
k-mer in a block, sorted sections, counts of 1 to 4 bytes, an index and a footer.
"""

import struct
from collections.abc import Iterable

import numpy as np

from obikmer.formats.counts.kff_reading import MAGIC
from obikmer.formats.outputs.output import Output
from obikmer.formats.writing.text_arrays import TextBlock
from obikmer.kernels.arrays.idioms import Array, Words, ceil_div
from obikmer.kernels.kmers.encoding import words_per_kmer

HEADER = MAGIC + bytes([1, 0, 0b00_01_10_11, 1, 1]) + bytes(4)  # version 1.0, ACGT, unique, canonical, no free text


def _last_bytes(values: Array, count: int) -> Array:
    """Of each big-endian number, which may have two words."""
    return np.asarray(values).astype(">u8").view(np.uint8).reshape(len(values), -1)[:, -count:]


def kff_section(kmers: Words, counts: Array, k: int, count_bytes: int) -> TextBlock:
    """From distinct canonical k-mers in any order."""
    order = np.argsort(kmers)
    right_aligned = kmers.take(order) >> (64 * words_per_kmer(k) - 2 * k)
    rows = np.hstack([_last_bytes(right_aligned, ceil_div(k, 4)), _last_bytes(counts.take(order), count_bytes)])
    return TextBlock.of(b"r" + struct.pack(">Q", len(kmers)) + rows.tobytes(), len(kmers))


def _variables(**values: int) -> bytes:
    pairs = (name.encode() + b"\0" + struct.pack(">Q", value) for name, value in values.items())
    return b"v" + struct.pack(">Q", len(values)) + b"".join(pairs)


def write_kff(output: Output, sections: Iterable[TextBlock], k: int, count_bytes: int) -> int:
    """Returns the number of k-mers. The output need not be able to seek."""
    opening = HEADER + _variables(k=k, max=1, data_size=count_bytes, ordered=1)
    output.write(opening)
    starts = [len(opening)]
    kmers = 0
    for section in sections:
        output.write(section.data.data)
        starts.append(starts[-1] + len(section.data))
        kmers += section.count
    if len(starts) == 1:
        output.write(empty := b"r" + bytes(8))
        starts.append(starts[-1] + len(empty))
    index_start = starts.pop()
    index_end = index_start + 17 + 9 * (len(starts) + 2)
    entries = [(b"v", len(HEADER)), *((b"r", start) for start in starts), (b"v", index_end)]
    output.write(b"i" + struct.pack(">Q", len(entries)))
    output.write(b"".join(kind + struct.pack(">q", start - index_end) for kind, start in entries) + bytes(8))
    footer = {"first_index": index_start, "min_count": 1, "max_count": 2**32 - 1, "counter_size": count_bytes}
    output.write(_variables(**footer, footer_size=len(_variables(**footer, footer_size=0))) + MAGIC)
    return kmers
