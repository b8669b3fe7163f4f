"""The programs in examples/ do what they say."""

import os
import re
import runpy
import sys
from pathlib import Path

import nbformat
import oracle
import pytest
from helpers import ROOT, counts_in, dna, fasta, shell
from nbclient import NotebookClient

from obikmer.cli.main import COMMANDS

pytestmark = pytest.mark.slow


def example(name, *arguments):
    return shell(f"{sys.executable} {ROOT / 'examples' / name} {' '.join(arguments)}").out


def test_the_examples():
    adapter, left, right = "AGATCGGAAGAGC", dna(200, 1), dna(200, 2)
    fasta("reads.fa", [left + adapter + right, left + adapter + right])
    assert "340 k-mers" in example("mask_adapter.py", "reads.fa", "idx")
    assert counts_in("idx").keys() == oracle.count([left, right], 31).keys()
    rows = [line.split("\t") for line in example("superkmer_sink.py", "reads.fa").splitlines()[1:]]
    assert sum(int(row[2]) for row in rows) == 2 * (413 - 30) and len(rows) > 1
    out = example("batch_lookup.py", "idx", left[:40], dna(40, 3))
    assert "10 of 10" in out and "0 of 10" in out


@pytest.fixture
def own_path(monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")


def test_the_recipes_print_what_the_manual_shows(own_path):
    recipes = sum(
        page.read_text().count("```bash") for page in runpy.run_path(ROOT / "examples/run_recipes.py")["PAGES"]
    )
    assert example("run_recipes.py", "work") == f"{recipes} recipes ran\n"


def test_each_command_has_a_section_with_an_example():
    sections = dict(re.findall(r"(?ms)^### (\w+)\n(.*?)(?=^##|\Z)", (ROOT / "docs/commands.md").read_text()))
    examples = {name: "".join(re.findall(r"(?ms)^```bash\n(.*?)^```", text)) for name, text in sections.items()}
    assert [name for name in COMMANDS if f"obikmer {name} " not in examples.get(name, "")] == []


def test_the_notebook_runs_in_a_jupyter_kernel(own_path, monkeypatch, tmp_path):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    notebook = nbformat.read(ROOT / "examples/tour.ipynb", 4)
    NotebookClient(notebook, resources={"metadata": {"path": ROOT / "examples"}}).execute()
    _, built, _, frame, plot, stage = (cell.outputs for cell in notebook.cells if cell.cell_type == "code")
    assert "index: read and scatter" in str(built) and "6 genome(s)" in built[-1].data["text/plain"]
    assert "<td>alba_1</td>" in frame[-1].data["text/html"] and "image/png" in plot[-1].data
    assert stage[-1].data["text/plain"] == "'50% G and C'"
