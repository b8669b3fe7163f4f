import ast
import multiprocessing
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import oracle
import pytest
from helpers import ROOT, contents, counts_in, dna, dumped, fasta, mutated, shell

import obikmer
from obikmer import Index, Options, Resources, Sample

LAYERS = ["aliases", "errors", "kernels", "pipeline", "formats", "store", "stages", "operations", "cli"]
GENOMES = {"a": [dna(400, 1)] * 2, "b": [mutated(dna(400, 1), 0.02, 1)]}


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS[2:-1])
def test_imports_run_one_way(layer):
    imports = {name for path in (ROOT / "obikmer" / layer).rglob("*.py") for name in imported_modules(path)}
    ours = {name.split(".")[1] for name in imports if name.startswith("obikmer.")} - {"__version__"}
    assert ours and ours <= set(LAYERS[: LAYERS.index(layer) + 1])
    outside = {name.split(".")[0] for name in imports}
    assert layer != "pipeline" or "kernels" not in ours
    assert layer != "kernels" or not outside & {"os", "pathlib", "io", "multiprocessing"}
    assert layer not in ("stages", "store", "operations") or "multiprocessing" not in outside


def test_the_public_names_are_documented_and_importing_them_changes_nothing():
    manual = "".join((ROOT / "docs" / page).read_text() for page in ("library.md", "embedding.md"))
    assert [name for name in obikmer.__all__ if f"`{name}" not in manual or not getattr(obikmer, name).__doc__] == []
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
build("idx", Sample("a", sequences=["ACGT"]))
assert state() == before
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


@pytest.mark.parametrize(("z", "layout"), [(None, "tiles"), (None, "mphf"), (2, "tiles"), (5, "mphf")])
def test_lookups(z, layout):
    options = Options(with_counts=True, partition_bits=3, layout=layout)
    obikmer.build("idx", [Sample(k, sequences=iter(v)) for k, v in GENOMES.items()], options)
    if z:
        obikmer.reindex("idx", approx=True, z=z, evidence_bits=32)
    index = pickle.loads(pickle.dumps(Index("idx")))
    size, counts = index.parameters.kmer_size, {label: oracle.count(own, 31) for label, own in GENOMES.items()}
    text = oracle.revcomp(GENOMES["a"][0]) + GENOMES["b"][0].lower()
    kmers = oracle.windows(text + "N" + text[:50], size)
    expected = np.array(list(oracle.coverage(text + "N" + text[:50], counts, 31, z or 1)[1].values())).T
    assert (index.lookup(kmers) == expected).all() and (
        index.contains(np.array(kmers, "S")) == expected.any(axis=1)
    ).all()
    assert kmers[0] in index and "A" * size not in index and index.lookup([]).shape == (0, 2)
    if size <= 32:
        assert (index.lookup(obikmer.encode_kmers(kmers[:700])) == expected[:700]).all()
    for wrong in (["ACGT"], [5], np.array([1], np.uint64) if size != 32 else [b""], np.array([4])):
        with pytest.raises(obikmer.UsageError):
            index.lookup(wrong)
    rows = {
        k: dict(zip("ab", r, strict=True))
        for ks, rs in index.kmers()
        for k, r in zip(obikmer.decode_kmers(ks, 31), rs.tolist(), strict=True)
    }
    assert {kmer: {g: n for g, n in row.items() if n} for kmer, row in rows.items()} == oracle.matrix(counts)
    assert len(index) == len(rows)


def test_lone_values_and_numpy_scalars():
    obikmer.build("idx", fasta("a.fa", GENOMES["a"]), Options(kmer_size=np.int64(21), theta=np.float32(0.5)))
    obikmer.merge("copy", "idx")
    obikmer.annotate("copy", {"a": {"site": None}})
    index = Index("copy")
    assert obikmer.encode_kmers([GENOMES["a"][0][:21]])[0] in index and index.genomes[0].meta == {}
    assert len(list(obikmer.Pipeline(obikmer.Reader(index.parameters)).run("a.fa"))) == 1


def masked(page):
    page.letters[page.letters == ord("G")] = ord("N")
    return page


@pytest.mark.parametrize("method", [*multiprocessing.get_all_start_methods(), "in process"])
def test_embedding_our_stages_among_others(method):
    mode = {"in_process": True} if method == "in process" else {"threads": 2, "start_method": method}
    first, second = dna(5000, 1, "AACCTTAACCTTG"), dna(90_000, 2, "AACCTTAACCTTG")
    with obikmer.IndexWriter(
        "idx", ["file", "memory"], Options(kmer_size=15, entropy_filter=False, with_counts=True)
    ) as writer:
        pipeline = obikmer.Pipeline(obikmer.Reader(writer.parameters), obikmer.Map(masked), *writer.stages(), **mode)
        writer.commit(pipeline.run([fasta("a.fa", first)], obikmer.pages([second], writer.parameters, genome=1)))
    counts = {label: oracle.count([own.replace("G", "N")], 15) for label, own in (("file", first), ("memory", second))}
    assert dumped("idx") == oracle.matrix(counts)


def test_misusing_an_index_writer_is_refused():
    with obikmer.IndexWriter("idx", ["a"]) as writer:

        def outputs(genome):
            return obikmer.Pipeline(*writer.stages()).run(obikmer.pages(GENOMES["a"], writer.parameters, genome))

        built = list(outputs(0))
        with pytest.raises(obikmer.UsageError, match="used up"):
            writer.commit([])
        writer.commit(built)
        with pytest.raises(obikmer.UsageError, match="commits once"):
            writer.commit([])
        with pytest.raises(obikmer.UsageError, match="genome 1"):
            list(outputs(1))
    assert len(Index("idx")) == 370


def test_an_index_writer_without_a_commit_changes_nothing():
    with pytest.raises(ZeroDivisionError), obikmer.IndexWriter("idx", ["a"]) as writer:
        writer.commit(obikmer.Pipeline(obikmer.Map(lambda page: 1 / 0), *writer.stages()).run([1]))
    assert not Path("idx").exists()


@pytest.mark.parametrize("method", ["spawn", "forkserver"])
def test_start_methods_give_the_same_index_and_read_pipes(method):
    fasta("a.fa", GENOMES["a"])
    resources = f"obikmer.Resources(threads=2, start_method={method!r})"
    program = f"import obikmer, sys; obikmer.build('piped', sys.argv[1:], label='a', resources={resources})"
    shell(f'cat a.fa | {sys.executable} -c "{program}" - <(cat a.fa)')
    obikmer.build("plain", ["a.fa", "a.fa"], resources=Resources(threads=1))
    assert contents("piped") == contents("plain")


@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods())
def test_stages_defined_as_in_a_notebook(method):
    """Like a notebook's, the main module of `python -c` has no file from which a worker could import it."""
    script = f"""
import obikmer
class Double(obikmer.Stage):
    def process(self, item):
        yield 2 * item
pipeline = obikmer.Pipeline(Double(), obikmer.Map(lambda n: n + 1), ordered=True, start_method={method!r})
print(list(pipeline.run(range(3))))
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[1, 3, 5]\n"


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
