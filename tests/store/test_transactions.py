"""A writer leaves the old index or the new one, and nothing else is touched."""

import errno
import itertools
import os
import pickle
import shutil
import sys
import tempfile
from pathlib import Path

import pytest
from helpers import cli, contents, dna, dumped, fasta, shell

import obikmer
from obikmer.store.writing.transaction import Transaction

WRITERS = {
    "create": "index -t1 -p1 --with-counts --per-file -o out a.fa b.fa",
    "add": "index -t1 --tmp-dir tmp -o out c.fa",
    "merge": "merge -t1 -o out base other",
    "rebuild": "rebuild -t1 -p2 --drop a --in-place out",
    "rebuild to": "rebuild -t1 -p0 -o out base",
    "reindex": "reindex -t1 --approx out",
    "annotate": "annotate --csv meta.csv out",
    "utils": "utils --new-label z=a out",
}
CREATORS = ("create", "merge", "rebuild to")


def changes_the_disk(event, arguments):
    writes = event == "open" and isinstance(arguments[2], int) and arguments[2] & (os.O_WRONLY | os.O_RDWR)
    return writes or event in ("os.rename", "os.remove", "os.mkdir", "os.rmdir")


def in_a_child(command, before_change):
    """Run a command in a child that calls a function before each change to the disk. Returns what it has noted."""
    notes = []
    with tempfile.TemporaryFile() as report:
        if not (pid := os.fork()):
            status = 99
            try:
                sys.addaudithook(lambda *event: changes_the_disk(*event) and before_change(notes))
                status = cli(*command, status=None).status
                report.write(pickle.dumps(notes))
                report.flush()
            finally:
                os._exit(status)
        assert os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]) in (0, 1)
        report.seek(0)
        return pickle.load(report)


def killed(command, reset):
    """What a kill would leave at each step: the files as they are at that moment, without what is still buffered."""
    reset()
    return in_a_child(command, lambda notes: notes.append(on_disk()))


def disk_full(command, reset):
    """What is left after each step in turn has failed."""

    def fail_once(notes):
        notes.append(None)
        if len(notes) == step:
            raise OSError(errno.ENOSPC, "No space left on device")

    for step in itertools.count(1):
        reset()
        if len(in_a_child(command, fail_once)) < step:
            return
        yield on_disk()


def put_on_disk(files):
    for top in ("out", "tmp"):
        shutil.rmtree(top, ignore_errors=True)
    for path, data in sorted(files.items()):
        path.mkdir() if data is None else path.write_bytes(data)


def on_disk():
    """Every folder and file that a writer may have left."""
    paths = [path for top in (Path("out"), Path("tmp")) if top.exists() for path in (top, *top.rglob("*"))]
    return {path: path.read_bytes() if path.is_file() else None for path in paths}


def state(path):
    if not Path(path, "metadata.toml").exists():
        assert "error" in cli("info", path, status=1).err
        return None
    assert obikmer.check(path, resources=obikmer.Resources(threads=1)) == []
    return Path(path, "metadata.toml").read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("disaster", [killed, disk_full])
@pytest.mark.parametrize("name", WRITERS)
def test_a_writer_that_dies_at_any_step_leaves_the_old_state_or_the_new(base, name, disaster):
    command = WRITERS[name].split()

    def reset():
        shutil.rmtree("out", ignore_errors=True)
        if name not in CREATORS:
            shutil.copytree("base", "out")

    reset()
    old = state("out")
    cli(*command)
    new, finished, seen = state("out"), contents("out"), set()
    verified = []
    for step, left in enumerate(disaster(command, reset)):
        if left in verified:  # most failed writes are cleared up to the very same files
            continue
        verified.append(left)
        put_on_disk(left)
        seen.add(found := state("out"))
        # Once they are done, these two name a genome that is no longer there.
        cli(*command, status=2 if found == new and name in ("rebuild", "utils") else 0)
        assert contents("out") == finished, step
        assert not contents("tmp")
    assert seen == {old, new}


@pytest.mark.slow
def test_a_failing_write_is_named_and_leaves_no_output(base, monkeypatch):
    monkeypatch.delenv("COVERAGE_PROCESS_CONFIG", raising=False)  # its own file would pass the limit too
    fasta("big.fa", dna(100_000, 1))
    before = dumped("base")
    assert ".skmer: File too large" in shell("ulimit -f 20; obikmer index -t1 -o base big.fa", status=1).err
    assert dumped("base") == before
    Path("kept.csv").write_text("old")
    assert "kept.csv: File too large" in shell("ulimit -f 20; obikmer dump -t1 -o kept.csv base", status=1).err
    assert Path("kept.csv").read_text() == "old" and not list(Path().glob(".*"))
    for unbuffered in ("", "1"):
        script = f"ulimit -f 20; PYTHONUNBUFFERED={unbuffered} obikmer query -t2 base a.fa big.fa > cut.fa"
        assert shell(script, status=1).err.count("\n") == 1
        assert "standard output: File too large" in shell(script.replace("-t2", "-t1"), status=1).err
    assert "standard output: Bad file" in shell("obikmer info base >&-", status=1).err
    assert "standard output: No space left" in shell("obikmer dump base > /dev/full", status=1).err


@pytest.mark.parametrize("name", [name for name in WRITERS if name != "create"])
def test_a_second_writer_is_refused_while_readers_go_on(base, name):
    shutil.copytree("base", "out")
    with Transaction("out"):
        assert "another command is writing" in cli(*WRITERS[name].split(), status=1).err
        assert dumped("out") == dumped("base")


def test_a_reader_overtaken_by_a_writer_is_right_or_says_so(base):
    kmers = list(dumped("base"))
    warm, cold = obikmer.Index("base"), obikmer.Index("base")
    expected = warm.lookup(kmers)
    cli("rebuild", "--drop", "a", "--in-place", "base")
    assert (warm.lookup(kmers) == expected).all()
    with pytest.raises(obikmer.StoreError, match="changed by another command"):
        cold.lookup(kmers)


def test_readers_write_nothing_so_an_index_may_be_read_only(base):
    for command in ("query -t1 base a.fa", "dump -t1 base", "check -t1 base", "distance -t1 base", "info base"):
        assert killed(command.split(), lambda: None) == []


@pytest.mark.parametrize("name", ["notes.txt", "metadata.toml", ".build/theirs", "part_00000/layer_0/mphf.bin"])
def test_a_directory_that_is_not_ours_is_left_alone(base, name):
    Path("theirs", name).parent.mkdir(parents=True)
    Path("theirs", name).write_text("precious")
    for command in ("index -o theirs a.fa", "merge -o theirs base", "rebuild -o theirs base", "rebuild theirs"):
        assert "obikmer index" in cli(*command.split(), status=1).err
    assert contents("theirs") == {name: b"precious"}


def test_users_files_inside_an_index_survive(base):
    Path("base/notes.txt").write_text("mine")
    Path("base/part_00000/layer_0/notes.txt").write_text("mine")
    cli("rebuild", "base")
    assert len(list(Path("base").rglob("notes.txt"))) == 2
