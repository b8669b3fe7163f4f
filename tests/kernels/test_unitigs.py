"""Unitigs, beside the oracle."""

import itertools

import oracle
import pytest
from helpers import dna, sequences
from hypothesis import given
from hypothesis import strategies as st

from obikmer import decode_kmers, encode_kmers
from obikmer.kernels.kmers.encoding import Strands
from obikmer.kernels.unitigs.ordering import order_unitigs
from obikmer.kernels.unitigs.stream import Unitigs


def spelled(words, size):
    kmers = Strands.of(encode_kmers(words), size)
    unitigs = Unitigs.of(kmers, order_unitigs(kmers, size), size)
    text = "".join(decode_kmers(unitigs.stream, 32))
    borders = unitigs.borders().tolist()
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
