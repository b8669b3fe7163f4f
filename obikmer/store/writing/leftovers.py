"""Which directories and files are ours, and removing those that no committed state names."""

import contextlib
import errno
import os
import re
import shutil
from pathlib import Path

from obikmer.errors import StoreError
from obikmer.formats.streams.paths import METADATA, exists, is_folder, real_path, status_of
from obikmer.store.binary.files import TEMPORARY, checksum, remove_if_empty, sync
from obikmer.store.snapshot import BUILD, MARKER, SPECTRA, Snapshot
from obikmer.store.writing.lock import LOCK

REMOVAL_ATTEMPTS = 20
_PARTIAL = rf"\.[0-9a-f]{{8}}{re.escape(TEMPORARY)}"
OUR_FOLDERS = re.compile(rf"{SPECTRA}|part_\d{{5}}(/layer_\d+)?")
OUR_FILES = re.compile(
    rf"{re.escape(METADATA)}{_PARTIAL}|(manifest\.\d+|{SPECTRA}/\d+-\d+\.json"
    rf"|part_\d+/layer_\d+/(tiles|unitigs|mphf|evidence|fingerprint|presence|counts)(\.\d+)?\.bin(\.idx)?)({_PARTIAL})?"
)


def require_ours(root: Path) -> None:
    """Refuse a path that has no index unless it is absent, empty, or one of our unfinished builds."""
    if not status_of(root, follow_links=False) or exists(root / BUILD / MARKER):
        return
    if is_folder(root):
        names = set(os.listdir(root)) - {LOCK}
        if not names or (names == {BUILD} and is_folder(root / BUILD) and not os.listdir(root / BUILD)):
            return
    raise StoreError(f"{root} exists and is not an obikmer index; choose a new or empty directory")


def scratch_prefix(root: Path) -> str:
    """Return how the name of an index's scratch folder starts.

    It has a hash of the index's path, so that a copy of an unfinished index does not remove the original's folder.
    """
    return f"obikmer-{checksum([os.fsencode(real_path(root))])[:8]}-"


def outside_scratch(root: Path) -> Path | None:
    """Return the scratch folder that an unfinished build has outside the index, if its marker names one of ours."""
    with contextlib.suppress(FileNotFoundError):
        path = Path(os.fsdecode((root / BUILD / MARKER).read_bytes()))
        if re.fullmatch(scratch_prefix(root) + "[0-9a-f]{8}", path.name):
            return path
    return None


def remove_unreferenced(root: Path, snapshot: Snapshot | None) -> None:
    """Remove every file with a name of ours that `snapshot` does not name, and our folders that are then empty."""
    kept_files = {str(path) for path, _ in snapshot.files()} if snapshot else set()
    kept_folders = {os.path.dirname(path) for path in kept_files}
    kept_folders |= {os.path.dirname(folder) for folder in kept_folders}

    def sweep(folder: str, prefix: str) -> None:
        """Clean one folder, whose path within the index is `prefix`, and those of ours below it."""
        for entry in list(os.scandir(folder)):
            if entry.is_dir(follow_symlinks=False):
                if OUR_FOLDERS.fullmatch(prefix + entry.name):
                    sweep(entry.path, f"{prefix}{entry.name}/")
                    if entry.path not in kept_folders:
                        remove_if_empty(Path(entry.path))
            elif entry.path not in kept_files and OUR_FILES.fullmatch(prefix + entry.name):
                os.unlink(entry.path)

    if snapshot:
        sync(root)  # its writer may have failed before it did so, and a power cut would bring the older state back
    sweep(str(root), "")


def remove_folder(folder: Path) -> None:
    """Remove a folder of temporary files, if it is there. A late task may still be adding or renaming some."""
    for attempts_left in reversed(range(REMOVAL_ATTEMPTS)):
        try:
            if exists(folder):
                shutil.rmtree(folder)
            return
        except OSError as error:
            if error.errno not in (errno.ENOENT, errno.ENOTEMPTY) or not attempts_left:
                raise


def empty_build_folder(root: Path) -> None:
    """Remove all but the marker, which must be the last to go: it is what shows an unfinished build to be ours."""
    if scratch := outside_scratch(root):
        remove_folder(scratch)
    if exists(root / BUILD / MARKER):
        for entry in sorted((root / BUILD).iterdir(), key=is_folder):  # the journal before what it names
            if is_folder(entry):
                remove_folder(entry)
            elif entry.name != MARKER:
                entry.unlink()


def remove_build_folder(root: Path) -> None:
    """Remove an index's folder for unfinished builds, its marker last, and any scratch folder that this names."""
    empty_build_folder(root)
    (root / BUILD / MARKER).unlink(missing_ok=True)
    remove_if_empty(root / BUILD)
