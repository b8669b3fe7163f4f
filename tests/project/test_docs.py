"""The manual's commands run as they are written: its `bash` and `python` blocks."""

import os
import re
import subprocess
import sys
from pathlib import Path

import oracle
import pytest
from helpers import ROOT, debian_file, shell, table

pytestmark = pytest.mark.slow


def blocks(page, language):
    found = re.findall(rf"(?ms)^```{language}\n(.*?)^```", (ROOT / page).read_text())
    assert found
    return "".join(found)


def test_the_readme():
    """As in a clone after `make demo`: .venv is there, and nothing of it is on the PATH."""
    if not Path(sys.prefix, "bin", "activate").exists():
        pytest.skip("needs the virtual environment of `make test`")
    os.symlink(ROOT / "examples", "examples")
    os.symlink(sys.prefix, ".venv")
    script = blocks("README.md", "bash") + f"python <<'END'\n{blocks('README.md', 'python')}END\n"
    done = subprocess.run(["bash", "-ec", script], capture_output=True, text=True, env={"PATH": os.defpath})
    assert done.returncode == 0, done.stderr
    assert "kmer_matches" in done.stdout and "['alba_1'" in done.stdout


def test_the_tutorial():
    debian_file("ragout-examples", "references/COL.fasta.gz")
    assert "warning" not in shell(blocks("docs/tutorial.md", "bash")).err
    report = dict(table(Path("report.tsv").read_text()))
    assert int(report["Bacteria;Staphylococcus aureus"]) > 20_000 and int(report["unclassified"]) > 33_000
    assert min(map(len, Path("markers.fa").read_text().splitlines()[1::2])) >= 500


@pytest.mark.parametrize("page", ["docs/library.md", "docs/embedding.md"])
def test_the_programs(page):
    done = subprocess.run([sys.executable, "-c", blocks(page, "python")], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_the_kmer_that_the_architecture_page_follows():
    page, kmer = (ROOT / "docs/architecture.md").read_text(), "TTACAGGCTTA"
    out = shell(blocks("docs/architecture.md", "bash")).out
    assert blocks("docs/architecture.md", "text") == out
    anchor, offset, _ = oracle.placed(kmer, 5)
    route = oracle.partition(kmer, 5, 14)
    facts = [f"minimizer is `{oracle.minimizer(kmer, 5)}`", f"anchor, `{anchor}`", f"offset {offset}"]
    facts += [f"`{route >> 6:08b} {route & 63:06b}`", f"bin {route >> 6}", f"partition {route >> 12}"]
    assert [fact for fact in facts if fact not in page] == []
