import bz2
import importlib
import lzma
import os
import pty
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import COMMAND, cli, contents, dna, fasta, info, shell

import obikmer
from obikmer.cli.arguments import parse
from obikmer.cli.main import COMMANDS


@pytest.mark.parametrize("command", COMMANDS)
def test_help_ends_with_examples_that_parse(command):
    assert len(COMMANDS) == 17 and f"  {command} " in cli("--help").out
    examples = re.findall(rf"obikmer {command} ([^|>\n]*)", cli(command, "--help").out.partition("Examples:")[2])
    assert examples
    for example in examples:
        assert parse(command, importlib.import_module(f"obikmer.cli.{command}").USAGE, shlex.split(example))[command]


def test_help_imports_no_numpy():
    script = (
        f"import sys; from obikmer.cli.main import run; [run([c, '--help']) for c in {COMMANDS}]; run(['--version']);"
    )
    done = subprocess.run(
        [sys.executable, "-c", script + "sys.exit('numpy' in sys.modules)"], capture_output=True, text=True
    )
    assert done.returncode == 0 and done.stdout.endswith(f"obikmer {obikmer.__version__}\n")


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("indx", 2, "did you mean index?"),
        ("index a.fa", 2, "-o is missing; expected obikmer index [options] -o INDEX"),
        ("index -o idx", 2, "INPUT"),
        ("index -o", 2, "-o needs a value"),
        ("index -o idx --with-count a.fa", 2, "did you mean --with-counts?"),
        ("estimate --histogram h a.fa", 2, "no option --histogram"),
        ("index -o idx --per-file=yes a.fa", 2, "takes no value"),
        ("index -o idx -k 21 --kmer-size 23 a.fa", 2, "given twice"),
        ("index -o idx -k 20 a.fa", 2, "odd and from 11 to 31"),
        ("index -o idx -k 33 a.fa", 2, "odd and from 11 to 31"),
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


def test_only_a_closed_standard_output_ends_a_run_quietly():
    fasta("a.fa", [dna(1000, 1)] * 500)
    shell("obikmer index -v -o idx a.fa 2>&1 | true")
    assert info("idx")["kmers"] == 970
    assert "report was not written" in shell("obikmer classify --report report idx a.fa | true").err
    shell("obikmer distance --tree nj --tree-output tree idx | true")
    assert Path("tree").read_text() == "(a:0.0);\n"
    assert "Broken pipe" in shell("obikmer extract idx a.fa --mate a.fa -o 1.fa --mate-output >(true)", status=1).err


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


def test_progress_shows_on_a_terminal_only():
    script = f"(echo '>a'; sleep 1; echo {dna(99, 1)}) | {shlex.join(COMMAND)} index -v -o "
    assert "\r" not in shell(script + "plain -").err
    ours, theirs = pty.openpty()
    subprocess.run(f"stty cols 80 rows 24 <&2; {script} terminal -", shell=True, stderr=theirs, check=True)
    assert re.search(rb"\rread and scatter: .*B/s", os.read(ours, 1 << 16))
