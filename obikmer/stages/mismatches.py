"""The stages of `markers --mismatches 1`. Each starts when the one before has ended.

A substitution may change a k-mer's minimizer, and so its partition. The windows of the markers and the k-mers of the
outgroup therefore meet in *buckets*, by their halves (see `kernels/comparing/near.py`).

1. `SendOutgroup` sends the outgroup's k-mers of a partition to their buckets.
2. `FindNear` compares the windows in a bucket with the outgroup's k-mers there.
"""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.idioms import Array, Words
from obikmer.kernels.comparing.near import HalfFilter, half_hashes, is_near
from obikmer.kernels.counting.quorum import Quorum
from obikmer.kernels.kmers.encoding import kmer_rows, kmers_of_rows, words_per_kmer
from obikmer.pipeline.stage import Progress, Stage
from obikmer.stages.export import selected_tables
from obikmer.store.scratch.exchange import ExchangeWriter, received, received_by_file
from obikmer.store.snapshot import Snapshot

POSITIONS_AT_ONCE = 1 << 16


class Buckets(Struct, frozen=True):
    """There are 2^`bits` of them, with their exchange files in `folder`. Only the `wanted` halves have windows."""

    folder: Path
    bits: int
    wanted: HalfFilter

    def writer(self) -> ExchangeWriter:
        return ExchangeWriter(self.folder, 1 << self.bits)

    def of(self, hashes: Words) -> Array:
        """The bucket of each of some `half_hashes`."""
        return (hashes >> (64 - self.bits)).astype(np.uint16)


class SendOutgroup(Stage):
    """An item is a partition. It sends the k-mers that `quorum` chooses, and its outputs are the files' paths."""

    parcel_pages = 1

    def __init__(self, snapshot: Snapshot, quorum: Quorum, buckets: Buckets) -> None:
        self.snapshot = snapshot
        self.quorum = quorum
        self.buckets = buckets
        self.exchange = buckets.writer()

    def process(self, item: int) -> Iterator[Path | Progress]:
        for table in selected_tables(self.snapshot, item, self.quorum):
            for strand in (table.kmers.forward, table.kmers.reverse):
                hashes = half_hashes(strand, self.snapshot.parameters.stored_size)
                wanted = np.flatnonzero(self.buckets.wanted.may_have(hashes))
                yield from self.exchange.send(kmer_rows(strand.take(wanted)), self.buckets.of(hashes.take(wanted)))
        yield Progress(1)

    def finish(self) -> Iterable[Path]:
        return self.exchange.flush()


class FindNear(Stage):
    """An item is a bucket. A window is a row of its k-mer and its position, and the outputs are positions."""

    def __init__(self, k: int, window_files: Sequence[Path], outgroup_files: Sequence[Path]) -> None:
        self.k = k
        self.window_files = window_files
        self.outgroup_files = outgroup_files

    def process(self, item: int) -> Iterator[Words | Progress]:
        width = words_per_kmer(self.k)
        known = kmers_of_rows(received(self.outgroup_files, item, width), self.k)
        known.sort()
        refused: list[Words] = []
        for windows in received_by_file(self.window_files, item, width + 1):
            windows = windows.take(np.argsort(windows[:, 0]), axis=0)
            refused.append(windows[:, -1].compress(is_near(kmers_of_rows(windows, self.k), known, self.k)))
            if sum(map(len, refused)) >= POSITIONS_AT_ONCE:
                yield np.concatenate(refused)
                refused = []
        if refused:
            yield np.concatenate(refused)
        yield Progress(1)
