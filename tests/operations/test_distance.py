"""Distances and trees, beside the oracle, SciPy and DendroPy."""

import io
import math
from pathlib import Path
from unittest import mock

import dendropy
import numpy as np
import oracle
import pytest
from helpers import cli, counted, dna, fasta, genomes, layouts, mutated, scratch, table, tiny_buffers, written
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.cluster import hierarchy
from scipy.spatial import distance as scipy_distance

import obikmer
from obikmer.formats.writing.matrices import newick
from obikmer.kernels.comparing import overlaps
from obikmer.kernels.comparing.trees import neighbour_joining, rooted_at_midpoint
from obikmer.kernels.patterns.counts import CountPatterns
from obikmer.operations.comparing import comparison


@given(genomes(1, 5), st.booleans(), st.booleans(), st.integers(1, 2))
def test_distances_equal_the_oracles(collection, with_counts, approx, threads):
    counts = [oracle.count(own, 15 - 2 * approx) for own in collection.values()]
    options = [
        "-t1",
        "-k15",
        "-p2",
        "--no-entropy-filter",
        *["--with-counts"] * with_counts,
        *["-z3", "--evidence-bits=1"] * approx,
    ]
    with scratch(), tiny_buffers():
        for label, own in collection.items():
            cli("index", *options, "-o", "idx", fasta(f"{label}.fa", own))
        for metric in ["jaccard", "containment", "mash", *["bray-curtis"] * with_counts]:
            header, *rows = table(cli("distance", "-t", threads, "--metric", metric, "idx").out)
            assert header == ["genome", *collection] == ["genome", *(row[0] for row in rows)]
            expected = [[oracle.distance(one, other, metric, 15 - 2 * approx) for other in counts] for one in counts]
            assert np.allclose([list(map(float, row[1:])) for row in rows], expected, rtol=0, atol=1e-9)


@settings(max_examples=settings().max_examples // 2)
@given(genomes(2, 4), layouts, st.sampled_from(["", "--min-count 2", "--max-count 1", "--min-in 2"]))
def test_relative_distances_are_those_of_the_stored_counts(collection, layout, rebuilding):
    with scratch(), tiny_buffers():
        for file in written(collection):
            cli(
                "index",
                "-t1",
                "-k15",
                "-p2",
                "--with-counts",
                "--no-entropy-filter",
                "--layout",
                layout,
                "-o",
                "idx",
                file,
            )
        if rebuilding:
            cli("rebuild", "-t1", "--in-place", *rebuilding.split(), "idx")
        one, two = (
            obikmer.Index("idx", resources=obikmer.Resources(threads=threads)).distances("bray-curtis", relative=True)
            for threads in (1, 2)
        )
        with mock.patch.multiple(comparison, WORKER_BYTES=1 << 50, LEAST_PASS_BYTES=50):
            by_row = table(cli("distance", "--metric=bray-curtis", "--relative", "idx").out)[1:]
    low, high = {"--min-count 2": (2, math.inf), "--max-count 1": (1, 1)}.get(rebuilding, (1, math.inf))
    rows = oracle.matrix({label: oracle.count(own, 15, None, low, high) for label, own in collection.items()})
    rows = {kmer: row for kmer, row in rows.items() if len(row) > (rebuilding == "--min-in 2")}
    counts = [{kmer: row[label] for kmer, row in rows.items() if label in row} for label in collection]
    expected = [[oracle.relative_distance(first, second) for second in counts] for first in counts]
    assert np.array_equal(one.matrix, two.matrix) and np.allclose(one.matrix, expected, rtol=0, atol=1e-14)
    assert np.allclose([list(map(float, row[1:])) for row in by_row], expected, rtol=0, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("metric", ["jaccard", "bray-curtis"])
def test_distances_of_more_genomes_than_a_word_or_a_block_holds(metric):
    collection = [[mutated(dna(150, n % 7), 0.01, n)] * (1 + n % 3) for n in range(140)]
    samples = [obikmer.Sample(f"g{n}", sequences=own) for n, own in enumerate(collection)]
    obikmer.build("idx", samples, obikmer.Options(with_counts=True, entropy_filter=False))
    counts = [oracle.count(own, 31) for own in collection]
    expected = [[oracle.distance(one, other, metric, 31) for other in counts] for one in counts]
    owner, step = (overlaps.SharedKmers, "_add_bitmaps") if metric == "jaccard" else (CountPatterns, "dense")
    with (
        tiny_buffers(),
        mock.patch.multiple(overlaps, BAND_CELLS=5000, PRODUCT_CELLS=5000, LEAST_COUNTED_PATTERNS=50),
        mock.patch.object(owner, step, autospec=True, side_effect=getattr(owner, step)) as block,
    ):
        assert len(list(overlaps.bands_of(len(counts), len(counts)))) > 2
        found = obikmer.Index("idx", resources=obikmer.Resources(threads=1)).distances(metric).matrix
    assert block.call_count > 2 and np.allclose(found, expected, rtol=0, atol=1e-12)


def path_lengths(tree, labels):
    paths, taxa = tree.phylogenetic_distance_matrix(), {taxon.label: taxon for taxon in tree.taxon_namespace}
    return np.array([[paths.distance(taxa[one], taxa[other]) for other in labels] for one in labels])


def parsed(newick):
    return dendropy.Tree.get(data=newick, schema="newick")


@pytest.mark.parametrize("count", [2, 3, 4, 5, 9, 70])
def test_trees_agree_with_scipy_and_dendropy(count):
    condensed = scipy_distance.pdist(np.random.default_rng(count).random((count, 6)))
    labels, matrix = [f"g{number}" for number in range(count)], scipy_distance.squareform(condensed)
    ours = obikmer.Distances(labels, "jaccard", matrix)
    expected = scipy_distance.squareform(hierarchy.cophenet(hierarchy.average(condensed)))
    assert np.allclose(path_lengths(parsed(ours.tree("upgma")), labels), expected, atol=1e-7)
    text = "\n".join(",".join(map(str, row)) for row in [["", *labels], *zip(labels, *matrix.tolist(), strict=True)])
    theirs = dendropy.PhylogeneticDistanceMatrix.from_csv(io.StringIO(text)).nj_tree()
    for edge in theirs.edges():
        edge.length = edge.length and max(0, edge.length)
    assert np.allclose(path_lengths(parsed(ours.tree("nj")), labels), path_lengths(theirs, labels), atol=1e-7)


def test_no_branch_is_negative():
    """The first genome is nearer to all others than any tree can place it."""
    matrix = np.ones((6, 6)) - np.eye(6)
    matrix[0, 1:] = matrix[1:, 0] = 0.1
    for count in (3, 6):
        text = obikmer.Distances(list("abcdef")[:count], "mash", matrix[:count, :count]).tree()
        assert "a:0.000000000" in text and "-" not in text


LABELS = ["it's", "a_b", "c d", "(x,y):1;", "[z]", "é$\\frac$", "007"]


@pytest.mark.parametrize("count", [1, 2, len(LABELS)])
def test_outputs_with_awkward_labels(count):
    obikmer.build(
        "idx", [obikmer.Sample(label, sequences=mutated(dna(500, 1), 0.02, label)) for label in LABELS[:count]]
    )
    for method in ("nj", "upgma"):
        tree = parsed(cli("distance", "--tree", method, "idx").out)
        assert sorted(leaf.taxon.label for leaf in tree.leaf_nodes()) == sorted(LABELS[:count])
    out = cli("distance", "--format", "phylip", "--tree", "nj", "--tree-output", "t.nwk", "--plot", "p.png", "idx").out
    assert [len(line.split()) for line in out.splitlines()] == [1] + [count + 1] * count
    assert Path("t.nwk").read_text().endswith(";\n") and Path("p.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "options",
    [
        "--metric containment --tree nj",
        "--metric containment --format phylip",
        "--tree-output t",
        "--metric x",
        "--relative",
        "--plot p.bmp",
    ],
)
def test_impossible_requests(options):
    cli("index", "-o", "idx", fasta("a.fa", dna(99, 1)))
    assert cli("distance", *options.split(), "idx", status=2).out == ""


@pytest.mark.parametrize("seed", range(5))
def test_the_midpoint_root_is_dendropys(seed):
    points = np.random.default_rng(seed).random((9, 5))
    tree, names = neighbour_joining(np.abs(points[:, None] - points).sum(axis=2)), list("abcdefghi")
    ours, theirs = (
        dendropy.Tree.get(data=newick(own, names), schema="newick") for own in (rooted_at_midpoint(tree), tree)
    )
    theirs.reroot_at_midpoint()
    depths = [{leaf.taxon.label: leaf.distance_from_root() for leaf in own.leaf_node_iter()} for own in (ours, theirs)]
    assert depths[0] == pytest.approx(depths[1], abs=1e-6)


def test_the_heat_map_says_what_it_shows_and_keeps_its_text(trio):
    cli("distance", "--metric=containment", "--colour-by=group", "--plot=d.svg", "idx")
    assert all(f"{text}<" in Path("d.svg").read_text() for text in ("that the column lacks", ">b[1]", "other, or none"))
    cli("distance", "--tree=nj", "--plot=d.pdf", "idx")
    assert b"/Type3" not in Path("d.pdf").read_bytes()
    assert "no genome has the metadata" in cli("distance", "--colour-by=x", "--plot=d.png", "idx", status=2).err


@pytest.mark.parametrize(("metric", "genome_count"), [("jaccard", 300), ("containment", 20), ("bray-curtis", 20)])
def test_a_matrix_that_does_not_fit_comes_row_by_row(metric, genome_count, monkeypatch):
    shared = [mutated(dna(60, 1), 0.01, seed) for seed in range(genome_count)]
    collection = {f"g{n}": [own, dna(25, n % 7), *[dna(30, "x")] * (n % 3)] for n, own in enumerate(shared)}
    samples = [obikmer.Sample(label, sequences=own) for label, own in collection.items()]
    obikmer.build("idx", samples, obikmer.Options(kmer_size=21, with_counts=genome_count < 99, entropy_filter=False))
    monkeypatch.setattr("obikmer.operations.comparing.comparison.WORKER_BYTES", 1 << 50)
    monkeypatch.setattr("obikmer.operations.comparing.comparison.LEAST_PASS_BYTES", genome_count**2)
    counts, rows = counted(collection, 21), table(cli("distance", "--metric", metric, "idx").out)[1:]
    expected = [[oracle.distance(counts[row[0]], other, metric, 21) for other in counts.values()] for row in rows[::7]]
    assert np.allclose([list(map(float, row[1:])) for row in rows[::7]], expected, rtol=0, atol=1e-8)
    assert "needs about" in cli("distance", "--tree", "nj", "idx", status=1).err
