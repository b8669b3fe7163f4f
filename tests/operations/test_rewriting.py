"""`merge` and `rebuild`."""

import re

import pytest
from helpers import cli, contents, info


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("index -k 31 -o idx a1.fa", "kmer-size = 31 conflicts with the index, which has 21"),
        ("index -p 3 -o idx a1.fa", "partition-bits"),
        ("index -m 11 -o idx a1.fa", "minimizer-size"),
        ("index --with-counts -o idx a1.fa", "with-counts"),
        ("index --no-entropy-filter -o idx a1.fa", "entropy-filter"),
        ("index --approx -o idx a1.fa", "evidence"),
        ("index --count-bits 4 -o idx a1.fa", "--with-counts"),
        ("index --per-file -o idx a1.fa ./a1.fa", "both be labelled 'a1'"),
        ("rebuild --drop a1 idx", "--in-place"),
        ("rebuild --min-in all idx", "--in-place"),
        ("rebuild --min-count 2 -o out idx", "need counts"),
        ("rebuild --drop * -o out idx", "no genome"),
        ("dump --ingroup A1 idx", "nearest is 'a1'"),
        ("dump --ingroup a* --outgroup a2 idx", "'a2' is in both"),
        ("dump --min-in 4 idx", "more than the 3"),
        ("merge -o out idx idx", "--rename-duplicates"),
        ("utils --new-label a2=a1 idx", "already has"),
        ("spectrum idx", "--label"),
        ("distance --metric bray-curtis idx", "--with-counts"),
    ],
)
def test_conflicts_change_nothing(trio, command, message):
    before = contents(".")
    assert message in cli(*command.split(), status=2).err
    assert contents(".") == before


def test_merging(trio):
    cli("index", "-k21", "--with-counts", "-o", "counted", "a1.fa")
    assert "presence only" in cli("merge", "--rename-duplicates", "-o", "out", "counted", "idx", "idx").err
    found = info("out")
    assert [genome["label"] for genome in found["genomes"]] == ["a1", "a1_2", "a2", "b[1]", "a1_3", "a2_2", "b[1]_2"]
    assert found["genomes"][1]["meta"] == {"Group": "x"} and not found["with_counts"]
    assert cli("spectrum", "--label", "a2_2", "out").out == "1\t180\n"
    assert "is an index already" in cli("merge", "-o", "out", "idx", status=1).err
    for options, difference in [(["-k23"], "word size"), (["-k23", "-z3"], "z"), (["-k21", "--theta=0.5"], "entropy")]:
        cli("index", *options, "--label", "new", "-o", difference, "a1.fa")
        assert re.search(f"cannot merge: .*{difference}", cli("merge", "-o", "no", "idx", difference, status=2).err)
