"""Folders and pipes."""

import os
from pathlib import Path

import oracle
import pytest
from helpers import cli, counts_in, fasta, info, shell
from sequence_files import FASTQ, READS, gzipped


def test_directories():
    for name in ("data/sub", "data/.hidden"):
        os.makedirs(name)
    for name, read in zip(["b.fa", "sub/a.fasta", ".c.fa", ".hidden/d.fa"], READS, strict=False):
        fasta(f"data/{name}", read)
    Path("data/README").write_text("Notes\n> a quote\n")
    os.symlink("..", "data/sub/loop")
    os.symlink("nowhere", "data/dangling")
    err = cli("index", "--per-file", "-o", "idx", "data").err
    assert "not sequence: data/README, data/dangling" in err
    assert [genome["label"] for genome in info("idx")["genomes"]] == ["b", "a"]
    Path("data/cut.fq.gz").write_bytes(gzipped(FASTQ)[:30])
    assert "cut.fq.gz" in cli("index", "-o", "other", "data", status=1).err
    os.mkdir("nothing")
    assert "holds no FASTA" in cli("index", "-o", "other", "nothing", status=1).err


@pytest.mark.slow
@pytest.mark.parametrize("threads", [1, 2])
def test_pipes(threads):
    Path("a.gz").write_bytes(gzipped(FASTQ))
    command = f"obikmer index -t{threads} -k11 --with-counts --no-entropy-filter -o idx - <(cat a.gz) one two"
    shell(f"mkfifo one two; (cat a.gz > one; zcat a.gz > two) & zcat a.gz | {command}")
    assert counts_in("idx") == oracle.count(READS * 4, 11)
    assert info("idx")["genomes"][0]["label"] == "stdin"
