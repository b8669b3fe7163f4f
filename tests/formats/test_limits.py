"""Text that is too large is refused in our own words, before it fills the memory."""

from pathlib import Path
from unittest import mock

import pytest
from helpers import cli, dna, fasta, traced


@pytest.fixture(autouse=True)
def index():
    cli("index", "-t1", "-o", "idx", fasta("a.fa", dna(99, 1)))


@pytest.mark.slow
@pytest.mark.parametrize(
    "text",
    ["DEFINITION  x\n" + (" " * 12 + "ab " * 3000 + "\n") * 2000, "DEFINITION " + "ab " * 6_000_000 + "\n"],
    ids=["lines", "one line"],
)
def test_a_huge_definition(text):
    Path("in.gb").write_text(f"LOCUS       x 4 bp\n{text}ORIGIN\n        1 acgt\n//\n")
    result, peak = traced("query", "-t1", "idx", "in.gb", status=1)
    assert "in.gb, line" in result.err and "longer than 16 MB" in result.err and peak < 150


@pytest.mark.parametrize("command", ["index -o new --samples", "index -o new a.fa --histogram"])
def test_a_large_table_of_another_kind_is_refused_at_its_first_rows(command):
    Path("t.csv").write_text("x,y,z\n" + "12,345,6789\n" * 2_000_000)
    result, peak = traced(*command.split(), "t.csv", status=1)
    assert "t.csv" in result.err and peak < 40


def test_metadata_of_other_genomes_is_not_held():
    Path("t.csv").write_text("x,y,z\n" + f"12,345,{'6' * 3000}\n" * 20_000)
    result, peak = traced("annotate", "idx", "--csv", "t.csv", status=1)
    assert "t.csv" in result.err and peak < 40


def test_the_limits_of_a_table():
    Path("t.csv").write_text(f"label,note\na,{'x' * 200_000}\n")
    assert (
        "t.csv, line 2: a cell is longer than 131,072 letters" in cli("annotate", "idx", "--csv", "t.csv", status=1).err
    )
    Path("t.csv").write_text('label,note\na,"open\n' + "b,c\n" * 50_000)
    assert (
        "line 2: a cell is longer" in (err := cli("annotate", "idx", "--csv", "t.csv", status=1).err) and "quote" in err
    )
    Path("t.csv").write_text("label,path\n" + "a,a.fa\n" * 60)
    with mock.patch("obikmer.formats.tables.MAX_HELD_CELLS", 100):
        assert (
            "line 52: the table has more than 100 cells" in cli("index", "--samples", "t.csv", "-o", "x", status=1).err
        )
