"""Messages and progress bars on standard error, and what else the commands have in common."""

import contextlib
import sys
from collections.abc import Iterator
from typing import IO, Any

from obikmer.cli.arguments import Arguments
from obikmer.formats.output import open_output, require_separate
from obikmer.formats.plots.figures import plot_format
from obikmer.operations.job import Job
from obikmer.operations.reporting import Bars, Reporter
from obikmer.operations.samples import as_paths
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


class _Messages(Reporter):
    def __init__(self, arguments: Arguments) -> None:
        self._quiet, self._verbose = arguments["--quiet"], arguments["--verbose"]

    def _print(self, message: str) -> None:
        with contextlib.suppress(OSError):  # the work matters more than its messages
            print(message, file=sys.stderr, flush=True)

    def info(self, message: str) -> None:
        if not self._quiet:
            self._print(message)

    def warning(self, message: str) -> None:
        self._print(f"obikmer: warning: {message}")

    def phase_finished(self, phase: str, seconds: float) -> None:
        if self._verbose:
            self._print(f"{phase}: {seconds:.2f} s")


class Console(Bars):
    def __init__(self, arguments: Arguments) -> None:
        super().__init__(_Messages(arguments), arguments.command, BAR_DELAY_SECONDS)
        self.quiet = arguments["--quiet"]

    def progress(self, phase: str, done: int, total: int | None, unit: str) -> None:
        if not self.quiet and sys.stderr.isatty():
            super().progress(phase, done, total, unit)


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
    given = (arguments.get(name) or [] for name in INPUT_ARGUMENTS)
    inputs = [path for paths in given for path in as_paths(paths)]
    require_separate(inputs, {name: arguments.get(name) for name in OUTPUT_OPTIONS}, arguments.get("INDEX"))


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
