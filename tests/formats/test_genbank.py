"""GenBank records as editors, web pages and plasmid tools save them."""

from pathlib import Path

import pytest
from helpers import cli, dna, fasta, table
from sequence_files import INDEX, genbank_lines, read_back

BASES = dna(1200, 1)
RECORD = "\n".join(genbank_lines("pOne", BASES)) + "\n"
NOTE = '"ORIGIN acgtacgtacgtacgt //"'
FORMS = {
    **{
        f"a note's line starts with {line[:9]}": RECORD.replace(NOTE, f'"see\n{line}"\n     /note="{dna(40, 2)}"')
        for line in (
            "//example.org",
            "//\nmore",
            "ORIGIN of transfer",
            "ORIGIN\nof it",
            "LOCUS of x",
            "VERSION 2",
            "CONTIG 7",
        )
    },
    "a lone quote": RECORD.replace(NOTE, '5" end'),
    "a dot for a version": RECORD.replace("FEATURES", "VERSION     .\nFEATURES"),
    "text after ORIGIN": RECORD.replace("\nORIGIN", "\nORIGIN      5 bp upstream of the EcoRI site."),
    "indented": "".join(f"    {line}\n" for line in RECORD.splitlines()),
    "no-break spaces": RECORD.replace("  ", " \xa0"),
    "tags of a web page": RECORD.replace("\nORIGIN\n", '\nORIGIN\n<a name="sequence_1"></a>'),
    "a thousands mark": RECORD.replace("1200 bp", "1,200 BP"),
    "no length": RECORD.replace("1200 bp", ""),
    "no numbers or spaces": RECORD.partition("\nORIGIN")[0] + f"\nORIGIN\n{BASES}\n//\n",
    "a base count after the bases": RECORD.replace("\n//", "\nBASE COUNT 1 a 2 c 3 g 4 t\n//"),
    "joined without a line end": RECORD.rstrip("\n"),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_bases_and_the_id_are_read_without_a_warning(form):
    Path("in.gb").write_text(FORMS[form] + RECORD, "utf-8")
    for block in (1, 50, 1 << 20):
        assert read_back("in.gb", block)[0] == [BASES] * 2
    cli(*INDEX, fasta("ref.fa", BASES))
    result = cli("query", "-q", "--format", "bed", "idx", "in.gb")
    assert (table(result.out), result.err) == ([["pOne", "0", "1200", "ref"]] * 2, "")


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (RECORD.replace("1200 bp", "1100 bp"), "expected the 1100 bases that its LOCUS line gives, found 1200"),
        (RECORD.replace("\n//", "\nSupplemental Content"), "found 1219"),
        (RECORD.replace("pOne  1200", "pLongName91200"), None),
        (RECORD.replace("pOne  1200", "pLongName91300"), "found 1200"),
    ],
    ids=["edited", "trailing text", "glued", "glued and wrong"],
)
def test_the_length_must_agree_in_both_directions(text, warning):
    Path("in.gb").write_text(text)
    err = cli(*INDEX, "-q", "in.gb").err
    assert warning in err if warning else not err
