"""Which files make which samples: sheets, and `--per-sample`."""

import os
from pathlib import Path
from unittest import mock

import oracle
import pytest
from helpers import cli, dna, dumped, fastq_text, info, shell, tiny_buffers
from sequence_files import genbank_lines, gzipped

import obikmer


def write_reads(*names):
    for name in names:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(fastq_text([dna(100, name)]))


def samples_of(text):
    Path("s.csv").write_text(text)
    return {
        own.label: ([os.path.normpath(path) for path in own.paths], own.meta) for own in obikmer.read_samples("s.csv")
    }


@pytest.mark.parametrize(
    ("text", "meta"),
    [
        ("sample,fastq_1,fastq_2,strandedness\nA,1.fq,2.fq,auto\n", {"strandedness": "auto"}),
        ("sample,fastq_1,fastq_2\nA,1.fq,\nA,2.fq,NA\n", {}),
        ("label,path,reverse\nA,1.fq,2.fq\n", {}),
        ("Sample_ID\tfwd\trev\nA\t1.fq\t2.fq\n", {}),
        ("label,lane,run_accession,path\nA,1,x,1.fq\nA,2,x,2.fq\n", {"lane": "1,2", "run_accession": "x"}),
        ("Sample,Run,spots,size_MB,path\nA,a,5,1,1.fq\nA,b,6,1,2.fq\n", {"Run": "a,b", "spots": "5,6", "size_MB": "1"}),
        (
            "sample_accession\trun_accession\tfirst_public\tfastq_ftp\tfastq_1\n"
            "A\tERR1\t2020\tftp.example.org/ERR1.fastq.gz\t1.fq\nA\tERR2\t2021\t\t2.fq\n",
            {"run_accession": "ERR1,ERR2", "first_public": "2020,2021", "fastq_ftp": "ftp.example.org/ERR1.fastq.gz"},
        ),
        (
            "label,sample,path,original\nA,s,1.fq,gone.fq\nA,s,2.fq,\nA,s,./1.fq,\n",
            {"sample": "s", "original": "gone.fq"},
        ),
    ],
)
def test_sheets(text, meta):
    write_reads("1.fq", "2.fq")
    assert samples_of(text) == {"A": (["1.fq", "2.fq"], meta)}


@pytest.mark.filterwarnings("error")
def test_a_row_may_have_an_assembly_in_place_of_reads():
    write_reads("1.fq", "2.fq", "b.fa")
    found = samples_of("sample,fastq_1,fastq_2,fasta\nA,1.fq,2.fq,\nB,,,b.fa\n")
    assert {label: paths for label, (paths, _) in found.items()} == {"A": ["1.fq", "2.fq"], "B": ["b.fa"]}


def test_doubtful_sheets():
    write_reads("1.fq", "2.fq", "ref.fq", "ref.fa")
    Path("copy.fq.gz").write_bytes(gzipped(Path("1.fq").read_bytes()))
    for number, (text, status, message) in enumerate([
        ("label,path,reference\nA,1.fq,ref.fq\nB,2.fq,ref.fq\n", 0, "several labels share its files"),
        ("sample,fastq_1,reference\nA,1.fq,ref.fq\n", 0, "'reference' is kept as metadata"),
        ("sample,fastq_1,strain\nA,1.fq,ref.fa\n", 0, "its files are not reads"),
        ("label,path\nA,1.fq\nB,1.fq\n", 0, "1.fq is among the inputs more than once"),
        ("sample,fastq_1,fastq_2\nA,1.fq,1.fq\n", 0, "listed twice"),
        ("sample,fastq_1,fastq_2\nA,1.fq,copy.fq.gz\n", 0, "1.fq and ./copy.fq.gz hold the same sequences"),
        ("sample,fastq_1,fastq_2\nA,1.fq,3.fq\n", 1, "line 2: there is no file"),
        ("label,site,path\nA,Oslo,1.fq\nA,Rome,2.fq\n", 1, "conflicts with 'Oslo'"),
        ("label,Run,BioSample,path\nA,SRR1,SAMN1,1.fq\nA,SRR2,SAMN2,2.fq\n", 1, "conflicts with 'SAMN1' on line 2"),
    ]):  # fmt: skip
        Path("s.csv").write_text(text)
        assert message in cli("index", "-q", "--samples", "s.csv", "-o", number, status=status).err
    assert [genome["kmers"] for genome in info("0")["genomes"]] == [70, 70]


@pytest.mark.parametrize(
    "samples",
    [
        {
            "A-1": [f"{run}/A-1_S1_L00{lane}_R{read}_001.fastq" for run, lane in ("a1", "b2") for read in "12"],
            "A": ["A_S2_R1_001.fq"],
        },
        {"SRR1": ["SRR1.fastq", "SRR1_1.fastq", "SRR1_3.fastq"], "ERR12": ["ERR12_1.fq"]},
        {"x": ["x_1.fq", "x_2.fq"], "y": ["y.R1.fq", "y.R2.fq"], "z_1": ["z_1_R1.fq"], "z_2": ["z_2_R1.fq"]},
        {
            "C": ["C_1_val_1.fq", "C_2_val_2.fq"],
            "E": ["E_1P.fq", "E_1U.fq", "E_2P.fq"],
            "G.ok": ["G_1.ok.fq", "G_2.ok.fq"],
        },
        {"s_1": ["s_1.fq"], "s_2": ["s_2.fq"], "s_3": ["s_3.fq"], "g_1": ["g_1.fa"], "g_2": ["g_2.fa"]},
        {"barcode01": [f"barcode01/FAT12_pass_barcode01_0a1b2c3d_4e5f6a7b_{chunk}.fastq" for chunk in (0, 1, 10)]},
        {f"{cell}_barcode02": [f"{cell}_pass_barcode02_0a1b2c3d_0.fastq"] for cell in ("FAT12", "PAO3")},
        {"FAT12": ["FAT12_pass_0a1b2c3d_4e5f6a7b_0.fq", "FAT12_pass_0a1b2c3d_4e5f6a7b_1.fq"]},
        {"barcode03": ["barcode03/fastq_runid_0a1b_0_0.fq", "barcode03/fastq_runid_0a1b_1_0.fq"]},
        {f"{place}_reads": [f"{place}/reads_R1.fq", f"{place}/reads_R2.fq"] for place in ("A", "B")},
    ],
)
def test_per_sample(samples):
    write_reads(*(f"run/{name}" for names in samples.values() for name in names), "run/A_S2_L001_I1_001.fastq")
    err = cli("index", "-t1", "--per-sample", "-o", "idx", "run").err
    assert {own["label"]: own["kmers"] for own in info("idx")["genomes"]} == {
        label: 70 * len(own) for label, own in samples.items()
    }
    assert "index reads" in err and all(f"sample {label}: run/{own[0]}" in err for label, own in samples.items())


def test_each_record_can_be_a_genome():
    viruses = {"v1": dna(300, 1), "v2": dna(90, 2) + "N" + dna(90, 3), "v3": dna(2000, 4)}
    Path("a.fa").write_text(f">v1 first\n{viruses['v1']}\n>v2\n{viruses['v2']}\n")
    Path("b.gb").write_text("".join(f"{line}\n" for line in genbank_lines("v3", viruses["v3"])))
    with tiny_buffers(), mock.patch("obikmer.operations.gathering.records.MAX_HELD_LETTERS", 100):
        assert "3 records, 2,481 bases" in cli("index", "-t2", "--per-record", "-o", "idx", "a.fa", "b.gb").err
    found = dumped("idx")
    assert {label: {kmer for kmer, row in found.items() if label in row} for label in viruses} == {
        label: set(oracle.count([sequence], 31, 0.6)) for label, sequence in viruses.items()
    }
    assert "already in the index" in shell("gzip < a.fa | obikmer index --per-record -o idx -").err


@pytest.mark.parametrize(
    ("text", "status", "message"),
    [
        (">a\nACGT\n>a x\nACGT\n", 1, "in, record 2: its id 'a' is also that of in, record 1"),
        (">a\nACGT\n>\nACGT\n", 1, "in, record 2: it has no id"),
        ("@a\nACGT\n+\nIIII\n", 2, "in holds reads"),
        ("", 1, "in has no record"),
    ],
)
def test_records_that_cannot_be_genomes(text, status, message):
    Path("in").write_text(text)
    assert message in cli("index", "--per-record", "-o", "idx", "in", status=status).err
    assert not Path("idx").exists()
