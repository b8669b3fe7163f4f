"""`annotate --taxonomy`, and tables that have rows for other genomes."""

import gzip
from pathlib import Path

import pytest
from helpers import cli, dna

import obikmer

LABELS = ["bin_a", "GCF_000005845.2_ASM584v2_genomic", "NC_001416.1"]
GTDB = "d__Bacteria;p__P;c__C;o__O;f__F;g__G;s__G "


@pytest.fixture(autouse=True)
def index():
    obikmer.build("idx", [obikmer.Sample(label, sequences=[dna(99, label)]) for label in LABELS])


def lineages(text, key="lineage", option="--taxonomy"):
    Path("table").write_bytes(gzip.compress(text.encode()))
    err = cli("annotate", "idx", option, "table").err
    return [genome.meta.get(key) for genome in obikmer.Index("idx").genomes], err


def test_gtdbs_table_goes_by_label_and_then_by_the_surest_accession():
    rows = [("GB_GCA_000005845.1", "twin"), ("RS_GCF_000005845.2", "coli"), ("bin_a", "a"), ("bin_c", "c")]
    found, err = lineages("".join(f"{name}\t{GTDB}{species}\n" for name, species in rows))
    assert found == [GTDB + "a", GTDB + "coli", None] and "1 of 3 genomes got no lineage" in err
    assert lineages("GB_GCA_000005845.1\td__Bacteria;p__;c__C;o__;f__\tnote\n")[0][1] == "d__Bacteria;p__;c__C"


def test_a_summary_of_gtdbtk_is_a_taxonomy_and_a_table():
    text = f"user_genome\tclassification\tnote\nbin_a\t{GTDB}a\tN/A\nNC_001416.1\tUnclassified Bacteria\tN/A\n"
    assert lineages(text)[0] == [GTDB + "a", None, None]
    assert lineages(text, "classification", "--csv")[0] == [GTDB + "a", None, "Unclassified Bacteria"]
    assert lineages(f"name,ranks\nbin_a,{GTDB}x\n", "ranks", "--csv")[0][0] == GTDB + "x"


def test_a_sheet_of_sourmash():
    header = "ident,taxid,superkingdom,phylum,class,order,family,genus,species,strain\n"
    rows = "bin_a,1,Bacteria,P,C,O,F,G,G a,\nGCF_000005845,2,Bacteria,P,,,,,,\nNC_001416,3,Viruses,,,,,L,L l,x\n"
    found, err = lineages(header + rows)
    assert found == ["Bacteria;P;C;O;F;G;G a", "Bacteria;P", "Viruses;;;;;L;L l;x"] and "warning" not in err


@pytest.mark.parametrize("top", ["superkingdom", "domain"])
def test_ncbis_dump_goes_by_taxid(top):
    nodes = [(1, 1, "no rank"), (2, 1, top), (561, 2, "genus"), (562, 561, "species"), (83333, 562, "strain")]
    names = [(1, "root"), (2, "Bacteria"), (561, "Escherichia"), (562, "Escherichia coli"), (83333, "K-12")]
    names = [(taxid, name, "", "scientific name") for taxid, name in names] + [(562, "E. coli", "", "common name")]
    Path("dump").mkdir()
    for name, rows in {"nodes": [(*node, "", 0) for node in nodes], "names": names, "merged": [(12, 561)]}.items():
        Path(f"dump/{name}.dmp").write_text("".join("\t|\t".join(map(str, row)) + "\t|\n" for row in rows))
    assert "'taxid'" in cli("annotate", "idx", "--taxonomy", "dump", status=2).err
    taxids = {label: {"taxid": taxid} for label, taxid in zip(LABELS, ["83333", "12", "999"], strict=True)}
    with pytest.warns(obikmer.ObikmerWarning, match="1 of 3 genomes got no lineage"):
        obikmer.annotate("idx", taxids, taxonomy="dump")
    found = [genome.meta.get("lineage") for genome in obikmer.Index("idx").genomes]
    assert found == ["Bacteria;;;;;Escherichia;Escherichia coli", "Bacteria;;;;;Escherichia", None]
    Path("dump/names.dmp").write_text("1\t|\troot\t|\t\t|\tscientific name\t|\n")
    assert "cut short" in cli("annotate", "idx", "--taxonomy", "dump", status=1).err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"bin_a\t{GTDB}a\nbin_a\t{GTDB}b\n", "line 2: 'bin_a' has one lineage here, and another on line 1"),
        (f"bin_x\t{GTDB}a\n", "a lineage for no genome"),
        ("sample,colour\nbin_a,red\n", "expected GTDB's two columns"),
    ],
)
def test_a_wrong_taxonomy_changes_nothing(text, message):
    Path("table").write_text(text)
    assert message in cli("annotate", "idx", "--taxonomy", "table", status=1).err
    assert not any(genome.meta for genome in obikmer.Index("idx").genomes)


def test_rows_about_other_genomes_are_a_doubt_only_if_a_genome_has_none():
    found, err = lineages("label,x\n" + "".join(f"{label},1\n" for label in [*LABELS, "other"]), "x", "--csv")
    assert found == ["1"] * 3 and "ignored 1 row" in err and "warning" not in err
    found, err = lineages("label,y\nbin-a,1\nNC_001416.1,2\n", "y", "--csv")
    assert found == [None, None, "2"] and "warning" in err and "the nearest is 'bin_a'" in err
