"""`pangenome`, against an enumeration of all sets of genomes."""

import itertools
import math
import statistics
from pathlib import Path

import numpy as np
import pytest
from helpers import cli, counted, genomes, layouts, scratch, table, written
from hypothesis import given
from hypothesis import strategies as st

import obikmer
from obikmer.kernels.comparing.growth import growth_and_core, heaps_exponent


@given(genomes(2, 5), layouts, st.booleans(), st.booleans())
def test_the_curves_are_the_means_over_all_sets(collection, layout, with_counts, leave_one_out):
    labels = list(collection)[leave_one_out:]
    sets = [set(own) for label, own in counted(collection, 13).items() if label in labels]
    options = ["-k13", "-m5", "-p1", "--no-entropy-filter", "--layout", layout, *["--with-counts"] * with_counts]
    with scratch():
        for file in written(collection):
            cli("index", "-t1", *options, "-o", "idx", file)
        header, *rows = table(cli("pangenome", "-t1", *[f"--ingroup={g}" for g in labels] * leave_one_out, "idx").out)
    assert header == ["genomes", "kmers", "growth", "core"] and len(rows) == len(sets)
    for size, row in enumerate(rows, 1):
        exactly = sum(sum(kmer in own for own in sets) == size for kmer in set().union(*sets))
        draws = list(itertools.combinations(sets, size))
        means = [statistics.mean(len(join(*draw)) for draw in draws) for join in (set.union, set.intersection)]
        assert list(map(float, row)) == pytest.approx([size, exactly, *means], abs=1e-6)


def test_two_thousand_genomes_equal_exact_binomials():
    kmers, count = np.random.default_rng(1).integers(0, 10**6, 2000), 2000
    growth, core = growth_and_core(kmers)
    for drawn in (1, 2, 700, 1999, 2000):
        draws, rows = math.comb(count, drawn), list(enumerate(kmers.tolist(), 1))
        assert growth[drawn - 1] == pytest.approx(
            sum(n * (draws - math.comb(count - i, drawn)) for i, n in rows) / draws, 1e-12
        )
        assert core[drawn - 1] == pytest.approx(sum(n * math.comb(i, drawn) for i, n in rows) / draws, 1e-10)


def test_heaps_exponent():
    assert heaps_exponent(np.cumsum(1000 * np.arange(1, 30.0) ** -0.6)) == pytest.approx(0.6)
    assert heaps_exponent(np.full(9, 50.0)) is None


def test_the_library_the_plot_and_several_species(trio):
    result = obikmer.Index("idx").pangenome("a*")
    assert (result.labels, result.kmers.tolist(), result.growth.tolist()) == (["a1", "a2"], [360, 0], [180, 360])
    assert "several species" in cli("pangenome", "--plot", "p.svg", "idx").err
    assert "Growth and core" in Path("p.svg").read_text()
