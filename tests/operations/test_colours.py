"""The coloured graph, against the oracle."""

import gzip
import pickle
from pathlib import Path

import oracle
import pytest
from graph_files import read_gfa, reverse_link
from helpers import cli, counted, dna, genomes, layouts, scratch, table, tiny_buffers, written
from hypothesis import given
from hypothesis import strategies as st

import obikmer

SETS = {"": lambda row: True, "--max-in 2": lambda row: len(row) <= 2, "--ingroup g0": lambda row: "g0" in row}


def read_pyseer(text):
    """The sequence and the names of each line, split as pyseer splits them."""
    return [
        (line.split()[0], [entry.split(":")[0] for entry in line.split("|")[1].split()]) for line in text.splitlines()
    ]


def assert_is_coloured(rows, labels, k, *options, min_length=0):
    """`rows` is {k-mer: {label: value}}, and the index is `idx`."""
    options = [*options, "--min-length", min_length, "idx"]
    sequences, _, links = read_gfa(cli("graph", "--colours", "c.Rtab", *options).out)
    kmers = [[oracle.canonical(kmer) for kmer in oracle.windows(sequence, k)] for sequence in sequences]
    expected = {own for own in oracle.unitigs(rows, lambda kmer: set(rows[kmer])) if len(own) + k - 1 >= min_length}
    assert set(map(frozenset, kmers)) == expected and sum(map(len, kmers)) == sum(map(len, expected))
    assert {way for link in links for way in (link[:4], reverse_link(link))} == oracle.links(sequences, k)
    colours = [rows[own[0]] for own in kmers]
    cells = [[str(number), *(str(int(label in colour)) for label in labels)] for number, colour in enumerate(colours)]
    assert table(Path("c.Rtab").read_text()) == [["unitig", *labels], *cells]
    entries = (" ".join(f"{label}:1" for label in labels if label in colour) for colour in colours)
    assert cli("graph", "--format=pyseer", *options).out == "".join(map("{} | {}\n".format, sequences, entries))


@given(genomes(1, 4), st.sampled_from([11, 21, 31]), st.booleans(), layouts, st.sampled_from(list(SETS)), st.data())
def test_unitigs_and_colours_are_the_oracles(collection, k, with_counts, layout, sets, data):
    rows = {kmer: row for kmer, row in oracle.matrix(counted(collection, k)).items() if SETS[sets](row)}
    options = ["-k", k, "-m5", "-p", data.draw(st.integers(0, 4)), "--layout", layout, *["--with-counts"] * with_counts]
    with scratch(), tiny_buffers():
        files = written(collection)
        for batch in data.draw(st.sampled_from([[files], [[file] for file in files]])):
            cli("index", "-t1", "--no-entropy-filter", *options, "--per-file", "-o", "idx", *batch)
        assert_is_coloured(rows, list(collection), k, *sets.split(), min_length=data.draw(st.sampled_from([0, k + 3])))


@pytest.mark.parametrize("layout", ["tiles", "mphf"])
def test_colours_of_many_genomes_in_several_layers(layout):
    """Each genome ends at a place of its own, so colours change without a branch, in every word of a bitmap."""
    genome = dna(330, 1)
    collection = {f"g{n}": [genome[: 25 + n], dna(30, n % 5)] for n in range(300)}
    samples = [obikmer.Sample(label, sequences=own) for label, own in collection.items()]
    options = obikmer.Options(kmer_size=15, minimizer_size=7, partition_bits=2, entropy_filter=False, layout=layout)
    for batch in (samples[:60], samples[60:]):
        obikmer.build("idx", batch, options)
    with tiny_buffers():
        assert_is_coloured(oracle.matrix(counted(collection, 15)), list(collection), 15, "-t2")


@pytest.mark.parametrize("p", [0, 3])
def test_a_cycle_opens_where_its_colour_changes(p):
    ring = dna(60, 7)
    collection = {"a": [ring * 3], "b": [ring[10:40]]}
    cli("index", "-k15", "-m7", "-p", p, "--no-entropy-filter", "--per-file", "-o", "idx", *written(collection))
    assert_is_coloured(oracle.matrix(counted(collection, 15)), ["a", "b"], 15)
    assert len(Path("c.Rtab").read_text().splitlines()) == 3


def test_the_library_gives_what_the_command_writes(pair):
    cli("index", "--per-file", "-o", "idx", *pair)
    graph = pickle.loads(pickle.dumps(obikmer.Index("idx").graph(colours=True)))
    graph.write("u.txt.gz", "pyseer")
    graph.write_colours("u.Rtab")
    assert (
        gzip.decompress(Path("u.txt.gz").read_bytes())
        == cli("graph", "--format=pyseer", "--colours=c.Rtab", "idx").data
    )
    assert Path("u.Rtab").read_text() == Path("c.Rtab").read_text()
    cells = [[cell == "1" for cell in row[1:]] for row in table(Path("c.Rtab").read_text())[1:]]
    assert graph.colours().tolist() == cells and graph.colours(3, 7).tolist() == cells[3:7]
    assert graph.colours(2, 2).shape == (0, 2)
    with pytest.raises(obikmer.UsageError, match="colours=True"):
        obikmer.Index("idx").graph().write("plain.txt", "pyseer")
    assert not Path("plain.txt").exists()


def test_labels_that_a_format_cannot_hold_are_changed_with_a_warning():
    labels = ["K 12", "K_12", "O157:H7", "a|b", "=1+1", "é\N{NO-BREAK SPACE}x"]
    obikmer.build("idx", [obikmer.Sample(label, sequences=dna(50, 1)) for label in labels])
    result = cli("graph", "-q", "--format=pyseer", "--colours=c.Rtab", "idx")
    assert read_pyseer(result.out)[0][1] == ["K_12_2", "K_12", "O157_H7", "a_b", "=1+1", "é_x"]
    header = Path("c.Rtab").read_text().splitlines()[0]
    assert header.split() == ["unitig", "K_12_2", "K_12", "O157:H7", "a|b", "'=1+1", "é_x"]
    assert "cannot hold 4 label(s), and has 'K 12' as 'K_12_2'" in result.err and "Rtab cannot hold 3" in result.err
    with pytest.warns(obikmer.ObikmerWarning, match="Rtab cannot hold"):
        obikmer.Index("idx").graph(colours=True).write_colours("c.Rtab")
