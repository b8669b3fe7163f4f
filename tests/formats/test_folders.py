"""In a folder, only sequence is read, and each genome once."""

import os
import random
from pathlib import Path

import oracle
import pytest
from helpers import cli, counts_in, dna, fasta, fastq_text, info
from sequence_files import INDEX, embl_lines, genbank_lines, gzipped

GENOME, OTHER = dna(300, 1), dna(300, 2)
FASTA, GENES = f">c\n{GENOME}\n", f">gene\n{GENOME[30:120]}\n"
GENBANK, EMBL = ("\n".join(lines("c", GENOME.lower())) + "\n" for lines in (genbank_lines, embl_lines))
GFF, PROTEIN = "##gff-version 3\nc\tx\tCDS\t1\t9\t.\t+\t0\tID=a\n", ">p\nMKVLAEFPQRSTLLIEDKGFPMWYHNEACGTACGTACGT\n"
SAM = f"@HD\tVN:1.6\nr\t4\t*\t0\t0\t*\t*\t0\t0\t{GENOME}\t*\n"
FOLDERS = {  # the first file is the one to read
    "NCBI's datasets": {
        "GCF_1.1_A_genomic.fna": FASTA,
        "cds_from_genomic.fna": GENES,
        "rna.fna": GENES,
        "genomic.gbff": GENBANK,
        "genomic.gff": GFF,
        "protein.faa": PROTEIN,
    },
    "NCBI's server": {
        "G_1_genomic.fna.gz": FASTA,
        "G_1_rna_from_genomic.fna.gz": GENES,
        "G_1_genomic.gbff.gz": GENBANK,
        "G_1_assembly_structure/Primary/chr1.fna.gz": FASTA,
    },
    "Prokka": {
        "P.fna": FASTA,
        "P.fsa": FASTA,
        "P.gbk": GENBANK,
        "P.ffn": GENES,
        "P.faa": PROTEIN,
        "P.gff": GFF + FASTA,
    },
    "Bakta": {"B.fna": FASTA, "B.gbff": GENBANK, "B.embl": EMBL, "B.ffn": GENES, "B.hypotheticals.faa": PROTEIN},
    "reports": {
        "a.fq": fastq_text([GENOME]),
        "qc/fastqc_data.txt": f"##FastQC\n>>Basic Statistics\tpass\nTotal Sequences\t1\n{OTHER[:40]}\t12\t0.3\tNo Hit\n"
        * 9,
        "paper.bib": "@article{x,\n  title={A cat}\n}\n",
        "NOTES.md": "> Remember to trim these reads\n",
    },
    "aligners": {
        "a.fa": FASTA,
        "a.fa.fai": "c\t300\t3\t300\t301\n",
        "a.dict": "@HD\tVN:1.0\n@SQ\tSN:c\tLN:300\n",
        "a.fa.bwt": b">" + random.Random(1).randbytes(3000),
        "a.1.bt2": b"@" + random.Random(2).randbytes(3000),
        "reads.sam": SAM,
    },
    "a packed copy": {"a.fa": FASTA, "a.fa.gz": FASTA},
    "only SAM": {"reads.sam": SAM, "a.gff": GFF},
    "only EMBL and GFF": {"a.embl": EMBL, "a.gff": GFF + FASTA},
}


def write_folder(files):
    for name, content in files.items():
        data, path = content if isinstance(content, bytes) else content.encode(), Path("data", name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(gzipped(data) if name.endswith(".gz") else data)


@pytest.mark.parametrize("kind", FOLDERS)
def test_one_file_is_read_and_the_others_are_named(kind):
    write_folder(FOLDERS[kind])
    err = cli(*INDEX, "-q", "data").err
    assert counts_in("idx") == oracle.count([GENOME], 11)
    assert [name for name in FOLDERS[kind] if f"data/{name}" not in err.replace(",", " ").split()] == [*FOLDERS[kind]][
        :1
    ]


def test_what_only_looks_like_a_copy_is_read_and_so_is_any_file_that_is_named():
    write_folder({"a.fa": f">d\n{OTHER}\n", "a.gb": GENBANK, "rna.fna": GENES, "genes.ffn": GENES.replace("A", "C")})
    assert "skipped" not in cli(*INDEX, "--label", "x", "data").err
    assert counts_in("idx") == oracle.count([OTHER, GENOME, GENOME[30:120], GENOME[30:120].replace("A", "C")], 11)
    write_folder(FOLDERS["Prokka"])
    assert "hold the same sequences" in cli("index", "-o", "named", "data/P.fna", "data/P.ffn", "data/P.gff").err


def test_a_link_to_a_file_of_the_folder_is_read_once():
    write_folder({"b.fa": FASTA})
    os.symlink("b.fa", "data/a.fa")
    assert "data/a.fa" in cli(*INDEX, "data").err and counts_in("idx") == oracle.count([GENOME], 11)


def test_a_folder_has_no_extension_and_many_assemblies_get_a_hint():
    os.mkdir("S.aureus")
    files = [fasta(f"S.aureus/{seed}.fa", dna(100, seed)) for seed in range(3)]
    assert "--per-file" in cli("index", "-q", "-o", "idx", "S.aureus/").err
    assert "--per-file" in cli("index", "-q", "-o", "idx", *files).err
    assert [genome["label"] for genome in info("idx")["genomes"]] == ["S.aureus", "0"]
    assert not cli("index", "-q", "--label", "x", "-o", "other", *files).err


def test_databases_without_a_file_of_that_name_are_named():
    write_folder({"db.kmc_pre": b"KMCP", "db.meryl/merylIndex": b"\0"})
    assert "kmc_tools transform" in cli(*INDEX, "data/db", status=1).err
    assert "meryl print" in cli(*INDEX, "--from-counts", "data/db.meryl", status=1).err


def test_a_file_that_goes_on_where_its_namesake_ends_is_no_copy():
    write_folder({"a.fa": f">c\n{dna(3000, 1)}\n", "a.fasta": f">c\n{dna(3000, 1)}\n>plasmid\n{OTHER}\n"})
    assert (
        "differ later" in cli(*INDEX, "data").err
        and counts_in("idx").keys() == oracle.count([dna(3000, 1), OTHER], 11).keys()
    )
