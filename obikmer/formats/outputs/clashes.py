"""Refusing, before any work, the outputs that would destroy an input, an index or each other.

Files are compared by device and inode, so a link or a redirection hides nothing.
"""

import contextlib
import os
import stat
import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from obikmer.aliases import PathLike
from obikmer.errors import InputError, UsageError
from obikmer.formats.outputs.assignment_files import is_assignment_file
from obikmer.formats.streams.paths import index_at_or_above, real_path, status_of
from obikmer.formats.streams.sources import files_under

Identity = tuple[int, int] | str  # the device and inode of a file, or the real path of one that does not exist yet
STANDARD_STREAM = "-"


def standard_output_status() -> os.stat_result | None:
    """None if standard output is no file of the system, as when a program captures it."""
    try:
        return os.fstat(sys.stdout.fileno())
    except (OSError, ValueError, AttributeError):
        return None


def _input_files(inputs: Iterable[str]) -> Iterator[tuple[str, os.stat_result]]:
    """Each file that may be read, with its name. A path that cannot be read is left for its reader to report."""
    for path in inputs:
        with contextlib.suppress(OSError, InputError):
            if path == STANDARD_STREAM:
                yield "standard input", os.fstat(0)
                continue
            for file in files_under(path) if os.path.isdir(path) else [path]:
                with contextlib.suppress(OSError):
                    yield file, os.stat(file)


def _require_outside_indexes(described: str, path: PathLike) -> None:
    if index := index_at_or_above(path):
        place = "an index" if str(index) == real_path(path) else f"inside the index {index}"
        raise UsageError(f"{described} is {place}; choose another place")


def _require_apart_from_bins(described: str, path: str, bin_dir: PathLike) -> None:
    real = Path(real_path(path))
    folder = Path(real_path(bin_dir))
    if folder.is_relative_to(real):
        raise UsageError(f"{described} is also a folder of the bins; choose another file")
    if real.parent == folder and is_assignment_file(real.name):
        raise UsageError(f"{described} is inside the folder of the bins, where a bin could replace it")


def require_separate(outputs: Mapping[str, str], inputs: Iterable[PathLike], bin_dir: PathLike | None) -> None:
    """Raise UsageError for a clash. `outputs` has each path under the name of its option; `-` is standard output."""
    if bin_dir is not None:
        _require_outside_indexes(f"--bin-dir {os.fspath(bin_dir)}", bin_dir)
    written: dict[Identity, str] = {}
    for option, path in outputs.items():
        is_standard = path == STANDARD_STREAM
        described = "standard output" if is_standard else f"{option} {path}"
        status = standard_output_status() if is_standard else status_of(path)
        if not is_standard:
            _require_outside_indexes(described, path)
            if bin_dir is not None:
                _require_apart_from_bins(described, path, bin_dir)
        if not stat.S_ISREG(status.st_mode) if status else is_standard:
            continue  # a device or a pipe is written in place, and replaces nothing
        identity = (status.st_dev, status.st_ino) if status else real_path(path)
        if written.setdefault(identity, described) != described:
            raise UsageError(f"{described} is also {written[identity]}; choose another file")
    if all(isinstance(identity, str) for identity in written):
        return  # no output exists yet, so the folders of the inputs need not be searched
    named = {os.fspath(path) for path in inputs}
    for name, status in _input_files(sorted(named)):
        output = written.get((status.st_dev, status.st_ino))
        # `query INDEX folder > folder/out.fa` makes an empty file there, which the reader skips.
        if output and (status.st_size or name in named or output != "standard output"):
            raise UsageError(f"{output} is an input ({name}); choose another file")
