"""The scan and the kernels of tiles, for every stored size and minimizer size, against the oracle."""

import itertools
from collections import Counter
from unittest import mock

import numpy as np
import oracle
import pytest
from helpers import awkward, borderline_words, dna, long_awkward, mutated, tiny_buffers

from obikmer import Parameters, decode_kmers, encode_kmers
from obikmer.kernels.kmers.encoding import normalise
from obikmer.kernels.patterns.presence import PresencePatterns
from obikmer.kernels.patterns.vectors import Vectors
from obikmer.kernels.superkmers import scan as scanning
from obikmer.kernels.superkmers.scan import scan
from obikmer.kernels.tiles.chaining import arrange
from obikmer.kernels.tiles.cutting import tiles_of_kmers, tiles_of_superkmers
from obikmer.kernels.tiles.digest import tile_digests
from obikmer.kernels.tiles.entropy import low_entropy_masks
from obikmer.kernels.tiles.table import TileTable
from obikmer.kernels.tiles.tile import TileShape
from obikmer.operations.kmers import checked_numbers


def spelled(tiles):
    """For each tile, its k-mers as `oracle.placed` gives them."""
    shape = tiles.shape
    anchors = decode_kmers(np.repeat(tiles.anchors, tiles.lengths), shape.anchor_size)
    kmers = iter(zip(anchors, tiles.offsets().tolist(), decode_kmers(tiles.kmers(), shape.kmer_size), strict=True))
    return [list(itertools.islice(kmers, length)) for length in tiles.lengths.tolist()]


def numbers(kmers):
    return checked_numbers(encode_kmers(kmers), len(kmers[0]))


def cut(sequence, parameters):
    return tiles_of_superkmers(scan(normalise(sequence.encode()), parameters).superkmers, TileShape.of(parameters))[0]


def uniform(tiles):
    return TileTable(tiles, Vectors.uniform(len(tiles), PresencePatterns.of_bitmaps(np.ones((1, 1), np.uint64), 1)))


@pytest.mark.slow
@pytest.mark.parametrize("size", [*range(4, 35), 41, 42, 43, 44, 46, 47, 48, 60, 63, 64])
def test_every_kmer_gets_the_oracles_anchor_offset_and_digest(size):
    for m in range(3, size, 2) if size < 32 else (3, 13, 17, 31):
        sequence = awkward(size * m) if size < 32 else long_awkward(size * m)
        parameters = Parameters(stored_size=size, minimizer_size=m, layout="tiles")
        kmers = [kmer for kmer in oracle.windows(sequence, size) if "N" not in kmer]
        assert m > size - 2 or any(oracle.is_tied(kmer, m) for kmer in kmers)
        assert size % 2 or any(kmer == oracle.revcomp(kmer) for kmer in kmers)
        expected = [oracle.placed(kmer, m) for kmer in kmers]
        assert spelled(tiles_of_kmers(numbers(kmers), parameters)) == [[place] for place in expected]
        with tiny_buffers():
            tiles = cut(sequence, parameters)
            digests = tile_digests(tiles).tolist()
        assert Counter(itertools.chain(*spelled(tiles))) == Counter(expected)
        for tile, digest in zip(spelled(tiles), digests, strict=True):
            terms = (oracle.digest_term(oracle.canonical(kmer)) for *_, kmer in tile)
            assert digest == (sum(terms) & oracle.MASK)


def test_different_mmers_that_tie_on_the_top_of_their_hash_are_told_apart():
    sequence = dna(600, 1)
    real = scanning.splitmix_high_bits
    with mock.patch.object(scanning, "splitmix_high_bits", lambda *arguments: real(*arguments) & np.uint64(0xF << 28)):
        found = spelled(cut(sequence, Parameters()))
    assert sorted(itertools.chain(*found)) == sorted(oracle.placed(kmer, 13) for kmer in oracle.windows(sequence, 31))


@pytest.mark.parametrize(
    ("size", "m"), [(4, 3), (5, 3), (8, 3), (11, 5), (20, 7), (31, 3), (31, 13), (31, 29), (32, 3), (46, 13), (64, 13)]
)
def test_a_set_has_one_arrangement_however_it_is_cut(size, m):
    parameters = Parameters(stored_size=size, minimizer_size=m, layout="tiles")
    ancestor = dna(max(60, 2 * size - 4), size)
    sequence = "N".join(
        [awkward(m), *(mutated(ancestor, min(0.06, 2 / size), seed) for seed in range(12 if size < 33 else 90))]
    )
    kmers = sorted(oracle.count([sequence], size))
    expected = oracle.tiles(kmers, m)
    for tiles in (uniform(cut(sequence, parameters)).distinct().kmers, tiles_of_kmers(numbers(kmers), parameters)):
        with tiny_buffers(), mock.patch("obikmer.kernels.tiles.chaining.MAX_TILES", 3):
            stored = arrange(uniform(tiles))
        found = {}
        for tile in filter(None, spelled(stored.tiles.take(np.flatnonzero(stored.tiles.lengths)))):
            found.setdefault(tile[0][0], []).append([place[1:] for place in tile])
        assert found == {anchor: chains for anchor, chains in expected.items() if len(chains) <= 3}
        heavy = [sum(map(len, chains)) for chains in expected.values() if len(chains) > 3]
        assert sorted(np.diff(stored.loose_borders).tolist()) == sorted(heavy) and (heavy or size - m < 4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("size", "m"),
    [(4, 3), (7, 3), (11, 9), (16, 5), (21, 13), (30, 13), (31, 3), (31, 13), (32, 13), (33, 31), (47, 13), (64, 13)],
)
def test_bounds_on_anchors_never_clear_a_low_score(size, m):
    sequence = "".join(borderline_words(*((45, 60) if size < 32 else (size + 14, 20))))
    for theta, largest in [(0.3, 6), (0.6, 6), (0.8, 6), (0.6, 1), (0.7, 2), (0.75, 4)]:
        parameters = Parameters(
            stored_size=size, minimizer_size=m, layout="tiles", theta=theta, entropy_word_size=largest
        )
        tiles = cut(sequence, parameters)
        expected = [
            sum(1 << offset for _, offset, kmer in tile if oracle.entropy(kmer, largest) <= theta)
            for tile in spelled(tiles)
        ]
        assert low_entropy_masks(tiles, parameters).tolist() == expected and any(expected)


def test_every_mask_with_holes_gives_its_pieces():
    tiles = cut(dna(200, 1), Parameters())
    tiles = tiles.take(np.flatnonzero(tiles.lengths == 10)[:1].repeat(1024))
    pieces, sources = tiles.pieces(np.arange(1024, dtype=np.uint16))
    whole = spelled(tiles[:1])[0]
    found = [[] for _ in range(1024)]
    for source, piece in zip(sources.tolist(), spelled(pieces), strict=True):
        found[source].append(piece)
    for mask, mask_pieces in enumerate(found):
        runs = itertools.groupby(whole, lambda place, mask=mask: (mask >> place[1]) & 1)
        assert mask_pieces == [list(run) for chosen, run in runs if chosen]
