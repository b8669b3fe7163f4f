"""What we write is what other programs take."""

import gzip
import random
from pathlib import Path

import dendropy
import pysam
import pytest
from helpers import cli, dna, fasta, records

import obikmer
from obikmer.formats.outputs.output import open_output


@pytest.mark.parametrize("size", [0, 1, 0xFF00, 200_000])
def test_bgzf_does_not_depend_on_the_pieces_and_holds_data_that_does_not_shrink(size):
    data = random.Random(1).randbytes(size)
    for name, step in (("a.gz", 1 << 20), ("b.bgz", 999)):
        with open_output(name) as output:
            for start in range(0, size, step):
                output.write(data[start : start + step])
                output.flush()
    assert (
        Path("a.gz").read_bytes() == Path("b.bgz").read_bytes() and gzip.decompress(Path("a.gz").read_bytes()) == data
    )
    with pysam.BGZFile("a.gz") as file:
        assert file.read() == data


def test_faidx_and_tabix_take_our_files():
    genome = dna(150_000, 1)
    cli("index", "-o", "idx", fasta("a.fa", [genome[:100], genome]))
    cli("extract", "-o", "out.fa.gz", "idx", "a.fa")
    assert pysam.FastaFile("out.fa.gz").fetch("r1", 140_000, 140_020) == genome[140_000:140_020]
    cli("query", "--format", "bed", "-o", "out.bed.bgz", "idx", "a.fa")
    pysam.tabix_index("out.bed.bgz", preset="bed")
    assert list(pysam.TabixFile("out.bed.bgz").fetch("r1", 5, 6)) == ["r1\t0\t150000\ta"]


def test_names_in_phylip_and_plain_newick():
    labels = ["a(1)", "a[1]", "a_1_", "É. coli: K'12", "名前"]
    obikmer.build("idx", [obikmer.Sample(label, sequences=[dna(60, label)]) for label in labels])
    names = [line.split()[0] for line in cli("distance", "--format", "phylip", "idx").out.splitlines()[1:]]
    assert names == ["a_1__2", "a_1__3", "a_1_", "É._coli__K'12", "名前"]
    cli("distance", "--plain-labels", "--format=phylip", "--tree=nj", "--tree-output=t.nwk", "-o", "m.phy", "idx")
    names = [line.split()[0] for line in Path("m.phy").read_text().splitlines()[1:]]
    tree = dendropy.Tree.get(path="t.nwk", schema="newick", preserve_underscores=True)
    assert names == ["a_1", "a_1_2", "a_1_", "E._coli_K_12", "genome"] and set(tree.taxon_namespace.labels()) == set(
        names
    )
    assert "'" not in Path("t.nwk").read_text()


def test_old_obitools_headers_keep_their_keys(pair):
    cli("index", "-o", "idx", pair[0])
    Path("old.fa").write_text(
        ">r count=5; merged={'a;b': 2}; tag=007; ok=True; site=Le Havre; a title\nACGT\n>s length=9\nA\n"
    )
    old, plain = (header for _, header, _ in records(cli("query", "idx", "old.fa").out))
    expected = {"count": 5, "merged": {"a;b": 2}, "tag": "007", "ok": True, "site": "Le Havre", "definition": "a title"}
    assert expected.items() < old.items() and plain["definition"] == "length=9"


def test_a_spectrum_in_jellyfishs_form(pair):
    cli("index", "--no-entropy-filter", "-o", "idx", pair[0])
    assert cli("spectrum", "--format", "jellyfish", "idx").out == "1 2970\n"
