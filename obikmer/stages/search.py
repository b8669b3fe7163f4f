"""Finding every k-mer of a batch of sequences in an index."""

import functools

import numpy as np

from obikmer.kernels.arrays import (
    Bytes,
    Ints,
    Mask,
    Words,
    in_cache_blocks,
    join,
    offsets_of,
    ragged_range,
    sliding,
    sum_by,
)
from obikmer.kernels.encoding import WORD_BASES, base_codes, canonical, normalise, pack_codes, read_kmers
from obikmer.kernels.entropy_filter import low_entropy
from obikmer.kernels.hits import Hits
from obikmer.kernels.minimizers import MinimizerRuns, minimizer_runs, partitions_of_hashes, unbroken_windows
from obikmer.kernels.parameters import Parameters
from obikmer.kernels.vectors import Vectors
from obikmer.store.lookup import Lookup

SCAN_WINDOWS = 1 << 16


def _scan(letters: Bytes, parameters: Parameters) -> tuple[Words, Mask, MinimizerRuns]:
    """The letters as a stream, whether each word is unbroken, and the runs of those that are."""
    codes, valid = base_codes(letters), unbroken_windows(letters, parameters.stored_size)
    runs = []
    for start in range(0, len(valid), SCAN_WINDOWS):
        page = codes[start : start + SCAN_WINDOWS + 2 * WORD_BASES]
        runs.append(minimizer_runs(page, valid[start : start + SCAN_WINDOWS], parameters))
        np.add(runs[-1].starts, start, out=runs[-1].starts)
    columns = zip(*((run.starts, run.lengths, run.hashes) for run in runs), strict=True)
    return pack_codes(codes), valid, MinimizerRuns(*map(join, columns))


@in_cache_blocks
def _words_at(positions: Ints, stream: Words, size: int) -> Words:
    return canonical(read_kmers(positions, stream, size), size)


def drop_low_entropy(words: Words, found: Vectors, parameters: Parameters) -> Ints:
    """Empty the vectors of the words that the filter drops, which a fingerprint may have passed, and say which."""
    # What exact evidence confirms has passed the filter already.
    doubtful = np.arange(len(words)) if parameters.evidence_bits else np.flatnonzero(found.ids == 0)
    dropped = doubtful[low_entropy(words.take(doubtful), parameters)]
    found.ids[dropped] = 0
    return dropped


def window_minimum(words: Vectors, z: int) -> Vectors:
    """Findere: a genome has a k-mer only as often as the least of its z words."""
    return sliding(functools.partial(Vectors.combined, operation=np.minimum), words, z)


def search(lookup: Lookup, letters: bytes) -> Hits:
    """The hits of records that each end in a line feed."""
    parameters = lookup.snapshot.parameters
    # The padding gives even the shortest batch a window.
    stream, valid, runs = _scan(normalise(letters + bytes(parameters.kmer_size)), parameters)
    # Whole super-kmers are sorted by partition: ten times fewer things than k-mers.
    partitions = partitions_of_hashes(runs.hashes, parameters)
    order = np.argsort(partitions, kind="stable")
    positions = ragged_range(runs.starts.take(order), runs.lengths.take(order))
    words = _words_at(positions, stream, parameters.stored_size)
    found = lookup.grouped(words, offsets_of(sum_by(partitions, runs.lengths, parameters.partitions)))
    if parameters.entropy_filter:
        valid[positions.take(drop_low_entropy(words, found, parameters))] = False
    ids = np.zeros(len(valid), found.ids.dtype)
    ids[positions] = found.ids
    if parameters.z > 1:
        ids = ids.astype(np.intp)
    ends = np.flatnonzero(np.frombuffer(letters, np.uint8) == ord("\n"))
    windows = window_minimum(Vectors(ids, found.rows), parameters.z)
    return Hits.of_windows(windows, sliding(np.logical_and, valid, parameters.z), np.concatenate([[0], ends + 1]))
