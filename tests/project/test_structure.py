"""The rules of the code base that a program can check."""

import ast
import re
import subprocess
import sys

import pytest
from helpers import ROOT, tiny_settings

from obikmer.cli.main import COMMANDS

SOURCES = sorted((ROOT / "obikmer").rglob("*.py"))
LAYERS = ["aliases", "errors", "optional", "kernels", "pipeline", "formats", "store", "compiled", "stages"]
LAYERS += ["operations", "cli"]


NOT_BUFFERS = {
    "cli.startup.FIRST_CPU_BYTES",
    "formats.inputs.folders.SAMPLED_BYTES",
    "formats.sequences.files.PROTEIN_SAMPLE",
    "formats.sequences.sniffing.PREAMBLE_BYTES",
    "formats.tables.HEADER_SEARCH_LETTERS",
    "kernels.spectra.sketch.CAPACITY",
    "operations.job.MB",
    "operations.querying.query.READER_BYTES",
    "operations.querying.query.USUAL_BATCH_LETTERS",
    "pipeline.arena.PAGE_BYTES",
    "stages.dereplicate.MEMORY_BYTES",
    "store.memory.WORKING_BYTES",
}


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
    assert layer == "compiled" or not outside & {"numba", "llvmlite"}
    assert layer != "pipeline" or "kernels" not in ours
    assert layer != "kernels" or not outside & {"os", "pathlib", "io", "multiprocessing"}
    assert layer not in ("stages", "store", "operations") or "multiprocessing" not in outside


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def private_names_from_elsewhere(source):
    """The private attributes that a module uses but never defines, and the private names that it imports."""
    nodes = list(ast.walk(ast.parse(source)))
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    inherited = {node.attr for node in attributes if ast.unparse(node.value) == "self"}
    defined = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    defined |= {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
    defined |= {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
    imported = {node.name for node in nodes if isinstance(node, ast.alias)}
    return set(filter(is_private, {node.attr for node in attributes} - defined - inherited | imported))


@pytest.mark.slow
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


def test_every_buffer_is_among_the_tiny_ones():
    """A constant such as `1 << 20` is taken for the size of a buffer, unless its name says that it is a limit."""
    sizes = {
        f"{'.'.join(path.relative_to(ROOT / 'obikmer').with_suffix('').parts)}.{name}"
        for path in SOURCES
        for name in re.findall(r"(?m)^([A-Z_]+) = \d+ << \d+", path.read_text())
    }
    buffers = {name for name in sizes if not re.search(r"\.(MAX|LEAST)_", name)}
    assert buffers - set(tiny_settings(64)) == NOT_BUFFERS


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
