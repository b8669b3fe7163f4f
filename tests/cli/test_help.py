"""The help texts."""

import importlib
import re
import shlex
import subprocess
import sys

import pytest
from helpers import cli

import obikmer
from obikmer.cli.arguments import parse
from obikmer.cli.main import COMMANDS


@pytest.mark.parametrize("command", COMMANDS)
def test_help_ends_with_examples_that_parse(command):
    assert len(COMMANDS) == 22 and f"  {command} " in cli("--help").out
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
