import itertools
from unittest import mock

import mmh3
import numpy as np
import oracle
import pytest
from helpers import borderline_words, dna, sequences
from hypothesis import given
from hypothesis import strategies as st

from obikmer import Parameters, decode_kmers, encode_kmers
from obikmer.kernels.arrays import grouping
from obikmer.kernels.arrays.bbhash import BBHash, _occupancy
from obikmer.kernels.arrays.bitpack import PackedArray
from obikmer.kernels.arrays.hashing import murmur3, splitmix, unsplitmix
from obikmer.kernels.kmers.encoding import Strands, base_codes, normalise, page_kmers, reverse_complement
from obikmer.kernels.kmers.entropy import motif_scores, motif_sizes
from obikmer.kernels.kmers.entropy_filter import low_entropy
from obikmer.kernels.kmers.minimizers import minimizer_hashes
from obikmer.kernels.unitigs.ordering import order_unitigs
from obikmer.kernels.unitigs.stream import Unitigs

SIZES = [0, 1, 2, 3, 63, 64, 65, 1000, 70_000]


def random_words(count, seed=0):
    return np.random.default_rng(seed).integers(0, 2**64, count, dtype=np.uint64)


@pytest.mark.parametrize("size", range(3, 32))
def test_encoding_and_strands(size):
    sequence = dna(90, size)
    words = oracle.windows(sequence, size)
    kmers = encode_kmers(words)
    assert kmers.tolist() == [oracle.left_aligned(word) for word in words]
    assert decode_kmers(reverse_complement(kmers, size), size) == [oracle.revcomp(word) for word in words]
    from_page = page_kmers(base_codes(normalise(sequence.encode())), size, len(words))
    assert decode_kmers(from_page, size) == [oracle.canonical(word) for word in words]


@pytest.mark.parametrize("seed", [0, 1, 8, 2**32 - 1])
def test_murmur3_equals_mmh3(seed):
    values = np.append(random_words(200), np.array([0, 2**64 - 1], np.uint64))
    expected = [mmh3.hash64(value.to_bytes(8, "little"), seed, signed=False)[0] for value in values.tolist()]
    assert murmur3(values, seed).tolist() == expected


def test_minimizer_hashes():
    values = random_words(100)
    assert splitmix(values).tolist() == [oracle.splitmix(value) for value in values.tolist()]
    assert unsplitmix(splitmix(values)).tolist() == values.tolist()
    known = np.array([oracle.number(oracle.canonical(m)) for m in ("AAAAAAAAAAAAA", "AGCTTTTCATTCT")], np.uint64)
    assert splitmix(known).tolist() == [0xE220A8397B1DCDAF, 0xDC78D4A05202C9E6]
    kmers = oracle.windows(dna(80, 1), 31)
    for m in (3, 13, 15, 17, 29):
        found = minimizer_hashes(encode_kmers(kmers), Parameters(minimizer_size=m))
        assert found.tolist() == [oracle.mmer_hash(oracle.minimizer(kmer, m)) for kmer in kmers]


def scores(words):
    size = len(words[0])
    return np.min([motif_scores(encode_kmers(words), size, w) for w in motif_sizes(size, 6)], axis=0).tolist()


def test_known_entropies():
    known = {
        "A" * 31: 0,
        ("AT" * 16)[:31]: 0.208015,
        ("CAG" * 11)[:31]: 0.326260,
        ("TTAGGG" * 6)[:31]: 0.549941,
        "AAAATTTAAATATATTTTAAGATAATTAAAT": 0.570957,
        "AGCTTTTCATTCTGACTGCAACGGGCAATAT": 0.956217,
    }
    assert scores(list(known)) == list(known.values()) == [oracle.entropy(word) for word in known]


@pytest.mark.parametrize("size", [4, 5, 7, 8, 11, 16, 21, 30, 31])
def test_entropy_filter_equals_the_definition(size):
    words = borderline_words(size, 400)
    assert scores(words) == [oracle.entropy(word) for word in words] == scores(list(map(oracle.revcomp, words)))
    for theta, largest in [(0, 6), (0.3, 6), (0.6, 6), (0.7, 6), (0.9, 6), (1, 6), (0.6, 1), (0.6, 2), (0.75, 4)]:
        parameters = Parameters(stored_size=size, minimizer_size=3, theta=theta, entropy_word_size=largest)
        dropped = low_entropy(encode_kmers(words), parameters)
        assert dropped.tolist() == [oracle.entropy(word, largest) <= theta for word in words]


@pytest.mark.parametrize("size", [13, 21, 27, 31])
def test_entropy_bounds_never_clear_a_low_score(size):
    words = borderline_words(size, 8000)
    exact = np.array(scores(words))
    for theta in np.arange(0.3, 0.96, 0.05).tolist():
        dropped = low_entropy(encode_kmers(words), Parameters(stored_size=size, minimizer_size=3, theta=theta))
        assert (dropped == (exact <= theta)).all()


def test_default_theta_drops_every_short_perfect_repeat_at_31_only():
    units = [
        unit
        for size in range(1, 7)
        for unit in decode_kmers(np.arange(4**size, dtype=np.uint64) << 64 - 2 * size, size)
    ]
    assert low_entropy(encode_kmers([(unit * 31)[:31] for unit in units]), Parameters()).all()
    assert not low_entropy(encode_kmers([(unit * 21)[:21] for unit in units]), Parameters(stored_size=21)).all()


@pytest.mark.parametrize("width", range(33))
def test_packed_arrays(width):
    for count in SIZES[:-1]:
        values = random_words(count, width) >> 64 - width
        packed = PackedArray.of(values, width)
        as_number = sum(value << width * place for place, value in enumerate(values.tolist()))
        assert int.from_bytes(packed.words.tobytes(), "little") == as_number
        assert packed.head(count).tolist() == values.tolist()


@pytest.mark.parametrize("count", SIZES[1:])
@pytest.mark.parametrize("consecutive", [False, True])
def test_mphf_is_minimal_perfect_and_ignores_order(count, consecutive):
    keys = np.arange(count, dtype=np.uint64) << 42 if consecutive else random_words(count)
    function, slots = BBHash.build(keys)
    assert sorted(slots.tolist()) == list(range(count))
    assert function.slots(keys).tolist() == slots.tolist()
    assert BBHash.build(keys[::-1].copy())[1].tolist() == slots[::-1].tolist()
    strangers = function.slots(random_words(1000, 9))
    assert strangers.min() >= 0 and strangers.max() < count
    assert count < 10_000 or 64 * (len(function.bits.words) + len(function.leftovers)) <= 3.5 * count


def test_mphf_counters_do_not_wrap():
    assert _occupancy(np.zeros(257, np.intp), 64)[0] == 257


@pytest.mark.parametrize("columns", [(), (3,)])
def test_repeats_are_exact_even_when_hashes_collide(columns):
    rows = np.random.default_rng(1).integers(0, 4, (300, *columns), dtype=np.uint64)
    with mock.patch.object(grouping, "hash_rows", lambda rows: np.zeros(len(rows), np.uint64)):
        distinct, numbers = grouping.find_repeats(rows).renumber(len(rows))
    assert len(distinct) == len(np.unique(rows, axis=0))
    assert (rows[distinct][numbers] == rows).all()


def test_lists_with_one_hash_are_not_taken_for_equal():
    lists = [[1, 2], [2, 1], [1, 2], [], [], [3]]
    borders = np.cumsum([0, *map(len, lists)])
    repeats = grouping.repeated_lists(borders, np.array([value for own in lists for value in own], np.uint64))
    assert dict(zip(repeats.later.tolist(), repeats.originals().tolist(), strict=True)) == {2: 0, 4: 3}


def spelled(words, size):
    kmers = Strands.of(encode_kmers(words), size)
    unitigs = Unitigs.of(kmers, order_unitigs(kmers, size), size)
    text, borders = "".join(decode_kmers(unitigs.stream, 32)), unitigs.borders().tolist()
    return [text[start:stop] for start, stop in itertools.pairwise(borders)]


def check_unitigs(sequences, size):
    as_read = {oracle.canonical(w): w for sequence in sequences for w in oracle.windows(sequence, size) if "N" not in w}
    if as_read:
        found = spelled(list(as_read.values()), size)
        assert sum(len(unitig) - size + 1 for unitig in found) == len(as_read)
        assert {frozenset(oracle.count([unitig], size)) for unitig in found} == oracle.unitigs(as_read.keys())
        assert spelled(sorted(as_read), size) == found


@given(st.lists(sequences(), max_size=4), st.integers(4, 31))
def test_unitigs(sequences, size):
    check_unitigs([sequence.upper() for sequence in sequences], size)


@pytest.mark.parametrize("size", [4, 5, 6, 11, 12, 31])
def test_unitigs_of_cycles_hairpins_and_loops(size):
    circles = [dna(length, length) for length in (1, 2, 3, 7, 40, 300)]
    shapes = [(circle * 40)[: len(circle) + size - 1] for circle in circles]
    shapes += [dna(50, 1) + oracle.revcomp(dna(50, 1)), "ACGT" * 20, "AT" * 30, dna(40, 2) + "A" * 50 + dna(40, 3)]
    for shape in shapes:
        check_unitigs([shape], size)
    check_unitigs(shapes, size)
