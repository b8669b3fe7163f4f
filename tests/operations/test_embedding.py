"""Our stages in other people's pipelines."""

import multiprocessing
import subprocess
import sys
from pathlib import Path

import oracle
import pytest
from helpers import GENOMES, contents, dna, dumped, fasta, shell

import obikmer
from obikmer import Index, Options, Resources


def masked(page):
    page.letters[page.letters == ord("G")] = ord("N")
    return page


@pytest.mark.slow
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
        with pytest.raises(obikmer.UsageError, match="outputs of the index stage"):
            writer.commit([1])
        with pytest.raises(obikmer.UsageError, match="partition 0 twice"):
            writer.commit(2 * list(outputs(0)))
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


@pytest.mark.slow
@pytest.mark.parametrize("method", ["spawn", "forkserver"])
def test_start_methods_give_the_same_index_and_read_pipes(method):
    fasta("a.fa", GENOMES["a"])
    resources = f"obikmer.Resources(threads=2, start_method={method!r})"
    program = f"import obikmer, sys; obikmer.build('piped', sys.argv[1:], label='a', resources={resources})"
    shell(f'cat a.fa | {sys.executable} -c "{program}" - <(cat a.fa)')
    obikmer.build("plain", ["a.fa", "a.fa"], resources=Resources(threads=1))
    assert contents("piped") == contents("plain")


@pytest.mark.slow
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
