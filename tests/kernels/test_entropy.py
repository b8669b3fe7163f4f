"""The entropy score and its bounds."""

import numpy as np
import oracle
import pytest
from helpers import borderline_words

from obikmer import Parameters, decode_kmers, encode_kmers
from obikmer.kernels.kmers.entropy import motif_scores, motif_sizes
from obikmer.kernels.kmers.entropy_filter import low_entropy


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


@pytest.mark.slow
@pytest.mark.parametrize("size", [4, 5, 7, 8, 11, 16, 21, 30, 31])
def test_entropy_filter_equals_the_definition(size):
    words = borderline_words(size, 400)
    assert scores(words) == [oracle.entropy(word) for word in words] == scores(list(map(oracle.revcomp, words)))
    for theta, largest in [(0, 6), (0.3, 6), (0.6, 6), (0.7, 6), (0.9, 6), (1, 6), (0.6, 1), (0.6, 2), (0.75, 4)]:
        parameters = Parameters(stored_size=size, minimizer_size=3, theta=theta, entropy_word_size=largest)
        dropped = low_entropy(encode_kmers(words), parameters)
        assert dropped.tolist() == [oracle.entropy(word, largest) <= theta for word in words]


@pytest.mark.slow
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
        for unit in decode_kmers(np.arange(4**size, dtype=np.uint64) << (64 - 2 * size), size)
    ]
    assert low_entropy(encode_kmers([(unit * 31)[:31] for unit in units]), Parameters()).all()
    assert not low_entropy(encode_kmers([(unit * 21)[:21] for unit in units]), Parameters(stored_size=21)).all()
