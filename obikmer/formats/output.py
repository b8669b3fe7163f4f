"""Where results go: standard output, or a file that appears whole or not at all."""

import bz2
import contextlib
import io
import lzma
import os
import re
import stat
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import IO, Any

from obikmer.aliases import PathLike
from obikmer.errors import UsageError
from obikmer.formats.bgzf import BgzfWriter
from obikmer.formats.paths import exists, is_file, real_path, status_of
from obikmer.formats.sources import OWN_DESCRIPTOR

FASTA_NAME = re.compile(r"\.(fa|fasta|fna|fas|ffn|fsa)(\.(gz|bgz|zst|bz2|xz))?$", re.IGNORECASE)


@contextlib.contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """A failed write does not say which file it was for."""
    try:
        yield
    except OSError as error:
        error.filename = error.filename or os.fspath(path)
        raise


def _open_unnamed(folder: str) -> int | None:
    """A file that vanishes with the process, even a killed one, where the file system has them."""
    with contextlib.suppress(OSError, AttributeError):
        if os.path.isdir("/proc/self/fd"):
            return os.open(folder, os.O_TMPFILE | os.O_WRONLY, 0o666)
    return None


def _give_name(descriptor: int, path: str) -> None:
    own = os.open("/proc/self/fd", os.O_RDONLY)
    try:
        os.link(str(descriptor), path, src_dir_fd=own, follow_symlinks=True)
    finally:
        os.close(own)


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[IO[bytes]]:
    name = os.fspath(path)
    existing = status_of(name)
    if existing and (not stat.S_ISREG(existing.st_mode) or OWN_DESCRIPTOR.match(name) or name.startswith("/dev/std")):
        with open(name, "ab") as file:  # a device or a pipe cannot be replaced
            yield file
        return
    folder, base = os.path.split(real_path(name))
    partial = os.path.join(folder, f".{base[:100]}.{os.urandom(4).hex()}.partial")
    try:
        unnamed = _open_unnamed(folder)
        with open(partial if unnamed is None else unnamed, "wb") as file:
            yield file
            if unnamed is not None:
                _give_name(unnamed, partial)
        if existing:
            os.chmod(partial, stat.S_IMODE(existing.st_mode))
        os.replace(partial, os.path.join(folder, base))
    except BaseException as error:
        with contextlib.suppress(OSError):
            os.unlink(partial)
        if isinstance(error, OSError) and error.filename == partial:
            error.filename = name
        raise


def _compressing(file: IO[bytes], name: str) -> Any:
    if name.lower().endswith((".gz", ".bgz", ".bgzf")):
        return BgzfWriter(file)
    if name.lower().endswith(".zst"):
        import zstandard

        return zstandard.ZstdCompressor(write_checksum=True).stream_writer(file, closefd=False)
    if name.lower().endswith(".bz2"):
        return bz2.BZ2File(file, "wb")
    return lzma.LZMAFile(file, "wb") if name.lower().endswith(".xz") else contextlib.nullcontext(file)


def _buffered(stream: Any) -> Any:
    """With PYTHONUNBUFFERED, standard output is a raw file, whose `write` may take only a part of the data."""
    return (
        open(stream.fileno(), "wb", closefd=False)
        if isinstance(stream, io.RawIOBase)
        else contextlib.nullcontext(stream)
    )


@contextlib.contextmanager
def open_output(path: PathLike | None) -> Iterator[IO[bytes]]:
    """Standard output for None or `-`; else a file, compressed if its name ends in .gz, .bgz, .zst, .bz2 or .xz."""
    if path is None or os.fspath(path) == "-":
        with naming("standard output"), _buffered(sys.stdout.buffer) as stream:
            yield stream
            stream.flush()
    else:
        with naming(path), replacing(path) as file, _compressing(file, os.fspath(path)) as stream:
            yield stream


def chosen_format(asked: str | None, path: PathLike | None, formats: Sequence[str]) -> str:
    """The format asked for; else "fasta" for a file that is named like one; else the first of `formats`."""
    if asked is None:
        return "fasta" if path is not None and FASTA_NAME.search(os.fspath(path)) else formats[0]
    if asked not in formats:
        raise UsageError(f"--format must be one of {', '.join(formats)}, not {asked!r}")
    return asked


def require_separate(
    inputs: Iterable[PathLike], outputs: Mapping[str, PathLike | None], index: PathLike | None
) -> None:
    """No output may be an input, another output, or inside the index. `outputs` has them by their options' names."""
    taken, root = {real_path(path): "an input" for path in inputs}, real_path(index) if index else None
    for name, path in outputs.items():
        if path is None or path == "-" or (exists(path) and not is_file(path)):
            continue
        real = real_path(path)
        if exists(real) and any(real.startswith(folder + os.sep) for folder in taken):
            taken[real] = "an input"
        if real in taken or (root and real.startswith(root + os.sep)):
            raise UsageError(f"{name} {os.fspath(path)} is {taken.get(real, 'inside the index')}; choose another file")
        taken[real] = f"also {name}"
