"""Messages and progress bars on standard error, and what else the commands have in common."""

import contextlib
import os
import sys
import threading
from collections.abc import Iterator
from typing import IO, Any

from obikmer.cli.arguments import Arguments
from obikmer.errors import UsageError
from obikmer.formats.output import open_output
from obikmer.formats.paths import exists, is_file, real_path
from obikmer.formats.plots.figures import plot_format
from obikmer.operations.job import Job, Reporter
from obikmer.pipeline.cluster import connected
from obikmer.store.snapshot import Snapshot

BAR_DELAY_SECONDS = 0.3
INPUT_ARGUMENTS = ("INPUT", "REFERENCE", "ASSEMBLY", "--mate")
OUTPUT_OPTIONS = (
    "--output",
    "--mate-output",
    "--report",
    "--tree-output",
    "--histogram-output",
    "--plot",
    "--bin-dir",
    "--per-sequence",
    "--errors",
)


class Console(Reporter):
    def __init__(self, arguments: Arguments) -> None:
        self.quiet, self.verbose = arguments["--quiet"], arguments["--verbose"]
        self._bar: Any = None

    def _print(self, message: str) -> None:
        if self._bar is not None:
            self._bar.clear()
        with contextlib.suppress(OSError):  # the work matters more than its messages
            print(message, file=sys.stderr, flush=True)

    def info(self, message: str) -> None:
        if not self.quiet:
            self._print(message)

    def warning(self, message: str) -> None:
        self._print(f"obikmer: warning: {message}")

    def progress(self, phase: str, done: int, total: int | None, unit: str) -> None:
        if self.quiet or not sys.stderr.isatty():
            return
        if self._bar is None:
            from tqdm import tqdm

            tqdm.monitor_interval = 0  # no thread, as workers are forked
            tqdm.set_lock(threading.RLock())  # its own would be a named semaphore
            in_bytes = unit == "B"
            self._bar = tqdm(
                desc=phase,
                total=total,
                unit=unit if in_bytes else f" {unit}",
                unit_scale=in_bytes,
                leave=False,
                delay=BAR_DELAY_SECONDS,
            )
        self._bar.update(done - self._bar.n)

    def phase_finished(self, phase: str, seconds: float) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None
        if self.verbose:
            self._print(f"{phase}: {seconds:.2f} s")


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def describe_index(path: str) -> str:
    # Imported here, so that a quiet build does not wait for the modules that answer queries.
    from obikmer.operations.open_index import Index

    facts = Index(path).info()
    content = f"{plural(facts['kmers'], 'k-mer')} of {plural(len(facts['genomes']), 'genome')}"
    return f"{path}: {content}, {plural(1 << facts['partition_bits'], 'partition')}, {facts['bytes'] / 1e6:,.1f} MB"


def cluster(arguments: Arguments) -> contextlib.AbstractContextManager[Any]:
    return connected(arguments["--scheduler"]) if arguments.get("--scheduler") else contextlib.nullcontext()


def refuse_overwriting(arguments: Arguments) -> None:
    """No output file may be an input, another output, or inside the index."""
    taken: dict[str, str] = {}
    for name in INPUT_ARGUMENTS:
        paths = arguments.get(name) or []
        taken |= {real_path(path): "an input" for path in ([paths] if isinstance(paths, str) else paths)}
    index = real_path(arguments["INDEX"]) if arguments.get("INDEX") else None
    for name in OUTPUT_OPTIONS:
        if (path := arguments.get(name)) in (None, "-") or (exists(path) and not is_file(path)):
            continue
        real = real_path(path)
        if exists(real) and any(real.startswith(folder + os.sep) for folder in taken):
            taken[real] = "an input"
        if real in taken or (index and real.startswith(index + os.sep)):
            raise UsageError(f"{name} {path} is {taken.get(real, 'inside the index')}; choose another file")
        taken[real] = f"also {name}"


def check_outputs(arguments: Arguments) -> None:
    """Find out before the work whether its results can be written."""
    refuse_overwriting(arguments)
    if arguments.get("--plot"):
        plot_format(arguments["--plot"])


@contextlib.contextmanager
def second_output(job: Job, path: str) -> Iterator[IO[bytes]]:
    """A file that is whole only if the main output is."""
    try:
        with open_output(path) as stream:
            yield stream
    except BrokenPipeError:
        job.warn(f"{path} was not written, because an output was closed early")
        raise


@contextlib.contextmanager
def reading(arguments: Arguments) -> Iterator[tuple[Job, Snapshot, IO[bytes]]]:
    """The frame of a command that reads an index and writes one output."""
    check_outputs(arguments)
    snapshot = Snapshot.open(arguments["INDEX"])
    with (
        cluster(arguments) as client,
        open_output(arguments["--output"]) as output,
        Job(arguments.resources(), Console(arguments), client) as job,
    ):
        yield job, snapshot, output
