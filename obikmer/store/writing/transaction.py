"""The one way to change an index.

A writer takes the lock, moves its tasks' files to names that the committed state does not use, makes them durable,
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

from obikmer.aliases import PathLike
from obikmer.errors import InputError, StoreError, UsageError
from obikmer.formats.streams.paths import METADATA, exists, index_at_or_above, make_folder
from obikmer.formats.streams.sources import InputUnavailable
from obikmer.kernels.parameters import Parameters
from obikmer.store.binary.files import FileRecord, checksum, remove_if_empty, sync, write_file
from obikmer.store.snapshot import (
    BUILD,
    MARKER,
    SPECTRA,
    Genome,
    LayerRecord,
    Manifest,
    Metadata,
    Snapshot,
    layer_files,
)
from obikmer.store.writing import leftovers
from obikmer.store.writing.journal import Journal
from obikmer.store.writing.layer_writer import LayerWriter
from obikmer.store.writing.lock import locked
from obikmer.store.writing.staging import Attempt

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
        self.create = create
        self.resumes = resumes
        self.keep_build = False
        self.base: Snapshot | None = None
        self._begun = False
        self._last_seen: Snapshot | None = None
        self._tmp_dir = tmp_dir
        self._staging = self.root / BUILD / f"layers-{os.urandom(8).hex()}"
        self._syncs: dict[Path, Future[None]] = {}

    def __enter__(self) -> Self:
        if is_index := exists(self.root / METADATA) or not self.create:
            # Put nothing, not even a lock, in what is not an index.
            self._last_seen = Snapshot.open(self.root, check_sizes=False)
        elif outer := index_at_or_above(self.root.parent):
            raise UsageError(f"{self.root} is inside the index {outer}; choose another folder")
        else:
            leftovers.require_ours(self.root)
        with contextlib.ExitStack() as stack:
            for folder in reversed([path for path in (self.root, *self.root.parents) if not exists(path)]):
                make_folder(folder)
                stack.callback(remove_if_empty, folder)
            if exists(self.root / BUILD):
                stack.callback(remove_if_empty, self.root)
            stack.enter_context(locked(self.root))
            self.base = self._reopened() if is_index else self._committed()
            make_folder(self.root / BUILD)
            if not exists(self.root / BUILD / MARKER):
                (self.root / BUILD / MARKER).touch()
            self._pool = ThreadPoolExecutor(SYNC_THREADS)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        with self._stack:
            self._pool.shutdown(cancel_futures=True)
            with contextlib.suppress(OSError, StoreError):  # nothing goes on doubt, and the next writer will try again
                leftovers.remove_folder(self._staging)
                if error and self._has_work_to_keep(error):
                    return
                # The state on disk decides what stays: an interruption may have come just after the commit.
                committed = self._reopened() if self.base else self._committed()
                leftovers.remove_unreferenced(self.root, committed)
                if error or not self.keep_build:
                    leftovers.remove_build_folder(self.root)

    def _has_work_to_keep(self, error: BaseException) -> bool:
        """Bad input spoils a build. A mistyped option comes before any work, and must not cost an earlier run's."""
        is_bad_input = isinstance(error, InputError | StoreError) and not isinstance(error, InputUnavailable)
        return exists(Journal(self.root).path) and not (self._begun and is_bad_input)

    def _reopened(self) -> Snapshot:
        return Snapshot.open(self.root, earlier=self._last_seen)

    def _committed(self) -> Snapshot | None:
        return self._reopened() if exists(self.root / METADATA) else None

    @property
    def existing(self) -> Snapshot:
        """`base`, for a command that does not create."""
        if not self.base:
            raise StoreError(f"{self.root} is not an obikmer index yet")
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
        make_folder(folder)
        return folder

    def layer_writer(self, parameters: Parameters, count_bits: Sequence[int]) -> LayerWriter:
        self._begin()
        make_folder(self._staging)
        return LayerWriter(Attempt.new(self._staging), self.generation, parameters, count_bits)

    def _start_sync(self, paths: Iterable[Path]) -> None:
        for path in paths:
            if path not in self._syncs:
                self._syncs[path] = self._pool.submit(sync, path)

    def adopt(self, partition: int, layers: list[LayerRecord], attempt: Attempt) -> None:
        """Move a finished task's files into the index, and start to sync them while the workers go on."""
        if attempt.folder != self._staging:
            raise UsageError("these partitions were built for another writer, or for an earlier run of this one")
        new = self._new_files(partition, layers)
        for folder in sorted({folder for path, _ in new for folder in path.parents[:2]}):
            make_folder(folder)
        for path, layer in new:
            os.replace(attempt.path(layer, path.name), path)
        self._sync_layers(partition, layers)

    def _new_files(self, partition: int, layers: list[LayerRecord]) -> list[tuple[Path, int]]:
        """The files of some layers that the committed state lacks, each with its layer's number."""
        old = dict(layer_files(self.root, partition, self._base_layers(partition)))
        paths = ((path, layer.number) for layer in layers for path, _ in layer_files(self.root, partition, [layer]))
        return [(path, layer) for path, layer in paths if path not in old]

    def _sync_layers(self, partition: int, layers: list[LayerRecord]) -> None:
        new = [path for path, _ in self._new_files(partition, layers)]
        self._start_sync([*new, *(folder for path in new for folder in path.parents[:2])])

    def _base_layers(self, partition: int) -> list[LayerRecord]:
        return self.base.partitions[partition] if self.base and partition < len(self.base.partitions) else []

    def write_spectrum(self, genome: int, content: bytes) -> FileRecord:
        path = self.root / SPECTRA / f"{self.generation}-{genome}.json"
        make_folder(path.parent)
        record = write_file(path, [content])
        self._start_sync([path])
        return record

    def commit(self, parameters: Parameters, genomes: list[Genome], manifest: Manifest) -> Snapshot:
        self._begin()
        for partition, layers in enumerate(manifest.partitions):
            if layers != self._base_layers(partition):
                self._sync_layers(partition, layers)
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
        self._last_seen = Snapshot(self.root, metadata, manifest, checksum([text]))
        return self._last_seen
