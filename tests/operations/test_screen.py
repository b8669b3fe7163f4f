"""`screen`: its exact columns against the oracle, and its choice of genomes on mixtures whose content is known."""

import math
import random
from collections import Counter
from pathlib import Path
from unittest import mock

import numpy as np
import oracle
import pytest
from helpers import (
    cli,
    counted,
    dna,
    fasta,
    genomes,
    layouts,
    mutated,
    page_sizes,
    scratch,
    sequences,
    shell,
    table,
    theta_options,
    thetas,
    tiny_buffers,
    written,
)
from hypothesis import given
from hypothesis import strategies as st

import obikmer
from obikmer.store.scratch import slot_counter

SIZE, READ = 60_000, 150


def rows_of(text):
    header, *rows = table(text)
    return {row[0]: dict(zip(header[1:], map(float, row[1:]), strict=True)) for row in rows}


@given(
    genomes(1, 4), st.lists(sequences(seed=1), max_size=9), thetas, page_sizes, layouts, st.booleans(), st.booleans()
)
def test_found_median_and_assigned_equal_the_oracle(collection, reads, theta, page, layout, with_counts, in_files):
    stored, sample = counted(collection, 13, theta), oracle.count(reads, 13, theta)
    options = ["-k13", "-m5", "-p2", "--layout", layout, *theta_options(theta), *["--with-counts"] * with_counts]
    with (
        scratch(),
        tiny_buffers(page),
        mock.patch("obikmer.operations.profiling.abundances.COUNTER_SHARE", 1 - in_files),
    ):
        for file in written(collection):
            cli("index", "-t1", *options, "-o", "idx", file)
        result = obikmer.Index("idx", resources=obikmer.Resources(threads=1)).screen(fasta("s.fa", reads), all=True)
    assigned = oracle.gather(stored, sample)
    assert {row.genome for row in result.genomes} == {label for label, own in stored.items() if own.keys() & sample}
    for row in result.genomes:
        counts = sorted(sample[kmer] for kmer in stored[row.genome].keys() & sample)
        assert (row.kmers, row.found, row.assigned) == (len(stored[row.genome]), len(counts), assigned[row.genome])
        assert row.median_count == counts[len(counts) // 2]
        assert row.identity == pytest.approx((len(counts) / row.kmers) ** (1 / 13))
    reported = set().union(*(stored[row.genome] for row in result.genomes if row.depth))
    assert result.kmer_total == sum(sample.values())
    assert result.kmer_found == sum(sample[kmer] for kmer in set().union(*stored.values()) & sample.keys())
    assert result.kmer_explained == sum(sample[kmer] for kmer in reported & sample.keys())


@pytest.fixture(scope="module")
def family(tmp_path_factory):
    """Three strains of one species, of which a1 and a2 are close, two of another, and one of a third."""
    a, b = dna(SIZE, "a"), dna(SIZE, "b")
    a1 = mutated(a, 0.005, 1)
    strains = {"a1": a1, "a2": mutated(a1, 0.004, 2), "a3": mutated(a, 0.015, 3), "b1": b, "b2": mutated(b, 0.02, 4)}
    strains["c"], folder = dna(SIZE, "c"), tmp_path_factory.mktemp("family")
    obikmer.build(folder / "idx", [obikmer.Sample(label, sequences=[own]) for label, own in strains.items()])
    return folder / "idx", strains


def sequenced(depths):
    """Reads of {sequence: k-mer coverage}, with an error in every fourth. The sequences are read as circles."""
    rng, reads = random.Random(1), []
    for sequence, depth in depths.items():
        circle = sequence + sequence[:READ]
        for _ in range(round(depth * SIZE / (READ - 30) / (1 - 31 / READ / 4))):
            start, wrong = rng.randrange(SIZE), rng.randrange(4 * READ)
            read = circle[start : start + READ]
            reads.append(
                read[:wrong] + read[wrong : wrong + 1].translate(str.maketrans("ACGT", "CGTA")) + read[wrong + 1 :]
            )
    return fasta("sample.fa", reads)


@pytest.mark.parametrize("depths", [{"a1": 25, "b2": 0.5, "c": 2.5}, {"a1": 20, "a2": 1, "a3": 5}, {"a2": 2, "a1": 2}])
def test_a_mixture_gives_exactly_its_genomes_and_their_depths(family, depths):
    index, strains = family
    result = cli("screen", index, sequenced({strains[label]: depth for label, depth in depths.items()}))
    rows = rows_of(result.out)
    assert {label: row["depth"] for label, row in rows.items()} == pytest.approx(depths, rel=0.15)
    assert [row["depth"] for row in rows.values()] == sorted((row["depth"] for row in rows.values()), reverse=True)
    assert sum(row["abundance"] for row in rows.values()) == pytest.approx(1)
    assert min(row["adjusted_identity"] for row in rows.values()) > 0.995 and "% of the input's" in result.err
    everything = rows_of(cli("screen", "--all", index, "sample.fa").out)
    assert rows.items() <= everything.items() and all(everything[own]["depth"] == 0 for own in everything.keys() - rows)


@pytest.mark.parametrize("depth", [1, 20])
def test_a_strain_that_is_not_stored_shows_as_its_nearest_relative(family, depth):
    index, strains = family
    between = strains["a3"][: 3 * SIZE // 5] + strains["a1"][3 * SIZE // 5 :]
    (row,) = obikmer.Index(index).screen(sequenced({mutated(between, 0.01, 9): depth})).genomes
    assert row.genome == "a3" and row.adjusted_identity == pytest.approx(0.983, abs=0.005)
    assert row.depth == pytest.approx(depth, rel=0.15)


def test_the_adjusted_identity_is_sylphs(family):
    index, strains = family
    sample = sequenced({mutated(strains["c"], 0.02, 1): 0.8})
    counts = oracle.count(Path(sample).read_text().split()[1::2], 31)
    heights = Counter(counts[kmer] for kmer in oracle.count([strains["c"]], 31).keys() & counts)
    (row,) = obikmer.Index(index).screen(sample).genomes
    assert row.adjusted_identity == pytest.approx(
        (row.containment / -math.expm1(-2 * heights[2] / heights[1])) ** (1 / 31)
    )


def test_unrelated_reads_and_a_stray_read_give_no_row(family):
    index, strains = family
    result = cli("screen", index, sequenced({dna(SIZE, "other"): 3, strains["c"]: 0.002}))
    assert result.out.count("\n") == 1 and "0 genomes" in result.err and "--all lists" in result.err
    assert "has no k-mer" in cli("screen", index, fasta("short.fa", "ACGT")).err


def test_an_assembly_is_not_corrected_for_depth(family):
    index, strains = family
    result = cli("screen", index, fasta("s.fa", [strains["a2"], mutated(strains["b1"], 0.04, 1), strains["c"][:900]]))
    rows = rows_of(result.out)
    assert {label: row["depth"] for label, row in rows.items()} == {"a2": 1, "b1": 1} and "an assembly" in result.err
    assert rows["b1"]["adjusted_identity"] == pytest.approx(0.96, abs=0.003)


def test_pipes_workers_and_plots(family):
    index, strains = family
    expected = cli("screen", "-t1", "--plot", "s.svg", index, sequenced({strains["b1"]: 3})).out
    assert shell(f"gzip < sample.fa | obikmer screen -t3 --max-memory 600M {index} -").out == expected
    assert ">b1<" in Path("s.svg").read_text()


def test_approximate_evidence_is_refused(pair):
    cli("index", "--approx", "-o", "idx", pair[0])
    for command in ("screen", "qc"):
        assert "reindex --exact" in cli(command, "idx", pair[1], status=2).err


def test_a_count_that_overflows_is_an_error(pair):
    cli("index", "-o", "idx", pair[0])
    counter = slot_counter.SlotCounter(obikmer.Index("idx")._snapshot, None)
    counter._steps[:2], counter._hits = [2**32 - 1, 1], 2**32 - 1
    counter.add(slot_counter.packed_ranges(np.array([0]), 1))
    with pytest.raises(obikmer.ResourceError, match=r"2\^32"):
        list(counter.counts())
