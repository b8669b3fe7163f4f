"""Outputs, odd file names and terminals."""

import bz2
import lzma
import os
import pty
import re
import shlex
import subprocess
from pathlib import Path

import pytest
from helpers import COMMAND, cli, dna, fasta, info, shell


@pytest.mark.parametrize(("suffix", "module"), [("bz2", bz2), ("xz", lzma)])
def test_other_compressed_outputs(suffix, module):
    cli("index", "-o", "idx", fasta("a.fa", dna(99, 1)))
    cli("dump", "-o", f"out.{suffix}", "idx")
    assert module.decompress(Path(f"out.{suffix}").read_bytes()) == cli("dump", "idx").data


def test_odd_names():
    fasta("-x.fa", dna(99, 1))
    fasta(os.fsdecode(b"caf\xe9.v1.2.fasta"), dna(99, 2))
    shell("obikmer index --label -y -o 'an idx' -- -x.fa; obikmer index -o 'an idx' caf*")
    assert [genome["label"] for genome in info("an idx")["genomes"]] == ["-y", "caf\ufffd.v1.2"]
    assert "caf\ufffd.v1.2" in cli("info", "an idx").out


@pytest.mark.slow
def test_progress_shows_on_a_terminal_only():
    script = f"(echo '>a'; sleep 1; echo {dna(99, 1)}) | {shlex.join(COMMAND)} index -v -o "
    assert "\r" not in shell(script + "plain -").err
    ours, theirs = pty.openpty()
    subprocess.run(f"stty cols 80 rows 24 <&2; {script} terminal -", shell=True, stderr=theirs, check=True)
    assert re.search(rb"\rindex: read and scatter: .*B/s", os.read(ours, 1 << 16))
