"""The one way to change an index.

A writer takes the lock, writes new files under names that the committed state does not use, makes them durable,
and replaces `metadata.toml`. That rename is the commit: whenever the writer dies, the index is the old state or
the new one, and the next writer resumes from the leftovers or removes them.
"""

import contextlib
import os
from collections.abc import Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from types import TracebackType
from typing import Self

import msgspec

from obikmer.errors import InputError, StoreError
from obikmer.formats.sources import PathLike
from obikmer.kernels.parameters import Parameters
from obikmer.store import leftovers
from obikmer.store.files import FileRecord, checksum, remove_if_empty, sync, write_file
from obikmer.store.journal import Journal
from obikmer.store.layer_writer import LayerWriter
from obikmer.store.lock import locked
from obikmer.store.snapshot import (
    BUILD,
    MARKER,
    METADATA,
    SPECTRA,
    Genome,
    LayerRecord,
    Manifest,
    Metadata,
    Snapshot,
    layer_files,
)

SYNC_THREADS = 4


class Transaction:
    """A context in which one command writes one index.

    Attributes:
        base: the committed state, or None if there is none yet.
        resumes: the command keeps a journal, and decides itself whether to `clear` the leftovers.
        keep_build: leave the build folder after success too.
    """

    def __init__(
        self, path: PathLike, *, create: bool = False, resumes: bool = False, tmp_dir: PathLike | None = None
    ) -> None:
        self.root = Path(os.path.abspath(path))
        self.create, self.resumes, self.keep_build = create, resumes, False
        self.base: Snapshot | None = None
        self._begun = False
        self._tmp_dir = tmp_dir
        self._syncs: dict[Path, Future[None]] = {}

    def __enter__(self) -> Self:
        if (self.root / METADATA).exists() or not self.create:
            Snapshot.open(self.root, check_sizes=False)  # put nothing, not even a lock, in what is not an index
        else:
            leftovers.require_ours(self.root)
        with contextlib.ExitStack() as stack:
            for folder in reversed([path for path in (self.root, *self.root.parents) if not path.exists()]):
                folder.mkdir(exist_ok=True)
                stack.callback(remove_if_empty, folder)
            if (self.root / BUILD).exists():
                stack.callback(remove_if_empty, self.root)
            stack.enter_context(locked(self.root))
            self.base = self._committed()
            (self.root / BUILD).mkdir(exist_ok=True)
            if not (self.root / BUILD / MARKER).exists():
                (self.root / BUILD / MARKER).touch()
            self._pool = ThreadPoolExecutor(SYNC_THREADS)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        with self._stack:
            self._pool.shutdown(cancel_futures=True)
            if error and self._has_work_to_keep(error):
                return
            with contextlib.suppress(OSError, StoreError):  # the next writer will try again
                # The state on disk decides what stays: an interruption may have come just after the commit.
                leftovers.remove_unreferenced(self.root, self._committed())
                if error or not self.keep_build:
                    leftovers.remove_build_folder(self.root)

    def _has_work_to_keep(self, error: BaseException) -> bool:
        """Bad input spoils a build. A mistyped option comes before any work, and must not cost an earlier run's."""
        return Journal(self.root).path.exists() and not (self._begun and isinstance(error, InputError | StoreError))

    def _committed(self) -> Snapshot | None:
        return Snapshot.open(self.root) if (self.root / METADATA).exists() else None

    @property
    def existing(self) -> Snapshot:
        """`base`, for a command that does not create."""
        assert self.base
        return self.base

    @property
    def generation(self) -> int:
        return self.base.metadata.generation + 1 if self.base else 0

    def clear(self) -> None:
        """Remove what earlier writers left."""
        leftovers.empty_build_folder(self.root)
        leftovers.remove_unreferenced(self.root, self.base)
        (self.root / BUILD / MARKER).write_bytes(b"")

    def _begin(self) -> None:
        """Leftovers go only when there is something to write, so that a refused command costs no earlier work."""
        if not self._begun and not self.resumes:
            self.clear()
        self._begun = True

    def scratch(self) -> Path:
        """A folder of this build's own for bulky temporary files."""
        self._begin()
        folder = leftovers.outside_scratch(self.root)
        if not folder and self._tmp_dir:
            folder = Path(os.path.abspath(self._tmp_dir), leftovers.scratch_prefix(self.root) + os.urandom(4).hex())
            (self.root / BUILD / MARKER).write_bytes(os.fsencode(folder))
        folder = folder or self.root / BUILD / "superkmers"
        folder.mkdir(parents=True, exist_ok=True)
        return folder

    def layer_writer(self, parameters: Parameters, count_bits: Sequence[int]) -> LayerWriter:
        self._begin()
        return LayerWriter(self.root, self.generation, parameters, count_bits)

    def _start_sync(self, paths: Iterable[Path]) -> None:
        for path in paths:
            if path not in self._syncs:
                self._syncs[path] = self._pool.submit(sync, path)

    def prepare(self, partition: int, layers: list[LayerRecord]) -> None:
        """Start making a partition's new files durable, so that the disk works while the workers do."""
        old = dict(layer_files(self.root, partition, self._base_layers(partition)))
        new = [path for path, _ in layer_files(self.root, partition, layers) if path not in old]
        self._start_sync([*new, *(folder for path in new for folder in path.parents[:2])])

    def _base_layers(self, partition: int) -> list[LayerRecord]:
        return self.base.partitions[partition] if self.base and partition < len(self.base.partitions) else []

    def write_spectrum(self, genome: int, content: bytes) -> FileRecord:
        path = self.root / SPECTRA / f"{self.generation}-{genome}.json"
        if not path.parent.exists():
            path.parent.mkdir()
        record = write_file(path, [content])
        self._start_sync([path])
        return record

    def commit(self, parameters: Parameters, genomes: list[Genome], manifest: Manifest) -> Snapshot:
        self._begin()
        for partition, layers in enumerate(manifest.partitions):
            if layers != self._base_layers(partition):
                self.prepare(partition, layers)
        path = self.root / f"manifest.{self.generation}"
        metadata = Metadata(self.generation, parameters, write_file(path, [msgspec.json.encode(manifest)]), genomes)
        self._start_sync([path, self.root, self.root / SPECTRA])
        for future in self._syncs.values():
            future.result()
        text = metadata.encoded()
        write_file(self.root / METADATA, [text], durable=True)
        sync(self.root)
        if not self.base:
            with contextlib.suppress(PermissionError):
                sync(self.root.parent)
        return Snapshot(self.root, metadata, manifest, checksum([text]))
