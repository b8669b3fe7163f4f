"""Any one call to the file system may fail, as on a network mount. Nothing is then lost, and no success is false."""

import builtins
import contextlib
import errno
import io
import itertools
import mmap
import os
import shutil
import stat
from concurrent.futures import Future
from pathlib import Path
from unittest import mock

import pytest
from helpers import cli, contents, dna, dumped, fasta, info, mutated

from obikmer.store.binary import files

CALLS = ["stat", "lstat", "fstat", "open", "read", "listdir", "scandir", "mkdir", "rmdir", "unlink", "replace", "fsync"]
WRITERS = {
    "create": "index -t1 --per-file -o out genomes",
    "add": "index -t1 --tmp-dir tmp -o out c.fa",
    "merge": "merge -t1 -p0 -o out base",
    "rebuild": "rebuild -t1 --drop a --in-place out",
    "reindex": "reindex -t1 --approx out",
    "annotate": "annotate --csv meta.csv out",
    "utils": "utils --new-label z=a out",
}


class AtOnce:
    """In place of the threads that sync, so that the calls come in one order."""

    def __init__(self, _):
        pass

    def submit(self, function, *arguments):
        future = Future()
        try:
            future.set_result(function(*arguments))
        except OSError as error:
            future.set_exception(error)
        return future

    def shutdown(self, **_):
        pass


@contextlib.contextmanager
def failing(step):
    """Call number `step` gets EIO, and `Path.exists` hides errors as from Python 3.14. Yields the call that failed."""
    steps, failed = itertools.count(), []

    def wrapped(function):
        def call(*arguments, **options):
            if not str(arguments[0]).startswith(("/sys", "/proc")) and next(steps) == step:
                failed.append((function.__name__, arguments[0]))
                raise OSError(errno.EIO, os.strerror(errno.EIO), arguments[0])
            return function(*arguments, **options)

        return call

    with (
        mock.patch.multiple(os, **{name: wrapped(getattr(os, name)) for name in CALLS}),
        mock.patch.object(builtins, "open", wrapped(open)),
        mock.patch.object(io, "open", wrapped(io.open)),
        mock.patch.multiple(Path, exists=os.path.exists, is_dir=lambda path: os.path.isdir(path)),
        mock.patch("obikmer.store.writing.transaction.ThreadPoolExecutor", AtOnce),
    ):
        yield failed


@pytest.mark.slow
@pytest.mark.parametrize("name", WRITERS)
def test_one_failed_call_leaves_the_old_state_or_the_new(name):
    os.mkdir("genomes")
    for seed, path in enumerate(["genomes/a.fa", "genomes/b.fa", "c.fa"]):
        fasta(path, mutated(dna(90, 1), 0.02, seed))
    Path("meta.csv").write_text("label,x\na,1\n")
    cli("index", "-t1", "--per-file", "-o", "base", "genomes")
    command = [*WRITERS[name].split(), "-q"]

    def reset():
        shutil.rmtree("out", ignore_errors=True)
        if name not in ("create", "merge"):
            shutil.copytree("base", "out")

    reset()
    old = contents("out")
    cli(*command)
    new, seen = contents("out"), set()
    for step in itertools.count():
        reset()
        with failing(step) as failed:
            result = cli(*command, status=None)
        if not failed:
            break
        found = contents("out")
        state = new if found.get("metadata.toml") == new["metadata.toml"] else old
        assert state.items() <= found.items() and found.get("metadata.toml") == state.get("metadata.toml"), failed
        assert state is new if result.status == 0 else "Input/output error" in result.err, (failed, result.err)
        seen.add((result.status, state is new))
    assert {(1, False), (0, True)} <= seen


def test_the_old_files_stay_until_the_commit_is_known_to_be_durable():
    cli("index", "-t1", "-o", "idx", fasta("a.fa", dna(99, 1)))
    old, real = contents("idx"), os.fsync

    def fsync(descriptor):
        if Path("idx/metadata.toml").read_bytes() != old["metadata.toml"]:
            raise OSError(errno.EIO, "Input/output error")
        real(descriptor)

    with mock.patch("os.fsync", fsync):
        cli("rebuild", "-t1", "idx", status=1)
    assert old.keys() <= contents("idx").keys()


def test_an_input_that_cannot_be_read_for_now_costs_no_finished_work():
    command = ["index", "-t1", "-o", "idx", fasta("a.fa", dna(500, 1)), fasta("b.fa", dna(500, 2))]
    real, openings = os.open, itertools.count()

    def stale(path, *arguments, **options):
        if str(path).endswith("b.fa") and next(openings):  # the first only tells its format
            raise OSError(errno.ESTALE, "Stale file handle")
        return real(path, *arguments, **options)

    with mock.patch("os.open", stale):
        assert "cannot read b.fa: Stale file handle" in cli(*command, status=1).err
    assert "resuming" in cli(*command).err and info("idx")["kmers"] == 940


@pytest.mark.parametrize(("kind", "status"), [(stat.S_ISDIR, 0), (stat.S_ISREG, 1)], ids=["directory", "file"])
def test_only_a_directory_may_refuse_to_be_synced(kind, status):
    def fsync(descriptor):
        if kind(os.fstat(descriptor).st_mode):
            raise OSError(errno.EINVAL, "Invalid argument")

    with mock.patch("os.fsync", fsync):
        cli("index", "-t1", "-o", "idx", fasta("a.fa", dna(99, 1)), status=status)


@pytest.mark.parametrize("refused", [mmap.MAP_SHARED, mmap.MAP_SHARED | mmap.MAP_PRIVATE])
def test_a_file_system_that_refuses_maps_is_read_all_the_same(refused):
    cli("index", "-t1", "-o", "idx", fasta("a.fa", dna(999, 1)))
    expected, real, granted = dumped("idx"), files._libc(), []

    def map_or_refuse(*arguments):
        if not arguments[3] & refused:
            return granted.append(True) or real.mmap(*arguments)
        files.ctypes.set_errno(errno.ENODEV)
        return files.ctypes.c_void_p(-1).value

    with mock.patch.multiple(files, MAP_FROM_BYTES=1, _libc=lambda: mock.Mock(mmap=map_or_refuse, munmap=real.munmap)):
        assert dumped("idx") == expected
    assert bool(granted) == (refused == mmap.MAP_SHARED)
