"""The stages of `superkmer`, whose super-kmers are maximal and filtered, unlike those that `index` works on."""

import functools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from obikmer.aliases import PathLike
from obikmer.formats.streams.sources import InputFile
from obikmer.formats.writing.superkmer_file import encode_block
from obikmer.formats.writing.text_arrays import TextBlock, digits, side_by_side, squeezed
from obikmer.kernels.arrays.grouping import hash_rows
from obikmer.kernels.arrays.hashing import routes_of, unsplitmix
from obikmer.kernels.arrays.idioms import Bytes, Ints, Mask, Words
from obikmer.kernels.counting.filters import kmer_totals
from obikmer.kernels.kmers.encoding import base_codes, decode, kmers_of_rows, normalise, pack_codes, page_kmers
from obikmer.kernels.kmers.entropy_filter import low_entropy
from obikmer.kernels.kmers.minimizers import SuperKmerRanges, minimizer_hashes, superkmer_ranges, unbroken_windows
from obikmer.kernels.parameters import ROUTE_BITS, Parameters
from obikmer.kernels.superkmers.packed import (
    WIDE,
    SuperKmers,
    compact,
    max_kmers,
    pack_canonical,
    superkmer_lengths,
    superkmer_routes,
)
from obikmer.pipeline.stage import Progress, Stage
from obikmer.stages.count import route_slices
from obikmer.stages.dereplicate import Partition, take_batches
from obikmer.stages.reader import NucPage, Reader, reader_for
from obikmer.stages.scatter import Cutter, Scatter, scatter_with

BATCH_LETTERS = 1 << 16
TAIL_LETTERS = 1024
SLICE_KMERS = 1 << 18
RECORDS_PER_TEXT = 1 << 13


def _passing(letters: Bytes, codes: Bytes, parameters: Parameters) -> Mask:
    usable = unbroken_windows(letters, parameters.stored_size)
    if parameters.entropy_filter:
        windows = np.flatnonzero(usable)
        usable[windows] = ~low_entropy(page_kmers(codes, parameters.stored_size, len(usable))[windows], parameters)
    return usable


def _maximal_ranges(letters: Bytes, codes: Bytes, parameters: Parameters) -> SuperKmerRanges:
    return superkmer_ranges(codes, _passing(letters, codes, parameters), parameters)


def _last_border(letters: Bytes, skipped: int, parameters: Parameters) -> int:
    """The first window of the super-kmer that may go on past these letters. A page starts at such a border."""
    k = parameters.stored_size
    tail = letters[skipped:]
    ranges = _maximal_ranges(tail, base_codes(tail), parameters)
    windows = len(tail) - k + 1
    if not len(ranges.starts) or ranges.starts[-1] + ranges.lengths[-1] < windows:
        return skipped + windows
    if skipped and not ranges.starts[-1]:
        return _last_border(letters, 0, parameters)
    return skipped + int(ranges.capped(max_kmers(WIDE, k)).starts[-1])


def _pages_of_whole_superkmers(texts: Iterable[bytes], page_letters: int, parameters: Parameters) -> Iterator[Bytes]:
    held = np.zeros(0, np.uint8)
    overlap = parameters.stored_size - 1
    for text in texts:
        held = np.concatenate([held, normalise(text)])
        wanted = page_letters
        while len(held) >= wanted:
            border = _last_border(held[:wanted], max(0, wanted - TAIL_LETTERS), parameters)
            if border:
                yield held[: border + overlap].copy()
            held = held[border:]
            wanted = page_letters if border else 2 * wanted
    if len(held) > overlap:
        yield held


def maximal_reader(files: list[InputFile], workers: int, parameters: Parameters, min_quality: int) -> Reader:
    """It ends each page between two super-kmers, so that pages can be cut apart and still give maximal ones."""
    pager = functools.partial(_pages_of_whole_superkmers, parameters=parameters)
    return reader_for(files, workers, parameters, pager, min_quality=min_quality)


def _maximal_superkmers(letters: Bytes, parameters: Parameters) -> tuple[Words, Ints]:
    """The canonical super-kmers of some letters, and where each starts."""
    codes = base_codes(letters)
    k = parameters.stored_size
    ranges = _maximal_ranges(letters, codes, parameters).capped(max_kmers(WIDE, k))
    routes = routes_of(ranges.hashes, parameters.hash_seed)
    return pack_canonical(pack_codes(codes), ranges.starts, ranges.lengths, routes, k, WIDE), ranges.starts


def maximal_scatter(parameters: Parameters, folder: PathLike, buffer_bytes: int) -> Scatter:
    return scatter_with(Cutter(_maximal_superkmers, WIDE, BATCH_LETTERS), parameters, folder, buffer_bytes)


@dataclass
class WriteSuperKmers(Stage):
    """Pages, or dereplicated partitions, as FASTA or as blocks of the binary format."""

    parameters: Parameters
    binary: bool
    min_count: int

    parcel_items = 4
    parcel_pages = 64

    def _batches(self, item: NucPage | Partition) -> Iterator[SuperKmers]:
        k = self.parameters.stored_size
        if isinstance(item, NucPage):
            packed = _maximal_superkmers(item.letters, self.parameters)[0]
            yield SuperKmers(packed, np.ones(len(packed), np.uint64), np.zeros(len(packed), np.uint32))
            return
        for batch in (part for whole in take_batches(item) for part in route_slices(whole, SLICE_KMERS)):
            if self.min_count > 1:
                batch = compact(batch, kmer_totals(batch, k) >= self.min_count, k)
            # Dereplication leaves the order to the workers' timing.
            yield batch.take(np.lexsort([*batch.packed.T[::-1], superkmer_routes(batch.packed)]))

    def process(self, item: NucPage | Partition) -> Iterator[TextBlock | Progress]:
        for batch in self._batches(item):
            for start in range(0, len(batch), RECORDS_PER_TEXT):
                part = batch[start : start + RECORDS_PER_TEXT]
                yield (
                    TextBlock.of(*encode_block(part, self.parameters.stored_size)) if self.binary else self._fasta(part)
                )
        if isinstance(item, Partition):
            yield Progress(1)

    def _fasta(self, batch: SuperKmers) -> TextBlock:
        parameters = self.parameters
        m = self.parameters.minimizer_size
        first_kmers = kmers_of_rows(batch.packed, parameters.stored_size)
        minimizers = unsplitmix(minimizer_hashes(first_kmers, parameters)) << (64 - 2 * m)
        lines = side_by_side(
            b">",
            _names(batch),
            b' {"count":',
            digits(batch.counts),
            b',"minimizer":"',
            decode(minimizers)[:, :m],
            b'","partition":',
            digits(superkmer_routes(batch.packed) >> (ROUTE_BITS - parameters.partition_bits)),
            b"}\n",
            batch.letters(parameters.stored_size),
            b"\n",
        )
        return TextBlock.of(squeezed(lines), len(batch))


def _names(batch: SuperKmers) -> Bytes:
    """A hash of the sequence in hexadecimal: equal super-kmers have one name, whichever worker writes them."""
    sequences = batch.packed.copy()
    sequences[:, -1] = superkmer_lengths(batch.packed)
    return np.frombuffer(hash_rows(sequences).tobytes().hex().encode(), np.uint8).reshape(len(batch), 16)
