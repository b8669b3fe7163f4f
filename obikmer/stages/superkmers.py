"""The stages of `superkmer`, whose super-kmers are maximal and filtered, unlike those that `index` works on."""

import functools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from obikmer.aliases import PathLike
from obikmer.formats.sources import InputFile
from obikmer.formats.superkmer_file import encode_block
from obikmer.formats.text_arrays import Text, digits, side_by_side, squeezed
from obikmer.kernels.arrays.grouping import hash_rows
from obikmer.kernels.arrays.hashing import routes_of, unsplitmix
from obikmer.kernels.arrays.idioms import Bytes, Ints, Mask, Words
from obikmer.kernels.counting.filters import kmer_totals
from obikmer.kernels.kmers.encoding import base_codes, decode, normalise, pack_codes, page_kmers
from obikmer.kernels.kmers.entropy_filter import low_entropy
from obikmer.kernels.kmers.minimizers import MinimizerRuns, minimizer_hashes, minimizer_runs, unbroken_windows
from obikmer.kernels.parameters import ROUTE_BITS, Parameters
from obikmer.kernels.superkmers.packed import (
    WIDE,
    SuperKmers,
    canonical_rows,
    compact,
    max_kmers,
    row_lengths,
    row_routes,
)
from obikmer.pipeline.stage import Progress, Stage
from obikmer.stages.count import route_slices
from obikmer.stages.dereplicate import Partition, take_batches
from obikmer.stages.reader import PAGE_LETTERS, NucPage, Reader, reader_for
from obikmer.stages.scatter import Cutter, Scatter, scatter_with

TAIL_LETTERS = 1024
SLICE_KMERS = 1 << 18
RECORDS_PER_TEXT = 1 << 13


def _passing(letters: Bytes, codes: Bytes, parameters: Parameters) -> Mask:
    usable = unbroken_windows(letters, parameters.stored_size)
    if parameters.entropy_filter:
        windows = np.flatnonzero(usable)
        usable[windows] = ~low_entropy(page_kmers(codes, parameters.stored_size, len(usable))[windows], parameters)
    return usable


def _maximal_runs(letters: Bytes, codes: Bytes, parameters: Parameters) -> MinimizerRuns:
    return minimizer_runs(codes, _passing(letters, codes, parameters), parameters)


def _last_border(letters: Bytes, skipped: int, parameters: Parameters) -> int:
    """The first window of the super-kmer that may go on past these letters. A page starts at such a border."""
    size, tail = parameters.stored_size, letters[skipped:]
    runs = _maximal_runs(tail, base_codes(tail), parameters)
    windows = len(tail) - size + 1
    if not len(runs.starts) or runs.starts[-1] + runs.lengths[-1] < windows:
        return skipped + windows
    if skipped and not runs.starts[-1]:
        return _last_border(letters, 0, parameters)
    return skipped + int(runs.capped(max_kmers(WIDE, size)).starts[-1])


def _pages_of_whole_superkmers(texts: Iterable[bytes], page_letters: int, parameters: Parameters) -> Iterator[Bytes]:
    held, overlap = np.zeros(0, np.uint8), parameters.stored_size - 1
    for text in texts:
        held, wanted = np.concatenate([held, normalise(text)]), page_letters
        while len(held) >= wanted:
            border = _last_border(held[:wanted], max(0, wanted - TAIL_LETTERS), parameters)
            if border:
                yield held[: border + overlap].copy()
            held, wanted = held[border:], page_letters if border else 2 * wanted
    if len(held) > overlap:
        yield held


def maximal_reader(files: list[InputFile], workers: int, parameters: Parameters) -> Reader:
    """It ends each page between two super-kmers, so that pages can be cut apart and still give maximal ones."""
    return reader_for(files, workers, parameters, functools.partial(_pages_of_whole_superkmers, parameters=parameters))


def _maximal_rows(letters: Bytes, parameters: Parameters) -> tuple[Words, Ints]:
    """The canonical super-kmers of some letters, and where each starts."""
    codes, size = base_codes(letters), parameters.stored_size
    runs = _maximal_runs(letters, codes, parameters).capped(max_kmers(WIDE, size))
    routes = routes_of(runs.hashes, parameters.hash_seed)
    return canonical_rows(pack_codes(codes), runs.starts, runs.lengths, routes, size, WIDE), runs.starts


def maximal_scatter(parameters: Parameters, folder: PathLike, buffer_bytes: int) -> Scatter:
    return scatter_with(Cutter(_maximal_rows, WIDE, PAGE_LETTERS), parameters, folder, buffer_bytes)


@dataclass
class WriteSuperKmers(Stage):
    """Pages, or dereplicated partitions, as FASTA or as blocks of the binary format."""

    parameters: Parameters
    binary: bool
    min_count: int

    parcel_items = 4
    parcel_pages = 64

    def _batches(self, item: NucPage | Partition) -> Iterator[SuperKmers]:
        size = self.parameters.stored_size
        if isinstance(item, NucPage):
            rows = _maximal_rows(item.letters, self.parameters)[0]
            yield SuperKmers(rows, np.ones(len(rows), np.uint64), np.zeros(len(rows), np.uint32))
            return
        for batch in (part for whole in take_batches(item) for part in route_slices(whole, SLICE_KMERS)):
            if self.min_count > 1:
                batch = compact(batch, kmer_totals(batch, size) >= self.min_count, size)
            # Dereplication leaves the order to the workers' timing.
            yield batch.take(np.lexsort([*batch.rows.T[::-1], row_routes(batch.rows)]))

    def process(self, item: NucPage | Partition) -> Iterator[Text | Progress]:
        for batch in self._batches(item):
            for start in range(0, len(batch), RECORDS_PER_TEXT):
                part = batch[start : start + RECORDS_PER_TEXT]
                yield Text.of(*encode_block(part, self.parameters.stored_size)) if self.binary else self._fasta(part)
        if isinstance(item, Partition):
            yield Progress(1)

    def _fasta(self, batch: SuperKmers) -> Text:
        parameters, mmer_size = self.parameters, self.parameters.minimizer_size
        minimizers = unsplitmix(minimizer_hashes(batch.rows[:, 0].copy(), parameters)) << 64 - 2 * mmer_size
        lines = side_by_side(
            b">",
            _names(batch),
            b' {"count":',
            digits(batch.counts),
            b',"minimizer":"',
            decode(minimizers)[:, :mmer_size],
            b'","partition":',
            digits(row_routes(batch.rows) >> ROUTE_BITS - parameters.partition_bits),
            b"}\n",
            batch.letters(parameters.stored_size),
            b"\n",
        )
        return Text.of(squeezed(lines), len(batch))


def _names(batch: SuperKmers) -> Bytes:
    """A hash of the sequence in hexadecimal: equal super-kmers have one name, whichever worker writes them."""
    sequences = batch.rows.copy()
    sequences[:, -1] = row_lengths(batch.rows)
    return np.frombuffer(hash_rows(sequences).tobytes().hex().encode(), np.uint8).reshape(len(batch), 16)
