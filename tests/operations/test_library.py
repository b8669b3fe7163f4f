"""What a notebook needs: each command from Python, frames, figures, bars and helpful errors."""

import gzip
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import oracle
import pytest
from helpers import cli, dna, dumped, fasta, fastq_text, mutated, reads_of, table
from matplotlib.figure import Figure

import obikmer

GENOMES = {"a": dna(1500, 1), "b": mutated(dna(1500, 1), 0.02, 1)}


@pytest.fixture
def index():
    samples = [
        obikmer.Sample(label, fasta(f"{label}.fa", own), meta={"clade": f"x;{label}"}) for label, own in GENOMES.items()
    ]
    obikmer.build("idx", samples, obikmer.Options(with_counts=True, no_entropy_filter=True, partition_bits=1))
    Path("r.fq").write_text(fastq_text([*reads_of(GENOMES["a"], 300, 100, 0, 1), dna(100, 2)]))
    return obikmer.Index("idx", resources=obikmer.Resources(threads=1))


SETS = obikmer.SetOptions(outgroup="b")
CALLS = {
    "query --format bed idx r.fq": lambda index, out: index.write_query("r.fq", out, "bed"),
    "classify --by clade idx r.fq": lambda index, out: index.classify([Path("r.fq")], out, by="clade"),
    "extract --ingroup b --min-kmers 50 idx r.fq": lambda index, out: index.extract(
        "r.fq", out, ingroup="b", min_kmers=50
    ),
    "dump --format tsv --outgroup b idx": lambda index, out: index.dump(out, "tsv", SETS),
    "unitig --outgroup b idx": lambda index, out: index.write_unitigs(out, SETS),
    "distance --format phylip idx": lambda index, out: index.distances().write(out, "phylip"),
    "spectrum --label a --format jellyfish idx": lambda index, out: index.spectrum("a").write(out, "jellyfish"),
    "superkmer --min-count 2 r.fq": lambda index, out: obikmer.superkmers("r.fq", out, obikmer.Options(min_count=2)),
}


@pytest.mark.slow
@pytest.mark.parametrize("command", CALLS)
def test_the_library_writes_what_the_command_prints(index, command):
    CALLS[command](index, Path("out.gz"))
    assert gzip.decompress(Path("out.gz").read_bytes()) == cli(*command.split()).data != b""


def test_no_output_replaces_an_input(index):
    for call in (lambda: index.extract("r.fq", "./r.fq"), lambda: index.dump("idx/metadata.toml")):
        with pytest.raises(obikmer.UsageError, match="choose another"):
            call()


def test_a_path_is_a_file_and_a_string_is_letters(index):
    first, second = index.query([Path("a.fa"), GENOMES["b"][:50]])
    assert (first.id, first.kmer_matches["a"], second.id, second.length) == ("r0", 1470, "sequence_2", 50)
    assert [row.genome for row in index.summarise(Path("b.fa"))] == ["a", "b"]
    with pytest.warns(obikmer.ObikmerWarning, match="starts with a title"):
        list(index.query(Path("a.fa").read_text()))
    for name in ("a.fa", "absent.fastq.gz"):
        with pytest.warns(obikmer.ObikmerWarning, match=r"give Path\(") as caught:
            assert next(index.query(name)).length == len(name)
        assert caught[0].filename == __file__


def test_frames_hold_what_the_commands_print(index):
    frames = {
        "query --format tsv idx r.fq": obikmer.to_frame(index.query(Path("r.fq"))),
        "query --format summary idx b.fa": obikmer.to_frame(index.summarise(Path("b.fa"))),
        "classify idx r.fq": index.classify("r.fq").to_frame(),
        "screen --all idx r.fq": obikmer.to_frame(index.screen("r.fq", all=True)),
        "pangenome idx": index.pangenome().to_frame(),
        "distance idx": index.distances().to_frame().reset_index(names="genome"),
    }
    for command, frame in frames.items():
        header, *rows = table(cli(*command.split()).out)
        assert list(frame.columns) == header
        for name, cells in zip(header, zip(*rows, strict=True), strict=True):
            is_text = name in ("id", "genome", "assignment")
            assert frame[name].tolist() == (
                list(cells) if is_text else pytest.approx(list(map(float, cells)), abs=1e-6)
            )
    assert obikmer.to_frame(index.genomes)[["label", "clade"]].to_numpy().tolist() == [["a", "x;a"], ["b", "x;b"]]
    assert index.spectrum("a").to_frame().to_numpy().tolist() == [[1, 1470]]
    assert index.graph(obikmer.SetOptions(ingroup="a")).to_frame()["sequence"].tolist() == [
        oracle.canonical(GENOMES["a"])
    ]
    assert obikmer.to_frame([]).empty
    with mock.patch.dict(sys.modules, pandas=None), pytest.raises(obikmer.ResourceError, match=r"obikmer\[frames\]"):
        index.distances().to_frame()


@pytest.mark.parametrize("sets", [None, obikmer.SetOptions(min_in=0, max_in=0)])
def test_the_sparse_matrix_is_the_dump(index, sets):
    kmers, matrix = index.to_sparse(sets)
    rows = zip(obikmer.decode_kmers(kmers, 31), matrix.toarray().tolist(), strict=True)
    expected = {} if sets else {kmer: [row.get("a", 0), row.get("b", 0)] for kmer, row in dumped("idx").items()}
    assert (
        dict(rows) == expected
        and matrix.shape == (len(expected), 2)
        and matrix.nnz == np.count_nonzero(matrix.toarray())
    )


@pytest.mark.slow
def test_every_plot_is_a_figure_and_every_repr_is_short(index):
    summary = obikmer.build("reads", "r.fq", obikmer.Options(with_counts=True))
    with pytest.warns(obikmer.ObikmerWarning, match="no valley"):
        quality = index.qc("a.fa", label="a")
    with_one_panel = [obikmer.Index("reads").spectrum(), index.screen("r.fq"), quality]
    for result in with_one_panel:
        axes = Figure().add_subplot()
        assert result.plot(ax=axes) is axes.figure and axes.has_data()
    for result in [*with_one_panel, index.pangenome(), index.distances()]:
        assert result.plot()._repr_png_().startswith(b"\x89PNG") and len(repr(result)) < 250
    assert [len(repr(own)) < 250 for own in (index, summary, index.classify("r.fq"))] == [True] * 3
    assert sorted(path.name for path in Path().iterdir()) == ["a.fa", "b.fa", "idx", "r.fq", "reads"]


def test_progress_shows_bars_and_warnings(index, capsys):
    index.classify("r.fq", progress=True)
    assert "classify: look up k-mers" in capsys.readouterr().err
    with pytest.warns(obikmer.ObikmerWarning, match="empty genome"):
        obikmer.build("other", fasta("short.fa", "ACGT"), progress=True)
    assert "index: read and scatter" in capsys.readouterr().err
    index.classify("r.fq")
    assert capsys.readouterr() == ("", "")


class ReturnsItsItem(obikmer.Stage):
    def process(self, item):
        return item


@pytest.mark.parametrize("in_process", [True, False])
def test_a_stage_that_returns_one_output_is_told_what_to_do(in_process):
    with pytest.raises(obikmer.UsageError, match="ReturnsItsItem returned int, not its outputs: yield"):
        list(obikmer.Pipeline(ReturnsItsItem(), in_process=in_process).run([1]))


def test_options_and_approximation():
    assert obikmer.Options(no_entropy_filter=True) == obikmer.Options(entropy_filter=False) != obikmer.Options()
    assert obikmer.approximation(evidence_bits=8, fp=1e-9) == obikmer.Approximation(31, 28, 4, 8, 2**-8, 2**-32)
