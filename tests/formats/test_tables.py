"""Tables of samples and metadata, and labels as text."""

import gzip
import json
import os
import tracemalloc
from pathlib import Path

import pytest
from helpers import cli, contents, dna, fasta, info, records, scratch, table
from hypothesis import given
from hypothesis import strategies as st

import obikmer

ROWS = [["label", "Strain ID", "note"], ["a", "007", "café, crème; 1"], ["b", "1e5", ""]]
EXPECTED = [{"Strain ID": "007", "note": "café, crème; 1"}, {"Strain ID": "1e5"}]


@pytest.fixture
def index():
    cli("index", "-t1", "--per-file", "-o", "idx", fasta("a.fa", dna(99, 1)), fasta("b.fa", dna(99, 2)))


def metas(path="idx"):
    return [genome["meta"] for genome in info(path)["genomes"]]


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("above", ["", "Samples, June; draft{0}{0}\r\n{0}{0}\r\n", "sep={0}\r\n"])
def test_tables_as_spreadsheets_save_them(index, encoding, delimiter, above):
    lines = [delimiter.join(f'"{cell}"' if " 1" in cell else cell for cell in row) for row in ROWS]
    text = above.format(delimiter) + "\r\n\r\n".join(lines).replace("label", " LABEL ")
    Path("t.csv").write_bytes(text.encode(encoding))
    assert ("if 'café' is wrong" in cli("annotate", "idx", "--csv", "t.csv").err) == (encoding == "cp1252")
    assert metas() == EXPECTED


@pytest.mark.parametrize(
    "text", ["x,ID\n1,a\n", "name,x\na,1\n", "My title\nname;x\na;1\n", '"","x"\n"a",1\n', "label,x\na,1\na,\na,1\n"]
)
def test_the_key_column(index, text):
    Path("t.csv").write_text(text)
    cli("annotate", "idx", "--csv", "t.csv")
    assert metas() == [{"x": "1"}, {}]


def test_a_value_is_not_taken_for_the_header(index):
    Path("t.csv").write_text("genome,country\na,ID\nb,US\n")
    cli("annotate", "idx", "--csv", "t.csv")
    assert metas() == [{"country": "ID"}, {"country": "US"}]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("label,x\nbb,2\n", "line 2: the index has no genome 'bb'; the nearest is 'b'"),
        ("label,x\na,1\nb,2\na,3\n", "line 4: 'a' has x '3', which conflicts with '1' on line 2"),
        ("label,x,X\na,1,2\n", "two columns named 'X'"),
        ("label,x\na,1,2\n", "line 2: '2' is in a column without a name"),
        ('label,x\na,"1\nb,2\n', "line 2: a quote opens here"),
        ("label,x\n,1\n", "line 2: the 'label' cell is empty"),
        ("a,1\nb,2\n", "put a header"),
        ("PK\x03\x04", "workbook"),
        ("", "empty"),
    ],
)
def test_bad_tables_change_nothing(index, text, message):
    Path("t.csv").write_text(text)
    before = contents("idx")
    err = cli("annotate", "idx", "--csv", "t.csv", status=1).err
    assert "t.csv" in err and message in err
    assert contents("idx") == before


def test_samples():
    os.makedirs("project/reads")
    for number in range(3):
        fasta(f"project/reads/{number}.fa", dna(130, number))
    Path("project/s.csv").write_text("Path;Label;site\nreads/0.fa;007;x\nreads/1.fa;two;\nreads/2.fa;007;x\n")
    cli("index", "--samples", "project/s.csv", "-o", "idx")
    assert [(g["label"], g["kmers"], g["meta"]) for g in info("idx")["genomes"]] == [
        ("007", 200, {"site": "x"}),
        ("two", 100, {}),
    ]
    for text, message in [
        ("name,file\na,b\n", "found ['name', 'file']"),
        ("label,path\na,no.fa\n", "line 2: there is no file"),
    ]:
        Path("bad.csv").write_text(text)
        assert message in cli("index", "--samples", "bad.csv", "-o", "other", status=1).err


AWKWARD = [
    "=1+1",
    "-2",
    "+x",
    "@a",
    "'=a",
    "'",
    'a"b',
    '"',
    "a,b;c",
    "../up",
    " pad ",
    "007",
    "a\\",
    "label",
    "é名",
    "x=y",
    "%d{0}",
]
texts = st.sampled_from(AWKWARD) | st.text(st.characters(exclude_categories=["Cc", "Cs"]), min_size=1).filter(str.strip)


def shown_as(cell, text):
    runs = cell[:1] in "=+-@" and not cell.lstrip("+-").replace(".", "").isdigit()
    return not runs and cell in (text, "'" + text)


@given(st.lists(texts, min_size=2, max_size=3, unique_by=str.strip), texts)
def test_any_label_stays_text(labels, value):
    with scratch():
        samples = [obikmer.Sample(label, sequences=[dna(50, 1)], meta={"=key": value}) for label in labels]
        obikmer.build("idx", samples, resources=obikmer.Resources(threads=1))
        assert [genome["label"] for genome in info("idx")["genomes"]] == labels
        fasta("q.fa", dna(50, 1))
        out = cli("query", "-t1", "--detail", "idx", "q.fa").out
        assert list(records(out)[0][1]["coverage"]) == labels and '\\"' not in out.replace("\\\\", "")
        cli("annotate", "idx", "--dump", "-o", "meta.csv")
        for cells in (
            table(cli("dump", "-t1", "idx").out, ",")[0][1:],
            table(cli("query", "-t1", "--format", "tsv", "idx", "q.fa").out)[0][4:],
            [row[3] for row in table(cli("query", "-t1", "--format", "bed", "idx", "q.fa").out)],
            [row[0] for row in table(cli("distance", "-t1", "idx").out)[1:]],
            [row[0] for row in table(Path("meta.csv").read_text(), ",")[1:]],
        ):
            assert all(shown_as(*pair) for pair in zip(cells, labels, strict=True))
        before = contents("idx")
        cli("annotate", "idx", "--csv", "meta.csv")
        assert contents("idx") == before
        cli("utils", "--new-label", f"new=name={labels[0]}", "idx")
        assert json.loads(cli("info", "--json", "idx").out)["genomes"][0]["label"] == "new=name"


@pytest.mark.parametrize("label", ["a\nb", "a\tb", " "])
def test_control_characters_are_refused_in_labels(label):
    assert "a label must be text" in cli("index", "--label", label, "-o", "idx", fasta("a.fa", "ACGT"), status=2).err


@pytest.mark.parametrize(
    ("megabyte", "message"),
    [(b"x" * 2**20, "longer than 1 MB"), (b"1,2\n" * 2**18, "larger than 64 MB")],
    ids=["line", "file"],
)
@pytest.mark.parametrize("command", ["annotate idx --csv t.gz", "index --histogram t.gz -o new a.fa"])
def test_a_huge_table_is_refused_while_it_is_read(index, command, megabyte, message):
    Path("t.gz").write_bytes(gzip.compress(megabyte, 1) * 100)
    tracemalloc.start()
    err = cli(*command.split(), status=1).err
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "t.gz" in err and message in err and peak < (8 if "longer" in message else 80) * 2**20
