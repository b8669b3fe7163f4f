"""Progress bars, and the frame in which a command opens its outputs and does its work."""

import contextlib
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from obikmer.cli.arguments import Arguments
from obikmer.cli.printing import print_message
from obikmer.formats.outputs.output import Outputs
from obikmer.formats.plots.figures import plot_format
from obikmer.operations.gathering.samples import as_paths
from obikmer.operations.job import Job
from obikmer.operations.reporting import Bars, PythonWarnings
from obikmer.pipeline.cluster import connected
from obikmer.store.snapshot import Snapshot

if TYPE_CHECKING:
    from obikmer.operations.querying.extraction import ReadOutputs
    from obikmer.operations.querying.reads import Reads

BAR_DELAY_SECONDS = 0.3
# Every argument that names a file is in one of these two lists, and a test holds that.
INPUT_ARGUMENTS = (
    "INPUT",
    "REFERENCE",
    "ASSEMBLY",
    "--mate",
    "--input-list",
    "--reference",
    "--samples",
    "--histogram",
    "--csv",
)
OUTPUT_OPTIONS = (
    "--output",
    "--mate-output",
    "--single-output",
    "--report",
    "--kraken-report",
    "--tree-output",
    "--histogram-output",
    "--plot",
    "--per-sequence",
    "--errors",
    "--colours",
)


class _Messages(PythonWarnings):
    """Warnings go the same way as in the library, and `printed_warnings` prints them."""

    def __init__(self, arguments: Arguments) -> None:
        self._quiet = arguments["--quiet"]
        self._verbose = arguments["--verbose"]

    def info(self, message: str) -> None:
        if not self._quiet:
            print_message(message)

    def phase_finished(self, phase: str, seconds: float) -> None:
        if self._verbose:
            print_message(f"{phase}: {seconds:.2f} s")

    def kernels_chosen(self, choice: str) -> None:
        if self._verbose:
            print_message(f"kernels: {choice}")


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


def _outputs(arguments: Arguments, console: Console) -> Outputs:
    if arguments.get("--plot"):
        plot_format(arguments["--plot"])
    paths = {option: arguments.get(option) for option in OUTPUT_OPTIONS}
    paths["--output"] = paths["--output"] or "-"
    inputs = [path for name in INPUT_ARGUMENTS for path in as_paths(arguments.get(name) or [])]
    mates = ("--output", "--mate-output")
    return Outputs(paths, inputs, bin_dir=arguments.get("--bin-dir"), mates=mates, warn=console.warning)


@contextlib.contextmanager
def writing(arguments: Arguments) -> Iterator[tuple[Job, Outputs]]:
    """The frame of a command that writes results. All its outputs are open, under the names of their options."""
    console = Console(arguments)
    with (
        _outputs(arguments, console) as outputs,
        cluster(arguments) as client,
        Job(arguments.resources(), console, client, arguments.get("--reference")) as job,
    ):
        yield job, outputs


@contextlib.contextmanager
def reading(arguments: Arguments) -> Iterator[tuple[Job, Snapshot, Outputs]]:
    """`writing`, for a command that reads an index."""
    with writing(arguments) as (job, outputs):
        yield job, Snapshot.open(arguments["INDEX"]), outputs


@contextlib.contextmanager
def filtering(arguments: Arguments) -> Iterator[tuple[Job, Snapshot, "Reads", "ReadOutputs"]]:
    """`reading`, for a command that writes some of its reads."""
    # Imported here, so that a build does not wait for the modules that answer queries.
    from obikmer.operations.querying.extraction import ReadOutputs, require_mate_outputs
    from obikmer.operations.querying.reads import Reads

    reads = Reads(arguments["INPUT"], arguments["--mate"], arguments["--interleaved"])
    require_mate_outputs(reads, arguments["--mate-output"], arguments["--single-output"])
    with reading(arguments) as (job, snapshot, outputs):
        sides = outputs.get("--mate-output"), outputs.get("--single-output")
        yield job, snapshot, reads, ReadOutputs(outputs.main, *sides)
