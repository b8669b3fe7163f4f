"""Signals end a run, and leave nothing behind."""

import contextlib
import os
import signal
import subprocess
import time
from pathlib import Path

import oracle
import psutil
import pytest
from helpers import COMMAND, GENOME, cli, counts_in, fasta


def heed_interrupts():
    """A shell starts a background job with SIGINT ignored, and the suite may be such a job."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@contextlib.contextmanager
def endless_build():
    """A build that is waiting for more input, and its processes."""
    segments = set(Path("/dev/shm").glob("obikmer_*"))
    command = [*COMMAND, "index", "-t2", "-o", "idx", "-"]
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, **pipes, start_new_session=True, preexec_fn=heed_interrupts) as process:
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


@pytest.mark.slow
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
