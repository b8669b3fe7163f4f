"""From sequences to hits in the `mphf` layout, k-mer by k-mer."""

import functools

import numpy as np

from obikmer.kernels.arrays.idioms import (
    Bytes,
    Ints,
    Mask,
    Words,
    all_but,
    in_cache_blocks,
    join,
    offsets_of,
    ragged_range,
    sliding,
    sum_by,
)
from obikmer.kernels.kmers.encoding import WORD_BASES, base_codes, canonical, normalise, pack_codes, read_kmers
from obikmer.kernels.kmers.entropy_filter import low_entropy
from obikmer.kernels.kmers.minimizers import (
    SuperKmerRanges,
    partitions_of_hashes,
    partitions_of_kmers,
    superkmer_ranges,
    unbroken_windows,
)
from obikmer.kernels.parameters import Parameters
from obikmer.kernels.patterns.counts import Patterns
from obikmer.kernels.patterns.hits import Hits, Needs, record_borders
from obikmer.kernels.patterns.vectors import Vectors, blank_patterns, join_patterns
from obikmer.store.lookup import Lookup
from obikmer.store.mphf.layer import MphfLayer
from obikmer.store.slot_counter import packed_ranges

SCAN_WINDOWS = 1 << 16


def _scan(letters: Bytes, parameters: Parameters) -> tuple[Words, Mask, SuperKmerRanges]:
    """The letters as a stream, whether each s-mer is unbroken, and the runs of those that are."""
    codes, valid = base_codes(letters), unbroken_windows(letters, parameters.stored_size)
    ranges = []
    for start in range(0, len(valid), SCAN_WINDOWS):
        page = codes[start : start + SCAN_WINDOWS + 2 * WORD_BASES]
        ranges.append(superkmer_ranges(page, valid[start : start + SCAN_WINDOWS], parameters))
        np.add(ranges[-1].starts, start, out=ranges[-1].starts)
    columns = zip(*((own.starts, own.lengths, own.hashes) for own in ranges), strict=True)
    return pack_codes(codes), valid, SuperKmerRanges(*map(join, columns))


@in_cache_blocks
def _smers_at(positions: Ints, stream: Words, k: int) -> Words:
    return canonical(read_kmers(positions, stream, k), k)


def _drop_low_entropy(smers: Words, found: Vectors, parameters: Parameters) -> Ints:
    """Empty the vectors of the s-mers that the filter drops, which a fingerprint may have passed, and say which."""
    # What exact evidence confirms has passed the filter already.
    doubtful = np.arange(len(smers)) if parameters.evidence_bits else np.flatnonzero(found.ids == 0)
    dropped = doubtful[low_entropy(smers.take(doubtful), parameters)]
    found.ids[dropped] = 0
    return dropped


def _window_minimum(smers: Vectors, z: int) -> Vectors:
    """Findere: a genome has a k-mer only as often as the least of its z s-mers."""
    return sliding(functools.partial(Vectors.combined, operation=np.minimum), smers, z)


class MphfLookup(Lookup[MphfLayer]):
    layer_type, bytes_per_letter, letters_per_layer = MphfLayer, 60, 1 << 14

    def _blank(self) -> Patterns:
        return blank_patterns(1, len(self.snapshot.genomes), with_counts=self.snapshot.parameters.with_counts)

    def _grouped(self, kmers: Words, borders: Ints) -> Vectors:
        """The vectors of canonical k-mers that are sorted by partition. Pattern 0, alone, is empty.

        The ids have the narrowest type, to stay in cache: widen them before any arithmetic.
        """
        search = self._search_all if self.snapshot.parameters.evidence_bits else self._search_until_found
        ids = np.zeros(len(kmers), np.intp)
        patterns, pattern_count = [self._blank()], 1
        for partition in np.flatnonzero(np.diff(borders)).tolist():
            part = slice(borders[partition], borders[partition + 1])
            for found, vectors in search(self.layers_in(partition), kmers[part]):
                ids[part][found] = vectors.ids + pattern_count if len(vectors.patterns) > 1 else pattern_count
                patterns.append(vectors.patterns)
                pattern_count += len(vectors.patterns)
        table = join_patterns(patterns)
        distinct, numbers = table.repeats().renumber(pattern_count)
        numbers[table.members() == 0] = 0
        return Vectors(numbers.astype(np.min_scalar_type(len(distinct))).take(ids), table.take(distinct))

    def _search_until_found(self, layers: list[MphfLayer], kmers: Words) -> list[tuple[Ints, Vectors]]:
        hits = []
        waiting: Ints | None = None
        for layer in layers:
            found, slots = layer.find(kmers)
            if self.found_slots is not None:
                self.found_slots.append(packed_ranges(slots + layer.first_slot, 1))
            hits.append((found if waiting is None else waiting.take(found), layer.stored_vectors.take(slots)))
            if layer is layers[-1] or len(found) == len(kmers):
                break
            missed = np.flatnonzero(all_but(found, len(kmers)))
            kmers, waiting = kmers.take(missed), missed if waiting is None else waiting.take(missed)
        return hits

    def _search_all(self, layers: list[MphfLayer], kmers: Words) -> list[tuple[Ints, Vectors]]:
        """A false hit in one layer must not hide the true one in another, so each genome takes its maximum."""
        if len(layers) < 2:
            return self._search_until_found(layers, kmers)
        finds = ((layer, *layer.find(kmers)) for layer in layers)
        by_layer = (layer.stored_vectors.take(slots).spread(found, len(kmers)) for layer, found, slots in finds)
        return [(np.arange(len(kmers)), functools.reduce(lambda best, own: best.combined(own, np.maximum), by_layer))]

    def loose(self, kmers: Words) -> Vectors:
        parameters = self.snapshot.parameters
        partitions = partitions_of_kmers(kmers, parameters)
        order = np.argsort(partitions, kind="stable")
        found = self._grouped(kmers.take(order), offsets_of(np.bincount(partitions, minlength=parameters.partitions)))
        ids = np.empty(len(kmers), np.intp)
        ids[order] = found.ids
        vectors = Vectors(ids, found.patterns)
        if parameters.evidence_bits:
            _drop_low_entropy(kmers, vectors, parameters)
        return vectors

    def hits(self, letters: bytes, needs: Needs) -> Hits:
        parameters = self.snapshot.parameters
        # The padding gives even the shortest batch a window.
        stream, valid, ranges = _scan(normalise(letters + bytes(parameters.kmer_size)), parameters)
        # Whole super-kmers are sorted by partition: ten times fewer things than k-mers.
        partitions = partitions_of_hashes(ranges.hashes, parameters)
        order = np.argsort(partitions, kind="stable")
        positions = ragged_range(ranges.starts.take(order), ranges.lengths.take(order))
        smers = _smers_at(positions, stream, parameters.stored_size)
        found = self._grouped(smers, offsets_of(sum_by(partitions, ranges.lengths, parameters.partitions)))
        if parameters.entropy_filter:
            valid[positions.take(_drop_low_entropy(smers, found, parameters))] = False
        ids = np.zeros(len(valid), found.ids.dtype)
        ids[positions] = found.ids
        if parameters.z > 1:
            ids = ids.astype(np.intp)
        windows = _window_minimum(
            Vectors(ids, found.patterns if needs is Needs.COUNTS else found.patterns.presence()), parameters.z
        )
        return Hits.of_windows(windows, sliding(np.logical_and, valid, parameters.z), record_borders(letters))
