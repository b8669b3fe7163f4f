"""Finding every k-mer of a batch of sequences in an index."""

import functools

import numpy as np

from obikmer.kernels.arrays import Bytes, Mask, Words, join, offsets_of, ragged_range, sliding, sum_by
from obikmer.kernels.encoding import base_codes, normalise, page_kmers
from obikmer.kernels.entropy_filter import low_entropy
from obikmer.kernels.hits import Hits
from obikmer.kernels.minimizers import MinimizerRuns, minimizer_runs, partitions_of_hashes, unbroken_windows
from obikmer.kernels.parameters import Parameters
from obikmer.kernels.vectors import Vectors
from obikmer.store.lookup import Lookup

SCAN_WINDOWS = 1 << 15


def _scan(letters: Bytes, parameters: Parameters) -> tuple[Words, Mask, MinimizerRuns]:
    """The canonical word at every position, whether it is unbroken, and the runs of those that are."""
    size = parameters.stored_size
    words, valid = np.empty(len(letters) - size + 1, np.uint64), unbroken_windows(letters, size)
    runs = []
    for start in range(0, len(words), SCAN_WINDOWS):
        part = slice(start, start + SCAN_WINDOWS)
        codes = base_codes(letters[start : part.stop + size - 1])
        words[part] = page_kmers(codes, size, len(words[part]))
        runs.append(minimizer_runs(codes, valid[part], parameters))
        np.add(runs[-1].starts, start, out=runs[-1].starts)
    columns = zip(*((run.starts, run.lengths, run.hashes) for run in runs), strict=True)
    return words, valid, MinimizerRuns(*map(join, columns))


def window_minimum(words: Vectors, z: int) -> Vectors:
    """Findere: a genome has a k-mer only as often as the least of its z words."""
    return sliding(functools.partial(Vectors.combined, operation=np.minimum), words, z)


def search(lookup: Lookup, letters: bytes) -> Hits:
    """The hits of records that each end in a line feed."""
    parameters = lookup.snapshot.parameters
    # The padding gives even the shortest batch a window.
    words, valid, runs = _scan(normalise(letters + bytes(parameters.kmer_size)), parameters)
    # Whole super-kmers are sorted by partition: ten times fewer things than k-mers.
    partitions = partitions_of_hashes(runs.hashes, parameters)
    order = np.argsort(partitions, kind="stable")
    positions = ragged_range(runs.starts.take(order), runs.lengths.take(order))
    words = words.take(positions)
    found = lookup.grouped(words, offsets_of(sum_by(partitions, runs.lengths, parameters.partitions)))
    if parameters.entropy_filter:
        # What exact evidence confirms has passed the filter already.
        doubtful = np.arange(len(words)) if parameters.evidence_bits else np.flatnonzero(found.ids == 0)
        dropped = doubtful[low_entropy(words.take(doubtful), parameters)]
        found.ids[dropped] = 0
        valid[positions.take(dropped)] = False
    ids = np.zeros(len(valid), np.intp)
    ids[positions] = found.ids
    ends = np.flatnonzero(np.frombuffer(letters, np.uint8) == ord("\n"))
    windows = window_minimum(Vectors(ids, found.rows), parameters.z)
    return Hits.of_windows(windows, sliding(np.logical_and, valid, parameters.z), np.concatenate([[0], ends + 1]))
