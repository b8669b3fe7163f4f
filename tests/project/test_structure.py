"""The rules of the code base that a program can check."""

import ast
import inspect
import re
import subprocess
import sys

import pytest
from helpers import ROOT, tiny_settings

import obikmer
from obikmer.cli.main import COMMANDS

SOURCES = sorted((ROOT / "obikmer").rglob("*.py"))
LAYERS = ["aliases", "errors", "optional", "kernels", "pipeline", "formats", "store", "stages", "operations", "cli"]


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS[3:-1])
def test_imports_run_one_way(layer):
    imports = {name for path in (ROOT / "obikmer" / layer).rglob("*.py") for name in imported_modules(path)}
    ours = {name.split(".")[1] for name in imports if name.startswith("obikmer.")} - {"__version__"}
    assert ours and ours <= set(LAYERS[: LAYERS.index(layer) + 1])
    outside = {name.split(".")[0] for name in imports}
    assert layer != "pipeline" or "kernels" not in ours
    assert layer != "kernels" or not outside & {"os", "pathlib", "io", "multiprocessing"}
    assert layer not in ("stages", "store", "operations") or "multiprocessing" not in outside


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def private_names_from_elsewhere(source):
    """The private attributes that a module uses but never defines, and the private names that it imports."""
    nodes = list(ast.walk(ast.parse(source)))
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    defined = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    defined |= {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
    defined |= {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
    imported = {node.name for node in nodes if isinstance(node, ast.alias)}
    return set(filter(is_private, {node.attr for node in attributes} - defined | imported))


def test_no_private_member_is_used_across_modules():
    assert private_names_from_elsewhere("from a import _b\nx._c()\nx._d = x._d") == {"_b", "_c"}
    found = {name for path in SOURCES for name in private_names_from_elsewhere(path.read_text())}
    assert found == {"_exit", "_fd", "_getframe", "_popen"}  # these are the standard library's


@pytest.mark.parametrize("package", [str(path.parent.relative_to(ROOT)) for path in SOURCES if path.stem == "__init__"])
def test_a_packages_docstring_maps_its_files(package):
    folder = ROOT / package
    files = {path.name for path in folder.glob("[a-z]*.py")} | {
        f"{p.parent.name}/" for p in folder.glob("*/__init__.py")
    }
    files -= {f"{command}.py" for command in COMMANDS if package == "obikmer/cli"}
    assert set(re.findall(r"(?m)^(\w+(?:\.py|/))  ", (folder / "__init__.py").read_text())) == files


def test_tiny_buffers_reach_every_user_of_a_constant():
    """A constant that is imported by name is a copy, which patching its module would miss."""
    patched = {f"obikmer.{name}" for name in tiny_settings(64) if name.rpartition(".")[2].isupper()}
    assert patched and not patched & {name for path in SOURCES for name in imported_modules(path)}


@pytest.mark.parametrize("name", obikmer.__all__)
def test_a_public_name_has_a_docstring_and_is_in_the_manual(name):
    """The source is read, because a dataclass without a docstring is given one."""
    assert ast.get_docstring(ast.parse(inspect.getsource(getattr(obikmer, name))).body[0])
    assert any(f"`{name}" in (ROOT / "docs" / page).read_text() for page in ("library.md", "embedding.md"))


def test_every_released_name_is_still_exported():
    released = """Batch BuildSummary Dereplicate Distances FlatMap Gather Genome GenomeSummary Index IndexWriter
    InputError InputRead Map Match Notice NucPage ObikmerError Options Parameters Partition Pipeline Reader Reporter
    ResourceError Resources Sample Scatter SetOptions Spectrum Stage StoreError UsageError WorkerError annotate build
    check decode_kmers encode_kmers estimate merge pages read_samples rebuild reindex rename"""
    assert set(released.split()) <= set(obikmer.__all__) <= set(dir(obikmer))


def test_importing_the_public_names_changes_nothing():
    script = """
import logging, multiprocessing, os, signal, threading, warnings, numpy
def state():
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM, signal.SIGPIPE)]
    method = multiprocessing.get_start_method(allow_none=True)
    reporting = list(warnings.filters), numpy.geterr(), list(logging.root.handlers)
    return dict(os.environ), handlers, method, threading.active_count(), reporting
before = state()
from obikmer import *
assert state() == before
build("idx", Sample("a", sequences=["AGCTTTTCATTCTGACTGCAACGGGCAATAT"]))
assert state() == before
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
