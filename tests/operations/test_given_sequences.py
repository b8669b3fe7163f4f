"""The containers in which a Python program hands over its sequences, and the library's warnings."""

import subprocess
import sys
import warnings
from pathlib import Path

import pandas
import pytest
from Bio.Seq import Seq
from Bio.SeqRecord import SeqRecord
from helpers import COMMAND, cli, dna, fasta, fastq_text, reads_of, tiny_buffers

import obikmer

GENES = {"mecA": dna(200, 1), "van A": dna(90, 2)}
CONTAINERS = {
    "mapping": lambda: GENES,
    "pairs": lambda: iter(GENES.items()),
    "records": lambda: [SeqRecord(Seq(letters), name) for name, letters in GENES.items()],
    "mapping of records": lambda: {name: SeqRecord(Seq(letters), "x") for name, letters in GENES.items()},
    "series": lambda: pandas.Series(GENES),
    "frame": lambda: pandas.DataFrame({"n": [1, 2], "id": list(GENES), "Sequence": list(GENES.values())}),
    "indexed frame": lambda: pandas.Series(GENES).to_frame("letters"),
}


@pytest.fixture
def index():
    samples = [obikmer.Sample("id", sequences=GENES["mecA"], meta={"kmers": "many"})]
    obikmer.build("idx", samples, obikmer.Options(entropy_filter=False))
    return obikmer.Index("idx")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("container", CONTAINERS)
def test_sequences_keep_their_ids(index, container):
    with tiny_buffers():
        matches = list(index.query(CONTAINERS[container]()))
    assert [(match.id, match.length, match.kmer_found) for match in matches] == [("mecA", 200, 170), ("van A", 90, 0)]
    assert [row.id for row in index.summarise(CONTAINERS[container]())] == ["mecA"]
    summary = obikmer.build("new", obikmer.Sample("s", sequences=CONTAINERS[container]()))
    assert summary.genomes[0].kmers_kept == 170 + 60


def test_single_objects_and_mistakes(index):
    for single in (Seq(GENES["mecA"]), SeqRecord(Seq(GENES["mecA"])), pandas.Series([GENES["mecA"]])):
        assert [match.kmer_found for match in index.query(single)] == [170]
    with pytest.warns(obikmer.ObikmerWarning, match="inside a list"):
        list(index.query(("mecA", GENES["mecA"])))
    with pytest.raises(obikmer.UsageError, match="the sequence of 'x' must be"):
        list(index.query(pandas.Series({"x": float("nan")})))
    with pytest.raises(obikmer.UsageError, match="needs a column 'sequence'"):
        list(index.query(pandas.DataFrame({"a": ["A"], "b": ["C"]})))


def test_a_frame_has_each_column_once(index):
    frame = obikmer.to_frame(index.query(GENES))
    assert list(frame["id"]) == list(GENES) and list(frame["kmer_matches.id"]) == [170, 0]
    assert obikmer.to_frame(index.genomes).loc[0, ["kmers", "meta.kmers"]].tolist() == [170, "many"]


def test_no_optional_package_is_imported_and_docstrings_are_not_needed(index):
    script = "import obikmer, sys; list(obikmer.Index('idx').query({'a': 'A'}))"
    script += "; sys.exit(bool({'pandas', 'Bio'} & set(sys.modules)))"
    subprocess.run([sys.executable, "-OO", "-c", script], check=True)
    assert b"classify" in subprocess.check_output([COMMAND[0], "-OO", COMMAND[1], "--help"])


def _embedded():
    with obikmer.IndexWriter("embedded", ["empty"]) as writer:
        pipeline = obikmer.Pipeline(obikmer.Reader(writer.parameters), *writer.stages(), in_process=True)
        writer.commit(pipeline.run(["empty.fa"]))


WARNED = {
    "index -o a empty.fa": lambda: obikmer.build("b", "empty.fa"),
    "index -o a --label empty empty.fa": _embedded,
    "index -o a --samples twice.csv": lambda: obikmer.build("b", obikmer.read_samples("twice.csv")),
    "annotate idx --csv old.csv": lambda: obikmer.annotate("idx", "old.csv"),
    "merge --rename-duplicates -o a idx idx": lambda: obikmer.merge("b", ["idx"] * 2, rename_duplicates=True),
    "rebuild -p3 -o a small": lambda: obikmer.rebuild("small", "b", partition_bits=3),
    "estimate shallow.fq": lambda: obikmer.estimate("shallow.fq"),
    "superkmer empty.fa": lambda: obikmer.superkmers("empty.fa", "out"),
    "unitig -o out.gfa idx": lambda: obikmer.Index("idx").write_unitigs("out.gfa"),
}


@pytest.mark.parametrize("command", WARNED)
def test_the_library_warns_where_the_command_does(index, command):
    Path("empty.fa").write_text("")
    Path("twice.csv").write_text("label,path\na,g.fa\na,g.fa\n")
    Path("old.csv").write_bytes("label,site\nid,Besançon\n".encode("cp1252"))
    Path("shallow.fq").write_text(fastq_text(reads_of(dna(5000, 1), 50, 100, 0.01, 1)))
    cli("index", "-m5", "-o", "small", fasta("g.fa", dna(40, 1)))
    printed = [line.removeprefix("obikmer: warning: ") for line in cli(*command.split(), "-q").err.splitlines()]
    with warnings.catch_warnings(record=True, action="always", category=obikmer.ObikmerWarning) as raised:
        WARNED[command]()
    assert printed and [str(warning.message) for warning in raised] == printed
    assert {warning.filename for warning in raised} == {__file__}
