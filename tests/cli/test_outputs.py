"""The rules for outputs, on every option of every command that names one."""

import errno
import importlib
import os
import re
from multiprocessing import shared_memory
from pathlib import Path
from unittest import mock

import pytest
from helpers import cli, contents, dna, fasta, fastq_text, mutated, shell, table

import obikmer
from obikmer.cli import console
from obikmer.cli.main import COMMANDS

GENOME = dna(400, 1)
PAIR_AND_LONE_READ = "".join(  # as SAM, so that all three outputs of reads get something
    f"{name}\t{flag}\t*\t0\t0\t*\t*\t0\t0\t{dna(50, flag)}\t*\n" for name, flag in (("p", 77), ("p", 141), ("q", 4))
)
FILE_OPTION = re.compile(r"(?m)^  (?:-\w, )?(--[\w-]+) (?:FILE|FASTA)\b")
# What each command needs beside its outputs. `in.fq` is its input, if it has any.
ARGUMENTS = {
    "annotate": "--dump idx",
    "query": "idx in.fq",
    "classify": "idx in.fq",
    "extract": "--invert --interleaved idx in.fq",
    "deplete": "--interleaved idx in.fq",
    "screen": "idx in.fq",
    "qc": "--label a idx in.fq",
    "estimate": "in.fq",
    "spectrum": "--label a idx",
    "distance": "--tree nj idx",
    "pangenome": "idx",
    "markers": "idx in.fq",
    "dump": "idx",
    "graph": "idx",
    "unitig": "idx",
    "superkmer": "in.fq",
    "info": "idx",
}


def file_options(command):
    return FILE_OPTION.findall(importlib.import_module(f"obikmer.cli.{command}").USAGE)


def output_options(command):
    return [option for option in file_options(command) if option not in console.INPUT_ARGUMENTS]


WRITERS = [command for command in COMMANDS if output_options(command)]


def paths_of(command):
    """A path for each output. Any of them may be a plot."""
    paths = {option: f"out/{option[2:]}.svg" for option in output_options(command)}
    return paths | ({"--bin-dir": "out/bins"} if command == "classify" else {})


def line(command, paths):
    return [command, *(word for pair in paths.items() for word in pair), *ARGUMENTS[command].split()]


@pytest.fixture
def files(request):
    genomes = fasta("a.fa", GENOME), fasta("b.fa", mutated(GENOME, 0.02, 1))
    cli("index", "-t1", "--per-file", "--with-counts", "-o", "idx", *genomes)
    Path("in.fq").write_text(fastq_text([GENOME[:200], GENOME[200:] + "ACGT"]))
    if getattr(request.node, "callspec", None) and request.node.callspec.params.get("command") in (
        "extract",
        "deplete",
    ):
        Path("in.fq").write_text(PAIR_AND_LONE_READ)
    Path("mates.fq").write_text(fastq_text([GENOME[50:250], GENOME[100:300]]))
    Path("out").mkdir()
    with mock.patch("obikmer.operations.job.usable_cpus", lambda: 1):
        yield


@pytest.fixture
def quick_plots():
    with mock.patch("matplotlib.figure.Figure.savefig", lambda figure, file, **_: file.write(b"<svg/>")):
        yield


def test_every_option_that_names_a_file_is_known_to_be_read_or_written():
    options = {option for command in COMMANDS for option in file_options(command)}
    assert options == {name for name in console.INPUT_ARGUMENTS + console.OUTPUT_OPTIONS if name.startswith("--")}
    assert set(WRITERS) == set(ARGUMENTS)


@pytest.mark.slow
@pytest.mark.parametrize("command", WRITERS)
def test_the_outputs_appear_together_or_not_at_all(files, quick_plots, command):
    paths = paths_of(command)
    for option in output_options(command):
        Path(paths[option]).write_text("earlier")
    before = contents("out")
    rename = os.replace
    os.symlink("/dev/full", "full.svg")
    for option in output_options(command):
        assert "error: full.svg: No space" in cli(*line(command, paths | {option: "full.svg"}), status=1).err

        def refuse(source, target, failing=paths[option]):
            if target.endswith(failing) and not source.endswith("earlier"):
                raise OSError(errno.EIO, "Input/output error", source)
            rename(source, target)

        with mock.patch("os.replace", refuse):
            assert f"error: {paths[option]}: Input" in cli(*line(command, paths), status=1).err
        assert contents("out") == before and not Path("out/bins").exists()
    cli(*line(command, paths))
    after = contents("out")
    assert b"earlier" not in after.values() and {name for name in after if "bins/" not in name} == set(before)


@pytest.mark.parametrize("command", WRITERS)
def test_an_output_that_would_destroy_something_is_refused(files, command):
    os.link("in.fq", "hard.svg")
    os.symlink("in.fq", "soft.svg")
    os.symlink("idx", "linked")
    cli("rebuild", "-o", "other", "idx")
    paths = paths_of(command)
    before = contents(".")
    for option in paths:
        clashes = ["idx/new.svg", "linked/part_00000/new.svg", "other/new.svg"]
        if option != "--bin-dir":
            clashes += ["hard.svg", "soft.svg"] if "in.fq" in ARGUMENTS[command] else []
            clashes += [f"out/../{path}" for other, path in paths.items() if other != option and ".svg" in path]
        for clash in clashes:
            assert clash in cli(*line(command, paths | {option: clash}), status=2).err
    assert contents(".") == before


@pytest.mark.slow
def test_inputs_are_known_however_they_are_given(files):
    Path("folder").mkdir()
    os.symlink("../in.fq", "folder/link.fq")
    Path("list.txt").write_text("in.fq\n")
    before = contents(".")
    for script in (
        "extract -o in.fq idx - < in.fq",
        "query -o in.fq idx folder",
        "query idx in.fq >> in.fq",
        "query -o in.fq --input-list list.txt idx",
        "query -o list.txt --input-list list.txt idx",
    ):
        assert "is an input" in shell(f"obikmer {script}", status=2).err
    assert "is also" in shell("obikmer classify --report mates.fq idx in.fq >> mates.fq", status=2).err
    assert contents(".") == before
    shell("obikmer query idx folder > folder/answers.fa")


def test_bins_keep_clear_of_other_outputs_and_of_indexes(files):
    assert "a bin could" in cli("classify", "--bin-dir=bins", "-o", "bins/a.fastq", "idx", "in.fq", status=2).err
    assert "folder of the bins" in cli("classify", "--bin-dir=x/y", "-o", "x", "idx", "in.fq", status=2).err
    assert "is an index" in cli("classify", "--bin-dir=idx", "idx", "in.fq", status=2).err
    assert "inside the index" in cli("index", "-o", "idx/inner", "a.fa", status=2).err
    cli("classify", "--bin-dir=bins", "-o", "bins/reads.tsv", "idx", "in.fq")
    assert sorted(os.listdir("bins")) == ["a.fastq", "reads.tsv"]


def test_the_library_writes_nothing_into_an_index(files):
    index = obikmer.Index("idx")
    distances = index.distances()
    before = contents("idx")
    writers = [distances.write, distances.plot, index.graph().write, index.pangenome().plot, index.dump]
    writers += [index.spectrum("a").write, index.spectrum("a").plot, index.screen("in.fq").plot]
    writers += [lambda path: index.classify("in.fq", bin_dir=path), lambda path: obikmer.superkmers("in.fq", path)]
    for write in writers:
        with pytest.raises(obikmer.UsageError, match="inside the index"):
            write("idx/spectrums/x.svg")
    assert contents("idx") == before


def closed_pipe(script, status=0):
    """Run a script whose standard output has no reader from the start."""
    reader, writer = os.pipe()
    os.close(reader)
    try:
        return shell(f"exec >&{writer}; {script}", status, pass_fds=[writer])
    finally:
        os.close(writer)


@pytest.mark.slow
def test_a_closed_standard_output_costs_no_other_output(files):
    Path("many.fq").write_text(fastq_text([GENOME] * 2000))
    assert closed_pipe("obikmer query -t2 idx many.fq; obikmer --help; obikmer completion bash").err == ""
    closed_pipe("obikmer classify -t2 --report report --bin-dir bins idx many.fq")
    assert table(Path("report").read_text())[1] == ["a", "2000"]
    assert Path("bins/a.fastq").read_text() == Path("many.fq").read_text()
    closed_pipe("obikmer distance -o /dev/stdout --tree nj --tree-output tree idx")
    assert Path("tree").read_text().startswith("(a:")
    err = closed_pipe("obikmer extract --mate mates.fq --mate-output 2.fq idx in.fq").err
    assert "2.fq was not written" in err and not Path("2.fq").exists()


@pytest.mark.slow
def test_no_other_broken_pipe_is_a_success(files):
    cli("rebuild", "-p2", "idx")
    damaged = next(Path("idx").rglob("tiles.bin"))
    damaged.write_bytes(damaged.read_bytes()[::-1])
    closed_pipe("obikmer check -v -t2 idx 2>&1", status=1)
    closed_pipe("obikmer index -v -t2 -p2 -o new a.fa 2>&1")
    assert obikmer.check("new") == []
    Path("many.fq").write_text(fastq_text([GENOME] * 2000))
    assert "Broken pipe" in shell("obikmer query -o >(true) new many.fq", status=1).err


@pytest.mark.parametrize("broken", ["os.fork", "multiprocessing.resource_tracker.ResourceTracker._send"])
def test_a_process_that_cannot_start_is_no_success_without_an_index(files, broken):
    segments = mock.patch.object(shared_memory, "SharedMemory", wraps=shared_memory.SharedMemory)
    with mock.patch(broken, side_effect=BrokenPipeError(errno.EPIPE, "Broken pipe")), segments as made:
        result = cli("index", "-t2", "-p2", "-o", "new", "a.fa", status=None)
    if broken == "os.fork":
        assert result.status == 1 and "cannot start a" in result.err
    else:
        assert result.status == 0 and obikmer.check("new") == []
    assert made.called and not any(Path("/dev/shm", call.args[0]).exists() for call in made.call_args_list)


def test_a_compressed_name_keeps_its_format(files):
    cli("dump", "--ingroup", "a", "-o", "a.KFF.gz", "idx")
    cli("graph", "-o", "graph.fa.bgzf", "idx")
    assert shell("zcat < a.KFF.gz").data.startswith(b"KFF") and shell("zcat < graph.fa.bgzf").out.startswith(">0 ")


def test_bed_has_the_ids_of_the_fasta_file(files):
    ids = [b"=x", b'"quoted"', b"-1a", b"'@", b"caf\xe9", b""]
    Path("odd.fa").write_bytes(b"".join(b">%b\n%b\n" % (name, (GENOME + dna(50, 2)).encode()) for name in ids))
    for command in ("query --format bed", "markers", "qc --label a -o qc.tsv --errors -"):
        result = cli(*command.split(), "idx", "odd.fa")
        found = dict.fromkeys(row.split(b"\t")[0] for row in result.data.splitlines())
        assert list(found) == [*ids[:-1], b"unnamed_6"] and "odd.fa has records without an id" in result.err
