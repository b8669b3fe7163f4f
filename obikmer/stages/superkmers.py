"""The stages of `superkmer`, whose super-kmers are maximal and filtered, unlike those that `index` works on."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from obikmer.aliases import PathLike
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
from obikmer.stages.dereplicate import Partition
from obikmer.stages.reader import PAGE_LETTERS, NucPage, Reader
from obikmer.stages.scatter import Scatter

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


class WholeReader(Reader):
    """Ends each page between two super-kmers, so that pages can be cut apart and still give maximal ones."""

    def __init__(self, parameters: Parameters) -> None:
        super().__init__(parameters)
        self._parameters = parameters

    def _last_border(self, letters: Bytes, skipped: int) -> int:
        """The first window of the super-kmer that may go on past these letters. A page starts at such a border."""
        size, tail = self._parameters.stored_size, letters[skipped:]
        runs = _maximal_runs(tail, base_codes(tail), self._parameters)
        windows = len(tail) - size + 1
        if not len(runs.starts) or runs.starts[-1] + runs.lengths[-1] < windows:
            return skipped + windows
        if skipped and not runs.starts[-1]:
            return self._last_border(letters, 0)
        return skipped + int(runs.capped(max_kmers(WIDE, size)).starts[-1])

    def _pages(self, texts: Iterable[bytes]) -> Iterator[Bytes]:
        held = np.zeros(0, np.uint8)
        for text in texts:
            held = np.concatenate([held, normalise(text)])
            size = self._page_letters
            while len(held) >= size:
                border = self._last_border(held[:size], max(0, size - TAIL_LETTERS))
                if border:
                    yield held[: border + self._overlap].copy()
                held, size = held[border:], self._page_letters if border else 2 * size
        if len(held) > self._overlap:
            yield held


def _maximal_rows(letters: Bytes, parameters: Parameters) -> tuple[Words, Ints]:
    """The canonical super-kmers of some letters, and where each starts."""
    codes, size = base_codes(letters), parameters.stored_size
    runs = _maximal_runs(letters, codes, parameters).capped(max_kmers(WIDE, size))
    routes = routes_of(runs.hashes, parameters.hash_seed)
    return canonical_rows(pack_codes(codes), runs.starts, runs.lengths, routes, size, WIDE), runs.starts


class WholeScatter(Scatter):
    def __init__(self, parameters: Parameters, folder: PathLike, buffer_bytes: int) -> None:
        super().__init__(parameters, folder, buffer_bytes)
        self._width, self._batch_letters = WIDE, min(self._batch_letters, PAGE_LETTERS)

    def _cut(self, letters: Bytes) -> tuple[Words, Ints]:
        return _maximal_rows(letters, self._parameters)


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
        for batch in (part for whole in item._drained() for part in route_slices(whole, SLICE_KMERS)):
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
