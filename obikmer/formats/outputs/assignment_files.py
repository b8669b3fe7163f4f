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
from obikmer.errors import UsageError, naming
from obikmer.formats.outputs.publishing import Move
from obikmer.formats.streams.compression import Warn
from obikmer.formats.streams.paths import exists, make_folder

BUFFER_BYTES = 16 << 20
MAX_NAME_BYTES = 200
UNSAFE = re.compile(r"^[.-]|[^\w.+-]+")
SUFFIXES = {b"@": ".fastq", b">": ".fasta", b"L": ".gb", b"I": ".embl", b"S": ".gfa"}


class AssignedText(Struct, frozen=True):
    """`ending` follows the assignment in the name of the file, as `_R1.fastq` does."""

    assignment: str
    ending: str
    text: bytes


def suffix_for(text: bytes) -> str:
    return SUFFIXES.get(text[:100].lstrip()[:1], ".fasta")


def is_assignment_file(name: str) -> bool:
    """Whether the file of an assignment could have this name."""
    return name.lower().endswith(tuple(SUFFIXES.values()))


class AssignmentFiles:
    """The files wait in a hidden folder inside their own, until `finish` says where each belongs."""

    def __init__(self, hidden_folder: Path, warn: Warn) -> None:
        self._folder = hidden_folder
        self._warn = warn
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

    def add(self, parts: Iterable[AssignedText]) -> None:
        for part in parts:
            self._waiting[self._stem(part.assignment) + part.ending].append(part.text)
            self._waiting_bytes += len(part.text)
        if self._waiting_bytes >= BUFFER_BYTES:
            self.flush()

    def flush(self) -> None:
        for name, texts in self._waiting.items():
            with naming(self._folder.parent / name), open(self._folder / name, "ab") as file:
                file.writelines(texts)
        self._waiting.clear()
        self._waiting_bytes = 0

    def finish(self) -> list[Move]:
        self.flush()
        targets = (self._folder.parent / name for name in sorted(os.listdir(self._folder)))
        return [Move(str(self._folder / target.name), str(target), str(target)) for target in targets]


@contextlib.contextmanager
def open_assignment_files(path: PathLike, warn: Warn) -> Iterator[AssignmentFiles]:
    """Make the folder if need be. After a failure, the folders that were made here are removed again."""
    folder = Path(path)
    made = [missing for missing in (folder, *folder.parents) if not exists(missing)]
    try:
        make_folder(folder)
        if earlier := sorted(filter(is_assignment_file, os.listdir(folder))):
            problem = f"--bin-dir {folder} has sequence files already, such as {earlier[0]}"
            raise UsageError(f"{problem}; choose a new folder")
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as hidden_folder:
            yield AssignmentFiles(Path(hidden_folder), warn)
    except BaseException:
        for empty in made:
            with contextlib.suppress(OSError):
                empty.rmdir()
        raise
