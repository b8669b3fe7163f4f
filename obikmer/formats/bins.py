"""A folder with a file of records for each assignment. Only one file is open at a time, however many there are."""

import contextlib
import itertools
import os
import re
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

from msgspec import Struct

from obikmer.aliases import PathLike
from obikmer.errors import UsageError
from obikmer.formats.compression import Warn
from obikmer.formats.output import naming
from obikmer.formats.paths import make_folder

BUFFER_BYTES = 16 << 20
MAX_NAME_BYTES = 200
UNSAFE = re.compile(r"^[.-]|[^\w.+-]+")
SUFFIXES = {b"@": ".fastq", b">": ".fasta", b"L": ".gb", b"I": ".embl"}


class BinText(Struct, frozen=True):
    """`ending` follows the assignment in the name of the file, as `_R1.fastq` does."""

    assignment: str
    ending: str
    text: bytes


def suffix_for(text: bytes) -> str:
    return SUFFIXES.get(text[:100].lstrip()[:1], ".fasta")


class Bins:
    def __init__(self, folder: Path, warn: Warn) -> None:
        self._folder, self._warn = folder, warn
        self._stems: dict[str, str] = {}
        self._taken: set[str] = set()
        self._waiting: defaultdict[str, list[bytes]] = defaultdict(list)
        self._waiting_bytes = 0

    def _stem(self, assignment: str) -> str:
        """A name that is safe on any file system, and differs from the others by more than its case."""
        if assignment not in self._stems:
            stem = plain = (
                UNSAFE.sub("_", assignment).encode()[-MAX_NAME_BYTES:].decode(errors="ignore").lstrip(".-") or "_"
            )
            numbers = itertools.count(2)
            while stem.casefold() in self._taken:
                stem = f"{plain}_{next(numbers)}"
            if stem != plain:
                self._warn(f"the reads of {assignment!r} go to files called {stem}, as {plain} is taken")
            self._stems[assignment] = stem
            self._taken.add(stem.casefold())
        return self._stems[assignment]

    def add(self, parts: Iterable[BinText]) -> None:
        for part in parts:
            self._waiting[self._stem(part.assignment) + part.ending].append(part.text)
            self._waiting_bytes += len(part.text)
        if self._waiting_bytes >= BUFFER_BYTES:
            self.flush()

    def flush(self) -> None:
        for name, texts in self._waiting.items():
            with naming(self._folder.parent / name), open(self._folder / name, "ab") as file:
                file.writelines(texts)
        self._waiting, self._waiting_bytes = defaultdict(list), 0


@contextlib.contextmanager
def open_bins(path: PathLike, warn: Warn) -> Iterator[Bins]:
    """The files appear in the folder only if all goes well."""
    make_folder(folder := Path(path))
    if earlier := [name for name in sorted(os.listdir(folder)) if name.endswith(tuple(SUFFIXES.values()))]:
        raise UsageError(f"--bin-dir {folder} has sequence files already, such as {earlier[0]}; choose a new folder")
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as partial:
        yield (bins := Bins(Path(partial), warn))
        bins.flush()
        for name in os.listdir(partial):
            os.replace(os.path.join(partial, name), folder / name)
