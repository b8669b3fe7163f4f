"""The help texts."""

import importlib
import re
import shlex
import subprocess
import sys

import pytest
from helpers import cli, shell

import obikmer
from obikmer.cli.arguments import parse
from obikmer.cli.main import COMMANDS


@pytest.mark.parametrize("command", COMMANDS)
def test_help_ends_with_examples_that_parse(command):
    assert len(COMMANDS) == 24 and f"  {command} " in cli("--help").out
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


@pytest.mark.parametrize(("typed", "meant"), [("build", "index"), ("histo", "spectrum"), ("clasify", "classify")])
def test_an_unknown_command_gets_the_one_that_was_meant(typed, meant):
    assert f"did you mean {meant}?" in cli(typed, status=2).err


def test_completion_in_bash():
    script = """
        eval "$(obikmer completion bash)"
        ask() { COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _obikmer || true; echo "${COMPREPLY[*]}"; }
        ask obikmer re; ask obikmer extract --min; ask obikmer extract fi
    """
    assert shell(script).out == "rebuild reindex\n--min-fraction --min-kmers\n\n"
    assert "-l min-kmers" in cli("completion", "fish").out and "one of bash" in cli("completion", "csh", status=2).err


def test_a_p_that_is_too_large_for_m_gets_a_warning(pair):
    assert "lower -p to 2" in cli("index", "-m9", "-p3", "-o", "idx", pair[0]).err
    assert "lower -p" not in cli("rebuild", "-p2", "idx").err and "lower -p to 2" in cli("rebuild", "-p4", "idx").err
