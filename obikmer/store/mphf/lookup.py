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
    join_fields,
    offsets_of,
    ragged_range,
    slices_of,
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
from obikmer.store.layers.lookup import Lookup
from obikmer.store.mphf.layer import MphfLayer
from obikmer.store.scratch.slot_counter import packed_ranges

SCAN_WINDOWS = 1 << 16


def _scan(letters: Bytes, parameters: Parameters) -> tuple[Words, Mask, SuperKmerRanges]:
    """Return the letters as a stream, whether each s-mer is unbroken, and the super-kmers of those that are."""
    codes = base_codes(letters)
    valid = unbroken_windows(letters, parameters.stored_size)
    parts = []
    for windows in slices_of(len(valid), SCAN_WINDOWS):
        page = codes[windows.start : windows.start + SCAN_WINDOWS + 2 * WORD_BASES]
        ranges = superkmer_ranges(page, valid[windows], parameters)
        np.add(ranges.starts, windows.start, out=ranges.starts)
        parts.append(ranges)
    return pack_codes(codes), valid, join_fields(parts)


@in_cache_blocks
def _smers_at(positions: Ints, stream: Words, k: int) -> Words:
    """Return the canonical s-mer of `k` bases at each position of a stream."""
    return canonical(read_kmers(positions, stream, k), k)


def _drop_low_entropy(smers: Words, found: Vectors, parameters: Parameters) -> Ints:
    """Return the positions of the s-mers that the entropy filter drops, after emptying their vectors in `found`.

    A fingerprint may have passed such an s-mer.
    """
    # What exact evidence confirms has passed the filter already.
    doubtful = np.arange(len(smers)) if parameters.evidence_bits else np.flatnonzero(found.ids == 0)
    dropped = doubtful[low_entropy(smers.take(doubtful), parameters)]
    found.ids[dropped] = 0
    return dropped


def _window_minimum(smers: Vectors, z: int) -> Vectors:
    """Return the vector of each k-mer, from those of consecutive s-mers: each genome's least value among z of them.

    This is the method of Findere: a genome has a k-mer only as often as the rarest of its s-mers.
    """
    return sliding(functools.partial(Vectors.combined, operation=np.minimum), smers, z)


def _vectors_in(layer: MphfLayer, kmers: Words) -> Vectors:
    """Return the vector that one layer has for each canonical k-mer, which is empty if it does not accept that."""
    found, slots = layer.find(kmers)
    return layer.stored_vectors.take(slots).spread(found, len(kmers))


class MphfLookup(Lookup[MphfLayer]):
    """Looks up one k-mer at a time, partition after partition."""

    layer_type = MphfLayer
    bytes_per_letter = 60
    letters_per_layer = 1 << 14

    def _blank(self) -> Patterns:
        """Return a table of one empty pattern, of the kind that the index stores."""
        return blank_patterns(1, len(self.snapshot.genomes), with_counts=self.snapshot.parameters.with_counts)

    def _vectors_of_sorted(self, kmers: Words, borders: Ints) -> Vectors:
        """Return the vectors of canonical k-mers that are sorted by partition, and have these `borders` between those.

        Pattern 0, alone, is empty. The ids have the narrowest type, to stay in cache: widen them before any arithmetic.
        """
        search = self._search_all if self.snapshot.parameters.evidence_bits else self._search_until_found
        ids = np.zeros(len(kmers), np.intp)
        tables = [self._blank()]
        pattern_count = 1
        for partition in np.flatnonzero(np.diff(borders)).tolist():
            part = slice(borders[partition], borders[partition + 1])
            for found, vectors in search(self.layers_in(partition), kmers[part]):
                ids[part][found] = (vectors.ids + pattern_count) if len(vectors.patterns) > 1 else pattern_count
                tables.append(vectors.patterns)
                pattern_count += len(vectors.patterns)
        patterns = join_patterns(tables)
        distinct, numbers = patterns.repeats().renumber(pattern_count)
        numbers[patterns.members() == 0] = 0
        narrow_numbers = numbers.astype(np.min_scalar_type(len(distinct)))
        return Vectors(narrow_numbers.take(ids), patterns.take(distinct))

    def _search_until_found(self, layers: list[MphfLayer], kmers: Words) -> list[tuple[Ints, Vectors]]:
        """Return, layer by layer, the positions of the k-mers found there and their vectors.

        A k-mer that one layer has is not sought in the later ones.
        """
        by_layer = []
        positions: Ints | None = None  # of the k-mers that are still sought; None while that is all of them
        for layer in layers:
            found, slots = layer.find(kmers)
            if self.found_slots is not None:
                self.found_slots.append(packed_ranges(slots + layer.first_slot, 1))
            found_positions = found if positions is None else positions.take(found)
            by_layer.append((found_positions, layer.stored_vectors.take(slots)))
            if layer is layers[-1] or len(found) == len(kmers):
                break
            missed = np.flatnonzero(all_but(found, len(kmers)))
            kmers = kmers.take(missed)
            positions = missed if positions is None else positions.take(missed)
        return by_layer

    def _search_all(self, layers: list[MphfLayer], kmers: Words) -> list[tuple[Ints, Vectors]]:
        """Return the same as `_search_until_found`, for fingerprints: every k-mer is sought in every layer.

        A false hit in one layer must not hide the true one in another, so each genome takes its maximum over them.
        """
        if len(layers) < 2:
            return self._search_until_found(layers, kmers)
        greatest = _vectors_in(layers[0], kmers)
        for layer in layers[1:]:
            greatest = greatest.combined(_vectors_in(layer, kmers), np.maximum)
        return [(np.arange(len(kmers)), greatest)]

    def loose(self, kmers: Words) -> Vectors:
        """Return the vectors of canonical stored k-mers in any order. Pattern 0, alone, is empty."""
        parameters = self.snapshot.parameters
        partitions = partitions_of_kmers(kmers, parameters)
        order = np.argsort(partitions, kind="stable")
        borders = offsets_of(np.bincount(partitions, minlength=parameters.partitions))
        found = self._vectors_of_sorted(kmers.take(order), borders)
        ids = np.empty(len(kmers), np.intp)
        ids[order] = found.ids
        vectors = Vectors(ids, found.patterns)
        if parameters.evidence_bits:
            _drop_low_entropy(kmers, vectors, parameters)
        return vectors

    def hits(self, letters: bytes, needs: Needs) -> Hits:
        """Return the hits of records that each end in a line feed, by way of a vector for every s-mer."""
        parameters = self.snapshot.parameters
        # The padding gives even the shortest batch a window.
        stream, valid, ranges = _scan(normalise(letters + bytes(parameters.kmer_size)), parameters)
        # Whole super-kmers are sorted by partition: ten times fewer things than k-mers.
        partitions = partitions_of_hashes(ranges.hashes, parameters)
        order = np.argsort(partitions, kind="stable")
        positions = ragged_range(ranges.starts.take(order), ranges.lengths.take(order))
        smers = _smers_at(positions, stream, parameters.stored_size)
        found = self._vectors_of_sorted(smers, offsets_of(sum_by(partitions, ranges.lengths, parameters.partitions)))
        if parameters.entropy_filter:
            valid[positions.take(_drop_low_entropy(smers, found, parameters))] = False
        ids = np.zeros(len(valid), found.ids.dtype)
        ids[positions] = found.ids
        if parameters.z > 1:
            ids = ids.astype(np.intp)  # the minimum does arithmetic on them
        patterns = found.patterns if needs is Needs.COUNTS else found.patterns.presence()
        by_window = _window_minimum(Vectors(ids, patterns), parameters.z)
        return Hits.of_windows(by_window, sliding(np.logical_and, valid, parameters.z), record_borders(letters))
