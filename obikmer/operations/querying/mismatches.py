"""`markers --mismatches 1`: cutting exact markers at the windows that are one substitution away from the outgroup.

The reference is read once, as it may be a pipe. The letters of its exact markers wait in a spool, each followed by a
line feed, and a window is known by its *position* there.
"""

import contextlib
import pickle
import tempfile
from collections.abc import Generator, Iterable, Iterator
from pathlib import Path

import numpy as np

from obikmer.kernels.arrays.idioms import Ints, Mask, ceil_div, offsets_of, run_borders, sliding
from obikmer.kernels.comparing.near import HalfFilter, half_hashes
from obikmer.kernels.counting.quorum import Quorum
from obikmer.kernels.kmers.encoding import kmer_rows, kmers_at, reverse_complement, words_per_kmer
from obikmer.operations.job import Job
from obikmer.stages.mismatches import Buckets, FindNear, SendOutgroup
from obikmer.stages.querying.answers import Answer
from obikmer.stages.querying.long_records import Spool
from obikmer.stages.querying.markers import MarkerAnswerer, Stretches
from obikmer.store.memory import WORKING_BYTES, reading_bytes
from obikmer.store.scratch import exchange
from obikmer.store.snapshot import Snapshot

BLOCK_WINDOWS = 1 << 18
BUCKET_KMERS = 1 << 20
MOST_BUCKET_BITS = 16
BYTES_PER_BUCKET_KMER = 48  # two strands, two copies while they are gathered, and room for an uneven bucket
FILTER_BITS_PER_WINDOW = 32
MOST_FILTER_BITS = 27


class ExactMarkers:
    """Takes the answers of a `StretchAnswerer`, and gives them back in blocks of windows or batches of stretches."""

    def __init__(self, k: int, letters: Spool, batches: Spool) -> None:
        self._k = k
        self.letters = letters
        self._batches = batches
        self._places: list[tuple[int, int]] = []

    def add(self, answer: Answer) -> None:
        self.letters.write(answer.data)
        for stretches in answer.objects:
            data = pickle.dumps(stretches)
            self._places.append((self._batches.write(data), len(data)))

    @property
    def block_count(self) -> int:
        return ceil_div(self.letters.size, BLOCK_WINDOWS)

    def blocks(self) -> Iterator[tuple[int, bytes, Mask]]:
        """The first position of each block, its letters, and whether a window starts at each of its positions."""
        for first in range(0, self.letters.size, BLOCK_WINDOWS):
            letters = self.letters.read(first, BLOCK_WINDOWS + self._k - 1)
            is_base = np.frombuffer(letters.ljust(self._k, b"\n"), np.uint8) != ord("\n")
            yield first, letters, sliding(np.logical_and, is_base, self._k)

    def batches(self) -> Iterator[tuple[Stretches, Ints]]:
        """Each batch, with the borders of its stretches among the positions."""
        first = 0
        for place in self._places:
            stretches = pickle.loads(self._batches.read(*place))
            borders = first + offsets_of(stretches.ends - stretches.starts + 1)
            yield stretches, borders
            first = borders[-1]


def _send_windows(exact: ExactMarkers, buckets: Buckets, k: int) -> Iterator[Path]:
    writer = buckets.writer()
    for first, letters, is_window in exact.blocks():
        starts = np.flatnonzero(is_window)
        forward = kmers_at(letters, starts, k)
        positions = (starts + first).view(np.uint64)
        for kmers in (forward, reverse_complement(forward, k)):
            hashes = half_hashes(kmers, k)
            buckets.wanted.add(hashes)
            yield from writer.send(kmer_rows(kmers, positions), buckets.of(hashes))
    yield from writer.flush()


def _refused(job: Job, snapshot: Snapshot, quorum: Quorum, exact: ExactMarkers, folder: Path) -> list[Path]:
    """The exchange files that have the positions of the refused windows, by block."""
    k = snapshot.parameters.stored_size
    partitions = snapshot.filled_partitions()
    kmer_count = sum(snapshot.partition_sizes())
    bucket_bits = min(MOST_BUCKET_BITS, max(1, kmer_count // BUCKET_KMERS).bit_length())
    filter_bits = min(MOST_FILTER_BITS, (FILTER_BITS_PER_WINDOW * exact.letters.size).bit_length())
    buckets = Buckets(folder, bucket_bits, HalfFilter(filter_bits))
    buffer_bytes = 3 * exchange.BUFFER_BYTES
    with job.phase("sort windows", None):
        window_files = list(_send_windows(exact, buckets, k))
    with job.phase("sort the outgroup", len(partitions)) as phase:
        too_common = Quorum(quorum.outgroup, quorum.max_out + 1, np.zeros_like(quorum.outgroup), 0)
        workers = job.workers(job.require(reading_bytes(snapshot) + buffer_bytes), len(partitions))
        outgroup_files = list(job.run(partitions, [SendOutgroup(snapshot, too_common, buckets)], workers, phase.notice))
    filled = exchange.receivers(outgroup_files)
    writer = exchange.ExchangeWriter(folder, exact.block_count)
    files: list[Path] = []
    with job.phase("compare", len(filled), "buckets") as phase:
        each = WORKING_BYTES + buffer_bytes + BYTES_PER_BUCKET_KMER * words_per_kmer(k) * (kmer_count >> bucket_bits)
        workers = job.workers(each, len(filled), set_aside=buffer_bytes)
        for positions in job.run(filled, [FindNear(k, window_files, outgroup_files)], workers, phase.notice):
            files += writer.send(positions[:, None].copy(), positions.view(np.intp) // BLOCK_WINDOWS)
    return [*files, *writer.flush()]


def _unbroken(exact: ExactMarkers, refused_files: list[Path]) -> Iterator[Ints]:
    """Rows of the first position and the end of each run of windows that are left. A run may span blocks."""
    held = np.zeros((0, 2), np.intp)
    for block, (first, _, is_left) in enumerate(exact.blocks()):
        is_left[exchange.received(refused_files, block, 1).ravel().view(np.intp) - first] = False
        borders = run_borders(is_left)
        runs = first + np.column_stack([borders[:-1], borders[1:]])[is_left.take(borders[:-1])]
        if len(held) and len(runs) and held[0, 1] == runs[0, 0]:
            runs[0, 0] = held[0, 0]
        else:
            runs = np.concatenate([held, runs])
        held = runs[-1:]
        yield runs[:-1]
    yield held


def _written_batch(
    answerer: MarkerAnswerer, letters: Spool, stretches: Stretches, borders: Ints, runs: Ints
) -> Iterator[Answer]:
    numbers = np.searchsorted(borders, runs[:, 0], "right") - 1
    shifts = borders[:-1] - stretches.starts  # from a place in a record to its position
    markers = np.column_stack([numbers, runs - shifts.take(numbers)[:, None]])
    return answerer.written(
        stretches.titles, markers, lambda number, start, end: letters.read(shifts[number] + start, end - start)
    )


def _written(answerer: MarkerAnswerer, exact: ExactMarkers, unbroken: Iterable[Ints]) -> Iterator[Answer]:
    batches = exact.batches()
    stretches, borders = next(batches)
    for windows in unbroken:
        runs = windows + np.array([0, answerer.k - 1])
        runs = runs[runs[:, 1] - runs[:, 0] >= answerer.min_length]
        while len(runs):
            if in_batch := int(np.searchsorted(runs[:, 0], borders[-1])):
                yield from _written_batch(answerer, exact.letters, stretches, borders, runs[:in_batch])
                runs = runs[in_batch:]
            else:
                stretches, borders = next(batches)


def without_near_windows(
    job: Job, snapshot: Snapshot, quorum: Quorum, answerer: MarkerAnswerer, answers: Iterable[Answer]
) -> Generator[Answer, None, None]:
    """What `answerer` writes for the markers that are left of the `answers` of a `StretchAnswerer`."""
    with (
        contextlib.closing(Spool(job.tmp_dir)) as letters,
        contextlib.closing(Spool(job.tmp_dir)) as batches,
        tempfile.TemporaryDirectory(prefix="obikmer-", dir=job.tmp_dir) as folder,
    ):
        exact = ExactMarkers(answerer.k, letters, batches)
        for answer in answers:
            exact.add(answer)
            yield Answer(outcomes=answer.outcomes)
        if letters.size:
            refused_files = _refused(job, snapshot, quorum, exact, Path(folder))
            yield from _written(answerer, exact, _unbroken(exact, refused_files))
