"""Asking what is at a path, without guessing.

`os.path.exists`, and `Path.exists` from Python 3.14, answer False on any error. One failed call on a network file
system would then pass for an absent file. Here only "no such file" means absent, and every other error is raised.
"""

import contextlib
import errno
import os
import stat
from pathlib import Path

from obikmer.aliases import PathLike

METADATA = "metadata.toml"  # a folder is an index if it has this file, and the file starts with the signature
SIGNATURE = b'format = "obikmer"\n'


def status_of(path: PathLike, *, follow_links: bool = True) -> os.stat_result | None:
    """None if nothing is there."""
    try:
        return os.stat(path, follow_symlinks=follow_links)
    except (FileNotFoundError, NotADirectoryError):
        return None


def exists(path: PathLike) -> bool:
    return status_of(path) is not None


def is_folder(path: PathLike) -> bool:
    return bool((status := status_of(path)) and stat.S_ISDIR(status.st_mode))


def is_file(path: PathLike) -> bool:
    """Whether it is a regular file, and so no pipe or device."""
    return bool((status := status_of(path)) and stat.S_ISREG(status.st_mode))


def make_folder(path: Path) -> None:
    """Make a folder and its parents, unless they are there. `Path.mkdir` would report a failed `stat` as a clash."""
    if not is_folder(path):
        make_folder(path.parent)
        with contextlib.suppress(FileExistsError):
            return path.mkdir()
        if not is_folder(path):
            raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), os.fspath(path))


def real_path(path: PathLike) -> str:
    """The path with every link followed. It need not exist."""
    try:
        return os.path.realpath(path, strict=True)
    except (FileNotFoundError, NotADirectoryError):
        return os.path.realpath(path)


def index_at_or_above(path: PathLike) -> Path | None:
    """The index that a path is, or that it lies inside, with links followed. The path need not exist."""
    real = Path(real_path(path))
    for folder in (real, *real.parents):
        with contextlib.suppress(OSError):  # a folder that we may not read is not an index that we could spoil
            if is_file(folder / METADATA):
                with open(folder / METADATA, "rb") as file:
                    if file.read(len(SIGNATURE)) == SIGNATURE:
                        return folder
    return None
