"""Kills, signals, full disks, second writers and damaged files."""

import contextlib
import errno
import itertools
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from unittest import mock

import oracle
import psutil
import pytest
from helpers import COMMAND, cli, contents, counts_in, dna, dumped, fasta, info, mutated, shell, tiny_buffers

import obikmer
from obikmer.stages.index import Indexer
from obikmer.stages.scatter import Scatter
from obikmer.store.transaction import Transaction

GENOME = dna(600, 1)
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


@pytest.fixture
def base():
    for seed, name in enumerate("abc"):
        fasta(f"{name}.fa", mutated(GENOME, 0.02, seed))
    Path("meta.csv").write_text("label,x\na,1\n")
    cli("index", "-t1", "-p1", "--with-counts", "-o", "base", "a.fa")
    cli("index", "-t1", "-o", "base", "b.fa")
    cli("index", "-t1", "-m11", "--with-counts", "-o", "other", "c.fa")


def changes_the_disk(event, arguments):
    writes = event == "open" and isinstance(arguments[2], int) and arguments[2] & (os.O_WRONLY | os.O_RDWR)
    return writes or event in ("os.rename", "os.remove", "os.mkdir", "os.rmdir")


def run_until(step, command, disaster):
    """In a child, call `disaster` just before the command's `step`-th change to the disk. True if it got there."""
    if not (pid := os.fork()):
        steps = itertools.count()
        sys.addaudithook(lambda *event: changes_the_disk(*event) and next(steps) == step and disaster())
        status = 99
        try:
            status = cli(*command, status=None).status
        finally:
            os._exit(status if next(steps) <= step or status == 99 else 50)
    status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    assert status in (0, 50, -signal.SIGKILL)
    return status != 0


def killed():
    os.kill(os.getpid(), signal.SIGKILL)


def disk_full():
    raise OSError(errno.ENOSPC, "No space left on device")


def state(path):
    if not Path(path, "metadata.toml").exists():
        assert "error" in cli("info", path, status=1).err
        return None
    assert obikmer.check(path, resources=obikmer.Resources(threads=1)) == []
    return Path(path, "metadata.toml").read_bytes()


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
    for step in itertools.count():
        reset()
        if not run_until(step, command, disaster):
            break
        seen.add(found := state("out"))
        # Once they are done, these two name a genome that is no longer there.
        cli(*command, status=2 if found == new and name in ("rebuild", "utils") else 0)
        assert contents("out") == finished, step
        assert not contents("tmp")
    assert seen == {old, new}


@contextlib.contextmanager
def interrupted_at(stage, call):
    original, calls = stage.process, itertools.count(1)

    def process(self, item):
        if next(calls) == call:
            raise KeyboardInterrupt
        return original(self, item)

    with mock.patch.object(stage, "process", process):
        yield


@pytest.fixture
def build():
    files = [fasta(f"{seed}.fa", dna(4000, seed)) for seed in range(3)]
    command = ["index", "-t1", "-p3", "--with-counts", *files, "-o"]
    cli(*command, "whole")
    with tiny_buffers(500):
        yield [*command, "idx"]


def test_a_build_resumes_from_its_inputs_and_its_partitions(build):
    with interrupted_at(Scatter, 25):
        cli(*build, status=130)
    assert "not built yet" in cli("dump", "idx", status=1).err
    cli(*build, "--min-count", "many", status=2)
    with interrupted_at(Indexer, 4):
        assert "resuming the interrupted build: 2 of 3 inputs read, 0 partitions" in cli(*build, status=130).err
    Path("idx/part_00001/layer_0/tiles.bin").write_bytes(b"lost in a power cut")
    with interrupted_at(Scatter, 1), interrupted_at(Indexer, 7):
        err = cli(*build).err
    assert "3 of 3 inputs read, 2 partitions built" in err and "3 records, 12,000 bases" in err
    assert contents("idx") == contents("whole")


@pytest.mark.parametrize(
    "reason", ["the inputs have changed", "the options have changed", "files are missing or damaged"]
)
def test_a_build_starts_afresh_and_says_why(build, reason):
    with interrupted_at(Indexer, 4):
        cli(*build, *["--theta=0.9"] * ("options" in reason), status=130)
    if "inputs" in reason:
        os.utime("1.fa", (0, 0))
    elif "damaged" in reason:
        next(Path("idx").rglob("*.skmer")).write_bytes(b"")
    assert reason in cli(*build).err
    assert contents("idx") == contents("whole")


def test_an_interrupted_build_outlives_refused_commands_and_copies(base):
    command = ["index", "-t1", "-o", "base", "c.fa", "--tmp-dir"]
    with interrupted_at(Indexer, 2):
        cli(*command, "tmp", status=130)
    cli("rebuild", "--drop", "nosuch", "base", status=2)
    for copy in ("copy", "moved"):
        shutil.copytree("base", copy)
    cli("utils", "--new-label", "z=a", "copy")
    assert "--tmp-dir has changed" in cli("index", "-o", "moved", "c.fa", "--tmp-dir", "larger").err
    assert "1 partitions built" in cli(*command, "tmp").err
    assert contents("base") == contents("moved")


def test_many_counted_samples_get_more_partitions_and_a_reckoning_of_their_memory():
    files = [fasta(f"s{number}.fa", [dna(100_000, 1)] * (1 + number % 2)) for number in range(50)]
    cli("index", "--per-file", "--with-counts", "-o", "idx", *files)
    assert info("idx")["partition_bits"] >= 1
    cli("rebuild", "-p0", "idx")
    for command in ("check idx", "dump idx", "rebuild idx", "index --label new -o idx s0.fa"):
        assert "raise --max-memory" in cli(*command.split(), "--max-memory", "230M", status=1).err


@contextlib.contextmanager
def endless_build():
    """A build that is waiting for more input, and its processes."""
    segments = set(Path("/dev/shm").glob("obikmer_*"))
    command = [*COMMAND, "index", "-t2", "-o", "idx", "-"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE, start_new_session=True) as process:
        try:
            process.stdin.write(f">a\n{GENOME}\n".encode() * 2000)
            process.stdin.flush()
            family = psutil.Process(process.pid).children(recursive=True)
            mapped = {Path(m.path.removesuffix(" (deleted)")) for m in psutil.Process(process.pid).memory_maps()}
            ours = {path for path in mapped if path.name.startswith("obikmer_")} - segments
            assert len(ours) == 1
            yield process, family
            deadline = time.monotonic() + 20
            while any(map(is_alive, family)):
                assert time.monotonic() < deadline
                time.sleep(0.05)
            assert not ours.pop().exists()
        finally:
            process.kill()


def is_alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE


@pytest.mark.parametrize(
    ("blow", "status", "message"),
    [
        (lambda process, _: os.killpg(process.pid, signal.SIGINT), 130, "interrupted"),
        (lambda process, _: process.terminate(), 143, "terminated"),
        (lambda _, family: max(family, key=lambda child: child.pid).kill(), 1, "Scatter worker was killed by signal 9"),
        (lambda process, _: process.kill(), -9, ""),
    ],
    ids=["Ctrl-C", "SIGTERM", "worker killed", "parent killed"],
)
def test_signals_leave_no_process_no_segment_and_no_lock(blow, status, message):
    with endless_build() as (process, family):
        assert "another command is writing" in cli("index", "-o", "idx", fasta("a.fa", GENOME), status=1).err
        blow(process, family)
        assert process.wait(20) == status
        err = process.stderr.read().decode()
        assert message in err and "Traceback" not in err
    assert "input from a pipe" in cli("index", "-o", "idx", "a.fa").err
    assert counts_in("idx") == oracle.count([GENOME], 31)


def test_a_failing_write_is_named_and_leaves_no_output(base):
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
        assert not run_until(0, command.split(), killed)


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


@pytest.mark.parametrize("options", ["", "--with-counts", "--layout mphf --with-counts", "--approx"])
def test_every_damaged_file_is_named_and_never_gives_a_wrong_answer(base, options):
    index = "damaged"
    for file in ("a.fa", "b.fa"):
        cli("index", "-t1", *options.split(), "-o", index, file)
    query = ["query", "-t1", "--detail", index, "c.fa"]
    expected = cli(*query).out
    for name, data in contents(index).items():
        flips = [data[:at] + bytes([data[at] ^ 0x40]) + data[at + 1 :] for at in (0, 17, len(data) // 2, len(data) - 1)]
        for damage in [None, b"", data[:-1], data + b"\0", *flips]:
            Path(index, name).unlink() if damage is None else Path(index, name).write_bytes(damage)
            assert name in cli("check", "-t1", index, status=1).err
            result = cli(*query, status=None)
            assert (result.status, result.out) == (0, expected) or (result.status == 1 and name in result.err)
            if damage is None or len(damage) != len(data):
                assert name in cli("info", index, status=1).err
        Path(index, name).write_bytes(data)


def test_check_finds_wrong_content_behind_right_checksums(base):
    from obikmer.kernels.arrays.bbhash import BBHash

    original = BBHash.build
    with mock.patch.object(BBHash, "build", lambda keys: (original(keys)[0], original(keys)[1][::-1])):
        cli("index", "-t1", "--layout=mphf", "-o", "wrong", "a.fa")
    assert "layer_0: the evidence refuses" in cli("check", "wrong", status=1).err


def test_a_newer_format_is_named(base):
    path = Path("base/metadata.toml")
    path.write_text(path.read_text().replace("format_version = 2", "format_version = 3"))
    assert "newer format version 3" in cli("query", "base", "a.fa", status=1).err


def test_memory_errors_name_the_option_and_the_build_resumes_with_more():
    command = ["index", "-p0", "-o", "idx", fasta("a.fa", dna(20_000, 1))]
    assert "--max-memory 50M is too little" in cli(*command, "--max-memory", "50M", status=1).err
    with mock.patch("obikmer.store.memory.BUILDING_BYTES_PER_KMER", 20_000):
        assert "raise --max-memory, or raise -p" in cli(*command, "--max-memory", "400M", status=1).err
        assert "resuming" in cli(*command, "--max-memory", "1G").err
    assert info("idx")["kmers"] == 20_000 - 30


def test_a_partition_past_its_share_gets_fewer_workers():
    fasta("a.fa", dna(20_000, 1))
    with (
        mock.patch("obikmer.store.memory.BUILDING_BYTES_PER_KMER", 20_000),
        mock.patch("obikmer.operations.building.indexing.UNEVENNESS", 0),
    ):
        assert "going on with 1 worker" in cli("index", "-t2", "-p1", "--max-memory", "400M", "-o", "idx", "a.fa").err
    assert info("idx")["kmers"] == 20_000 - 30
