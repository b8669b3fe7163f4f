"""Where results go. Every command and every library function writes through `Outputs`.

The files of one command appear together when it succeeds, or not at all. Standard output, a device or a named pipe
cannot wait like that, and is written in place.
"""

import bz2
import contextlib
import lzma
import os
import re
import stat
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import IO, Any, Self

from obikmer.aliases import PathLike
from obikmer.errors import StandardOutputClosed, UsageError, naming, warn_caller
from obikmer.formats.outputs.assignment_files import AssignmentFiles, open_assignment_files
from obikmer.formats.outputs.bgzf import BgzfCompressor
from obikmer.formats.outputs.clashes import STANDARD_STREAM, require_separate, standard_output_status
from obikmer.formats.outputs.publishing import HiddenFile, Move, publish
from obikmer.formats.streams.compression import Warn
from obikmer.formats.streams.paths import status_of
from obikmer.formats.streams.sources import OWN_DESCRIPTOR

STANDARD_OUTPUT = "standard output"
STANDARD_OUTPUT_PATHS = (STANDARD_STREAM, "/dev/stdout", "/dev/fd/1", "/proc/self/fd/1")
FASTA_SUFFIXES = (".fa", ".fasta", ".fna", ".fas", ".ffn", ".fsa")


def _zstd_compressor() -> Any:
    import zstandard

    return zstandard.ZstdCompressor(write_checksum=True).compressobj()


COMPRESSORS: dict[str, Callable[[], Any]] = {
    ".gz": BgzfCompressor,
    ".bgz": BgzfCompressor,
    ".bgzf": BgzfCompressor,
    ".zst": _zstd_compressor,
    ".bz2": bz2.BZ2Compressor,
    ".xz": lzma.LZMACompressor,
}


def _last_suffix(name: str) -> str:
    found = re.search(r"\.[^./]+$", name)
    return found[0].lower() if found else ""


def format_suffix(path: PathLike | None) -> str:
    """The suffix that says what a file holds, in lower case and without that of its compression.

    >>> format_suffix("counts.KFF.gz"), format_suffix("genome.fa"), format_suffix(None)
    ('.kff', '.fa', '')
    """
    name = "" if path is None else os.fspath(path)
    suffix = _last_suffix(name)
    return _last_suffix(name[: -len(suffix)]) if suffix in COMPRESSORS else suffix


def chosen_format(asked: str | None, path: PathLike | None, formats: Sequence[str]) -> str:
    """The format asked for; else "fasta" for a file that is named like one; else the first of `formats`."""
    if asked is None:
        return "fasta" if format_suffix(path) in FASTA_SUFFIXES else formats[0]
    if asked not in formats:
        raise UsageError(f"--format must be one of {', '.join(formats)}, not {asked!r}")
    return asked


class Output:
    """One stream of bytes, compressed if its name asks for that. Its errors name it.

    Attributes:
        is_dispensable: if it is standard output and its reader goes away, the rest is dropped and the work goes on.
    """

    def __init__(self, name: str, file: IO[bytes]) -> None:
        self.name = name
        self.is_dispensable = False
        self._file = file
        self._is_closed = False
        start_compressor = COMPRESSORS.get(_last_suffix(name))
        self._compressor = start_compressor() if start_compressor else None

    def _call(self, method: Callable[..., object], *arguments: Any) -> None:
        if self._is_closed:
            return
        try:
            method(*arguments)
        except OSError as error:
            if self.name != STANDARD_OUTPUT or not isinstance(error, BrokenPipeError):
                error.filename = self.name
                raise
            self._is_closed = True
            if not self.is_dispensable:
                raise StandardOutputClosed(*error.args) from None

    def write(self, data: bytes | memoryview) -> None:
        self._call(self._file.write, self._compressor.compress(data) if self._compressor else data)

    def writelines(self, blocks: Iterable[bytes]) -> None:
        for block in blocks:
            self.write(block)

    def flush(self) -> None:
        self._call(self._file.flush)

    def finish(self) -> None:
        """End the compressed stream. That is done only after success, so the reader of a pipe can tell a failure."""
        if self._compressor:
            self._call(self._file.write, self._compressor.flush())
        self.flush()


def _close_quietly(file: IO[bytes]) -> None:
    with contextlib.suppress(OSError):
        file.close()


def _is_written_in_place(path: str) -> bool:
    status = status_of(path)
    is_descriptor = bool(OWN_DESCRIPTOR.match(path)) or path.startswith("/dev/std")
    return status is not None and (is_descriptor or not stat.S_ISREG(status.st_mode))


class Outputs:
    """A context that opens all outputs of a command before its work, and publishes them if it ends without an error.

    Args:
        paths: each output's path under the name of its option. `-` is standard output, and None is not written.
        inputs: the files and folders that the command reads, which no output may replace.
        bin_dir: the folder of `assignment_files`.
        mates: the options of the outputs that hold reads and their mates. Neither is of use without the other.
    """

    assignment_files: AssignmentFiles | None = None

    def __init__(
        self,
        paths: Mapping[str, PathLike | None],
        inputs: Iterable[PathLike | None] = (),
        *,
        bin_dir: PathLike | None = None,
        mates: Sequence[str] = (),
        warn: Warn = warn_caller,
    ) -> None:
        given = {option: os.fspath(path) for option, path in paths.items() if path is not None}
        self._paths = {
            option: STANDARD_STREAM if path in STANDARD_OUTPUT_PATHS else path for option, path in given.items()
        }
        self._bin_dir = bin_dir
        self._mates = [option for option in mates if option in given]
        self._warn = warn
        self._by_option: dict[str, Output] = {}
        self._hidden_files: list[HiddenFile] = []
        self._standard_output: Output | None = None
        if [self._paths[option] for option in self._mates] == [STANDARD_STREAM] * 2:
            raise UsageError("the reads and their mates cannot both go to standard output")
        require_separate(self._paths, [path for path in inputs if path is not None], bin_dir)

    def protect(self, inputs: Iterable[PathLike]) -> None:
        """Refuse to replace these inputs too, which became known only later, as from a sample sheet."""
        require_separate(self._paths, list(inputs), self._bin_dir)

    def __getitem__(self, option: str) -> Output:
        return self._by_option[option]

    @property
    def main(self) -> Output:
        """The first output."""
        return next(iter(self._by_option.values()))

    def get(self, option: str) -> Output | None:
        """None if the option was not given."""
        return self._by_option.get(option)

    def _open_standard_output(self) -> Output:
        """It gets a buffer of its own: Python flushes `sys.stdout` at every fork, which would fail on a closed pipe."""
        file = sys.stdout.buffer
        if standard_output_status():
            sys.stdout.flush()
            file = open(sys.stdout.fileno(), "wb", closefd=False)  # noqa: SIM115
            self._stack.callback(_close_quietly, file)
        output = Output(STANDARD_OUTPUT, file)
        has_others = self._bin_dir is not None or set(self._paths.values()) != {STANDARD_STREAM}
        output.is_dispensable = has_others and len(self._mates) < 2
        return output

    def _open(self, path: str) -> Output:
        if path == STANDARD_STREAM:
            with naming(STANDARD_OUTPUT):
                self._standard_output = self._standard_output or self._open_standard_output()
            return self._standard_output
        if _is_written_in_place(path):
            file = open(path, "ab")  # noqa: SIM115
            self._stack.callback(_close_quietly, file)
            return Output(path, file)
        self._hidden_files.append(hidden := HiddenFile(path))
        self._stack.callback(hidden.close)
        return Output(path, hidden.file)

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as self._stack:
            self._stack.push(self._report_lost_mates)
            if self._bin_dir is not None:  # first, as another output may lie in that folder
                self.assignment_files = self._stack.enter_context(open_assignment_files(self._bin_dir, self._warn))
            self._by_option = {option: self._open(path) for option, path in self._paths.items()}
            self._stack.push(self._publish)
            self._stack = self._stack.pop_all()
        return self

    def __exit__(self, *exception: Any) -> None:
        self._stack.__exit__(*exception)

    def _publish(self, _: object, error: BaseException | None, __: object) -> None:
        if error:
            return
        for output in dict.fromkeys(self._by_option.values()):
            output.finish()
        moves: list[Move] = [hidden.finish() for hidden in self._hidden_files]
        publish(moves + (self.assignment_files.finish() if self.assignment_files else []))

    def _report_lost_mates(self, _: object, error: BaseException | None, __: object) -> None:
        if isinstance(error, StandardOutputClosed):
            for path in self._paths.values():
                if path != STANDARD_STREAM:
                    self._warn(f"{path} was not written, because standard output, with its mates, was closed early")


@contextlib.contextmanager
def open_output(path: PathLike, inputs: Iterable[PathLike | None] = ()) -> Iterator[Output]:
    """`Outputs` for a library function that has only one."""
    with Outputs({"output": path}, inputs) as outputs:
        yield outputs["output"]
