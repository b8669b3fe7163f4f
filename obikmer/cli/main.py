"""The list of commands, and the one place that turns whatever ends a command into a line and an exit status."""

import errno
import gc
import importlib
import os
import re
import signal
import sys
from collections.abc import Sequence

from obikmer import __version__
from obikmer.cli.arguments import parse, suggestion
from obikmer.cli.printing import discard, print_message, print_result, printed_warnings
from obikmer.errors import ObikmerError, StandardOutputClosed, UsageError

HELP = """\
obikmer: count, index, query and compare DNA as sets of k-mers.

Usage:
  obikmer COMMAND [ARGUMENT...]
  obikmer COMMAND --help
  obikmer --version

Building:
  index      Create an index from sequence files, or add genomes to one
  merge      Join several indexes into a new one
  rebuild    Rewrite an index as one layer, filtering k-mers or genomes
  reindex    Convert between exact and approximate evidence
  annotate   Add metadata to genomes from a table, or print it
  utils      Rename a genome, or compile the kernels

Asking about sequences:
  query      Count each sequence's k-mers in each genome
  classify   Assign each read to a genome or a lineage
  extract    Keep, or remove, the reads that match
  deplete    Remove the reads of a host

Asking about a sample:
  screen     Say which genomes are in a sample, and how deep
  qc         Say how right and how complete an assembly is
  estimate   Size up a genome from its reads, or work out approximate parameters
  spectrum   Print a genome's k-mer histogram

Comparing genomes:
  distance   Distances between genomes, with trees and heat maps
  pangenome  The growth and the core of a collection
  markers    Find the stretches of a reference that only some genomes have

Exporting:
  dump       Print the k-mers and their counts
  graph      Print the maximal unitigs and their links, as GFA or FASTA
  unitig     Print the unitigs of each partition as FASTA
  superkmer  Cut sequences into canonical super-kmers

Inspecting an index:
  info       Describe an index
  check      Verify an index

For your shell:
  completion  Print a script that completes commands and options

Examples:
  obikmer index --per-file -o genomes.idx genomes/
  obikmer query genomes.idx reads.fq.gz > matches.fa
  obikmer distance --tree nj genomes.idx
"""
COMMANDS = re.findall(r"^  (\w+)  +[A-Z]", HELP, re.MULTILINE)
OTHER_NAMES = {  # what other tools call these jobs
    "index": "build count create add sketch import",
    "query": "search lookup find",
    "extract": "filter",
    "deplete": "dehost scrub decontaminate clean",
    "screen": "gather profile",
    "spectrum": "histo histogram hist",
    "distance": "compare dist triangle tree",
    "dump": "export print",
    "graph": "gfa compact",
    "info": "stats describe",
    "check": "verify validate",
    "utils": "rename",
}
SINGLE_THREADED_LIBRARIES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")
FAILURE = 1
WRONG_USAGE = 2
INTERRUPTED = 130
TERMINATED = 143


class Terminated(BaseException):
    """SIGTERM or SIGHUP, raised so that workers and temporary files are cleared up as after Ctrl-C."""


def _terminate(*_: object) -> None:
    raise Terminated


def _dispatch(argv: Sequence[str]) -> int:
    if not argv:
        print_message(HELP.rstrip())
        return WRONG_USAGE
    name = argv[0]
    rest = list(argv[1:])
    if name == "help" and rest:
        name = rest[0]
        rest = ["--help"]
    if name in ("-h", "--help", "help", "--version"):
        print_result(f"obikmer {__version__}" if name == "--version" else HELP.rstrip())
        return 0
    if name not in COMMANDS:
        meant = [command for command, words in OTHER_NAMES.items() if name.lower() in words.split()]
        advice = f"; did you mean {meant[0]}?" if meant else suggestion(name, COMMANDS) or "; see `obikmer --help`"
        raise UsageError(f"there is no command {name!r}{advice}")
    command = importlib.import_module(f"obikmer.cli.{name}")
    arguments = parse(name, command.USAGE, rest)
    if arguments is None:
        print_result(command.USAGE.strip())
        return 0
    from obikmer.cli.startup import load_numpy
    from obikmer.pipeline.machine import keep_freed_memory

    load_numpy()
    keep_freed_memory()
    with printed_warnings():
        arguments.read_input_list()
        command.run(arguments)
    return 0


def _explained(error: OSError) -> str:
    advice = "; free some space" if error.errno in (errno.ENOSPC, errno.EDQUOT) else ""
    if advice and str(error.filename).endswith((".skmer", ".shard")):
        advice += ", or point --tmp-dir elsewhere"
    return f"{error.filename}: {error.strerror}{advice}" if error.filename else f"{error.strerror or error}{advice}"


def _failed(message: object, status: int) -> int:
    print_message(f"obikmer: error: {message}")
    return status


def run(argv: Sequence[str]) -> int:
    """Run one command, and turn whatever ends it into a line and an exit status."""
    try:
        return _dispatch(argv)
    except StandardOutputClosed:
        return 0
    except UsageError as error:
        return _failed(error, WRONG_USAGE)
    except ObikmerError as error:
        return _failed(error, FAILURE)
    except OSError as error:
        return _failed(_explained(error), FAILURE)
    except MemoryError:
        return _failed("out of memory; set --max-memory to what this machine really gives, or lower --threads", FAILURE)
    except KeyboardInterrupt:
        return _failed("interrupted", INTERRUPTED)
    except Terminated:
        return _failed("terminated", TERMINATED)


def main() -> int:
    for name in SINGLE_THREADED_LIBRARIES:  # --threads counts processes, and each should be one busy thread
        os.environ.setdefault(name, "1")
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) is signal.SIG_DFL:  # nohup must keep its effect
            signal.signal(number, _terminate)
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # if it was left ignored, we could not say how a worker died
    if sys.stdout is None:  # closed by the caller: writing must fail like any other write
        sys.stdout = os.fdopen(os.open(os.devnull, os.O_RDONLY), "w")
    sys.stderr = sys.stderr or os.fdopen(os.open(os.devnull, os.O_WRONLY), "w")
    gc.set_threshold(100_000)  # importing makes many objects and no garbage
    status = run(sys.argv[1:])
    gc.freeze()  # spares a last collection at exit
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:  # else Python would try again on its way out, and complain
            discard(stream)
    return status
