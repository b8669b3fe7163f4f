"""`graph`, against the oracle."""

import gzip
import re
from pathlib import Path

import oracle
import pytest
from graph_files import read_bcalm, read_gfa, reverse_link
from helpers import (
    cli,
    counted,
    dna,
    fasta,
    genomes,
    kmer_sizes,
    layouts,
    minimizer_sizes,
    mutated,
    scratch,
    tiny_buffers,
    written,
)
from hypothesis import given
from hypothesis import strategies as st

import obikmer
from obikmer.operations.exporting import graph as graph_operation

UNFILTERED = ["-t1", "--no-entropy-filter"]


def assert_is_the_graph(text, values, k, min_length=0):
    """`values` is {k-mer: what it adds to KC}."""
    sequences, tags, links = read_gfa(text)
    kmers = [[oracle.canonical(kmer) for kmer in oracle.windows(sequence, k)] for sequence in sequences]
    expected = {unitig for unitig in oracle.unitigs(values) if len(unitig) + k - 1 >= min_length}
    assert set(map(frozenset, kmers)) == expected and sum(map(len, kmers)) == sum(map(len, expected))
    for sequence, own, tag in zip(sequences, kmers, tags, strict=True):
        total = sum(values[kmer] for kmer in own)
        assert tag == {"LN:i": len(sequence), "KC:i": total, "DP:f": pytest.approx(total / len(own), abs=6e-4)}
    assert {link[4] for link in links} <= {f"{k - 1}M"}
    both_ways = [frozenset([link[:4], reverse_link(link)]) for link in links]
    assert len(set(both_ways)) == len(links) and set().union(*both_ways) == oracle.links(sequences, k)


@given(genomes(1, 3), kmer_sizes, st.booleans(), st.data())
def test_the_graph_is_the_oracles_however_the_index_is_cut(collection, k, with_counts, data):
    rows = oracle.matrix(counted(collection, k), with_counts)
    common = [*UNFILTERED, "-k", k, *["--with-counts"] * with_counts]
    with scratch(), tiny_buffers():
        files, texts = written(collection), []
        for name, batches in (("flat", [files]), ("layered", [[file] for file in files])):
            m, p, layout = data.draw(minimizer_sizes(k)), data.draw(st.integers(0, 6)), data.draw(layouts)
            for batch in batches:
                cli("index", *common, "-m", m, "-p", p, "--layout", layout, "--per-file", "-o", name, *batch)
            texts.append(cli("graph", "-t1", name).out)
        assert texts[0] == texts[1]
        assert_is_the_graph(texts[0], {kmer: sum(row.values()) for kmer, row in rows.items()}, k)
        sequences, tags, links = read_bcalm(cli("graph", "-t1", "--format", "fasta", "layered").out)
    assert sequences == read_gfa(texts[0])[0] and sorted(links) == sorted(oracle.links(sequences, k))
    assert [tag["KC:i"] for tag in tags] == [tag["KC:i"] for tag in read_gfa(texts[0])[1]]
    assert all(abs(tag["km:f"] - tag["KC:i"] / (tag["LN:i"] - k + 1)) < 0.051 for tag in tags)


@given(genomes(3, 3), st.sampled_from([0, 14, 30]), st.sampled_from([(1, 2), (1, 1), (2, 2), (0, 0)]), layouts)
def test_set_options_choose_the_kmers_and_the_ingroup_gives_the_counts(collection, min_length, ingroup_range, layout):
    (least, most), ingroup = ingroup_range, ["g0", "g1"]
    values = {
        kmer: sum(row.get(label, 0) for label in ingroup)
        for kmer, row in oracle.matrix(counted(collection, 13)).items()
        if least <= len(row.keys() & ingroup) <= most
    }
    with scratch():
        options = ["-k13", "-m5", "-p2", "--with-counts", "--layout", layout, "--per-file"]
        cli("index", *UNFILTERED, *options, "-o", "idx", *written(collection))
        sets = ["--ingroup=g0", "--ingroup=g1", "--min-in", least, "--max-in", most, "--outgroup=g2", "--max-out=1"]
        assert_is_the_graph(cli("graph", "-t1", *sets, "--min-length", min_length, "idx").out, values, 13, min_length)


STEM = dna(60, 7)
SHAPES = {
    "a cycle": ([STEM * 3], 1, 1),
    "a cycle of two k-mers": (["AC" * 20], 1, 1),
    "a self-loop": (["A" * 40], 1, 1),
    "a cycle with a tail": ([dna(40, 8) + STEM * 3], 2, 2),
    "a hairpin": ([STEM + oracle.revcomp(STEM)], 1, 1),
    "two hairpins": ([(STEM + oracle.revcomp(STEM)) * 2], 1, 2),
    "a bubble": ([STEM + base + dna(60, 9) for base in "AC"], 4, 4),
}


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
def test_cycles_hairpins_and_loops_are_the_same_at_every_p(shape):
    sequences, unitigs, links = SHAPES[shape]
    texts = set()
    for p in range(15) if shape == "a cycle" else (0, 1, 3, 6):
        cli("index", *UNFILTERED, "-k15", "-m9", "-p", p, "-o", f"p{p}", fasta("g.fa", sequences))
        result = cli("graph", "-t1", f"p{p}")
        assert re.search(rf"{unitigs} unitigs?, {links} links?, N50", result.err)
        texts.add(result.out)
    (text,) = texts
    assert_is_the_graph(text, dict.fromkeys(oracle.count(sequences, 15), 1), 15)


@given(genomes(1, 1), st.integers(0, 4))
def test_an_approximate_index_gives_the_graph_of_its_stored_size_which_may_be_even(collection, p):
    with scratch():
        cli("index", *UNFILTERED, "-k13", "-m5", "-p", p, "--approx", "-z2", "-o", "idx", *written(collection))
        result = cli("graph", "-t1", "idx")
    assert_is_the_graph(result.out, dict.fromkeys(counted(collection, 12)["g0"], 1), 12)
    assert "graph of its 12-mers" in result.err


@pytest.fixture
def strains():
    files = [fasta(f"{name}.fa", mutated(dna(20_000, 1), 0.005, name)) for name in "abc"]
    cli("index", "-p4", "--per-file", "-o", "idx", *files)


@pytest.mark.slow
def test_workers_give_the_same_file_and_leave_nothing_behind(strains):
    Path("tmp").mkdir()
    with tiny_buffers():
        assert cli("graph", "-t3", "--tmp-dir", "tmp", "idx").out == cli("graph", "-t1", "idx").out
    assert not list(Path("tmp").iterdir())


def test_the_library_gives_what_the_command_writes(strains):
    graph = obikmer.Index("idx").graph(obikmer.SetOptions(min_in=2), min_length=40)
    for name, format_name in (("g.gfa", "gfa"), ("g.FA", "fasta"), ("g.txt", "gfa"), ("g.fasta.gz", "fasta")):
        graph.write(name)
        cli("graph", "--min-in=2", "--min-length=40", "-o", f"cli.{name}", "idx")
        texts = {(gzip.decompress if "gz" in name else bytes)(Path(own).read_bytes()) for own in (name, f"cli.{name}")}
        assert texts == {cli("graph", "--min-in=2", "--min-length=40", "--format", format_name, "idx").data}
    sequences, tags, links = read_gfa(Path("g.gfa").read_text())
    assert list(graph.sequences()) == sequences and graph.lengths.tolist() == list(map(len, sequences))
    assert graph.kmer_counts.tolist() == [tag["KC:i"] for tag in tags] and graph.link_count == len(links)
    assert graph.links().tolist() == [[one, int(f"{a}1"), other, int(f"{b}1")] for one, a, other, b, _ in links]
    halves = [size for size in graph.lengths if 2 * graph.lengths[graph.lengths >= size].sum() >= graph.lengths.sum()]
    assert graph.n50 == max(halves) and f"N50 {graph.n50:,}" in repr(graph)


def test_too_little_memory_is_refused_before_any_work(strains, monkeypatch):
    monkeypatch.setattr(graph_operation, "USUAL_BYTES_PER_KMER", 20_000)
    result = cli("graph", "-v", "--max-memory", "400M", "-o", "g.gfa", "idx", status=1)
    assert "find shared nodes" not in result.err and not Path("g.gfa").exists()
    cli("graph", "--max-memory", re.search(r"needs about (\d+M)", result.err)[1], "idx")


def test_an_empty_graph_says_why(strains):
    assert "no unitig has 99,999 bases" in cli("graph", "--min-length", 99_999, "idx").err
    assert "no k-mer is chosen" in cli("graph", "--min-in=0", "--max-in=0", "idx").err


def test_unitig_points_to_graph(strains):
    assert "`obikmer graph` writes GFA" in cli("unitig", "-q", "-o", "g.gfa", "idx").err
    assert Path("g.gfa").read_text().startswith(">")
