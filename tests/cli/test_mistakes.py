"""Wrong usage gets one line, and changes nothing."""

from pathlib import Path

import pytest
from helpers import cli, contents, dna, fasta


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("indx", 2, "did you mean index?"),
        ("index a.fa", 2, "-o is missing; expected obikmer index [options] -o INDEX"),
        ("index -o idx", 2, "INPUT"),
        ("index -o", 2, "-o needs a value"),
        ("index -o idx --with-count a.fa", 2, "did you mean --with-counts?"),
        ("estimate --histogram-out h a.fa", 2, "no option --histogram-out"),
        ("index -o idx --per-file=yes a.fa", 2, "takes no value"),
        ("index -o idx -k 21 --kmer-size 23 a.fa", 2, "given twice"),
        ("index -o idx -k 3 a.fa", 2, "from 4 to 64"),
        ("index -o idx -k 65 a.fa", 2, "from 4 to 64"),
        ("index -o idx -k abc a.fa", 2, "whole number"),
        ("index -o idx -k 11 -m 11 a.fa", 2, "below 11"),
        ("index -o idx -p 15 a.fa", 2, "0 to 14"),
        ("index -o idx -t 0 a.fa", 2, "--threads"),
        ("index -o idx --theta nan a.fa", 2, "must be a number"),
        ("index -o idx --theta 0.5 --no-entropy-filter a.fa", 2, "conflicts"),
        ("index -o idx --min-count 5 --max-count 2 a.fa", 2, "--max-count"),
        ("index -o idx --max-memory lots a.fa", 2, "such as 2G"),
        ("index -o idx --label x --per-file a.fa", 2, "only one"),
        ("index -o idx -qv a.fa", 2, "conflicts"),
        ("index -o idx absent.fa", 1, "cannot read absent.fa: No such file"),
        ("index -o a.fa a.fa", 1, "not an obikmer index"),
        ("query a.fa a.fa", 1, "a.fa is not an obikmer index"),
        ("query absent a.fa", 1, "no such directory"),
        ("query good a.fa -o a.fa", 2, "is an input"),
        ("query good . -o a.fa", 2, "is an input"),
        ("dump good -o good/metadata.toml", 2, "inside the index"),
        ("dump good -o absent/out.csv", 1, "absent/out.csv: No such file"),
        ("query --detail --format tsv good a.fa", 2, "--format fasta"),
        ("query good a.fa absent.fa -o out.fa", 1, "absent.fa"),
        ("classify --by taxon good a.fa", 2, "obikmer annotate"),
        ("extract --mate a.fa good a.fa", 2, "--mate-output"),
        ("utils --new-label a=b good", 2, "swapped"),
        ("rebuild -p 15 good", 2, "0 to 14"),
        ("query --format sam good a.fa", 2, "--format must be one of"),
        ("classify --min-fraction 2 good a.fa", 2, "from 0 to 1"),
        ("dump --min-in most good", 2, "--min-in must be"),
        ("dump --outgroup a good", 2, "leaves none for the ingroup"),
        ("dump --max-out 1 good", 2, "needs an --outgroup"),
        ("rebuild --in-place -o out good", 2, "conflicts"),
        ("distance --tree star good", 2, "--tree must be one of"),
        ("index -o idx --theta 2 a.fa", 2, "from 0 to 1"),
        ("reindex good", 2, "(--approx | --exact)"),
        ("reindex --exact -z 3 good", 2, "conflicts"),
    ],
)
def test_mistakes_get_one_line_and_leave_nothing(command, status, message):
    cli("index", "-t1", "-o", "good", fasta("a.fa", dna(99, 1)))
    before = contents(".")
    err = cli(*command.split(), status=status).err
    assert message in err and err.count("\n") == 1
    assert contents(".") == before and not Path("idx").exists()


def test_a_repeated_input_gets_a_warning():
    assert "more than once" in cli("index", "-q", "-o", "idx", fasta("a.fa", dna(99, 1)), "./a.fa").err
