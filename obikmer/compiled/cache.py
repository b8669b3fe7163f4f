"""The file that holds the machine code. It is made once, and appears whole or not at all.

Its name depends on our sources and on the processor, so a file never changes, and nodes of several kinds can share a
folder. It lies in the installation if that is writable, where it serves every user, and else in the user's own cache.
"""

import contextlib
import fcntl
import hashlib
import importlib.util
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from obikmer import __version__
from obikmer.compiled.machine_code import CompiledLoop, decoded, host_processor
from obikmer.errors import ResourceError
from obikmer.optional import missing_extra

FOLDER_VARIABLE = "OBIKMER_CACHE"
PACKAGE = Path(__file__).parents[1]
SOURCES = ("compiled/**/*.py", "kernels/**/*.py", "store/tiles/file.py")
FEATURE = "running compiled kernels"


def _folders() -> list[Path]:
    if chosen := os.environ.get(FOLDER_VARIABLE):
        return [Path(chosen)]
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [PACKAGE / "compiled" / "__pycache__", Path(user_cache, "obikmer")]


def _file_name() -> str:
    """The loops take their constants from the kernels and the store, so those sources count too."""
    if not (numba := importlib.util.find_spec("numba")):
        raise missing_extra("numba", FEATURE, "fast")
    try:
        processor = host_processor()
    except (ImportError, OSError):
        raise missing_extra("llvmlite", FEATURE, "fast") from None
    digest = hashlib.sha256(repr([numba.origin, sys.modules["llvmlite"].__version__, processor]).encode())
    for source in sorted(source for pattern in SOURCES for source in PACKAGE.glob(pattern)):
        digest.update(source.read_bytes())
    return f"kernels-{__version__}-{digest.hexdigest()[:20]}.bin"


def _read(path: Path) -> dict[str, CompiledLoop] | None:
    try:
        return decoded(path.read_bytes())
    except OSError:
        return None


def _is_writable(folder: Path) -> bool:
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)


@contextlib.contextmanager
def _taking_turns(folder: Path) -> Iterator[None]:
    """The lock only saves work, so a file system without locks does no harm."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            fcntl.flock(stack.enter_context(open(folder / "kernels.lock", "ab")), fcntl.LOCK_EX)
        yield


def _machine_code() -> bytes:
    """Run the compiler on the modules that this process sees. numba's settings could make the code need numba."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    environment["PYTHONPATH"] = os.pathsep.join([*map(os.path.abspath, sys.path), str(PACKAGE.parent)])
    command = [sys.executable, "-P", "-m", "obikmer.compiled.compiler", str(PACKAGE)]
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, env=environment)
    if done.returncode or not decoded(done.stdout):
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2] or f"exit status {done.returncode}"
        raise ResourceError(f"numba could not compile the kernels ({cause}); install obikmer[fast] again")
    return done.stdout


def _publish(path: Path, data: bytes) -> None:
    unfinished = path.with_name(f".{path.name}.{os.urandom(4).hex()}")
    try:
        unfinished.write_bytes(data)
        unfinished.replace(path)
    except OSError as error:
        raise ResourceError(f"{path}: cannot write it ({error.strerror}); set {FOLDER_VARIABLE} to a folder") from None
    finally:
        unfinished.unlink(missing_ok=True)


def cached_loops(info: Callable[[str], None]) -> tuple[Path, dict[str, CompiledLoop]]:
    """Return the file of this machine's code, and its loops. If there is no such file, it is made.

    Raises:
        ResourceError: numba is missing or does not work, or no folder is writable.
    """
    name = _file_name()
    folders = _folders()
    for folder in folders:
        if loops := _read(folder / name):
            return folder / name, loops
    if not (writable := next(filter(_is_writable, folders), None)):
        problem = f"the compiled kernels cannot be kept in {' or '.join(map(str, folders))}"
        raise ResourceError(f"{problem}; set {FOLDER_VARIABLE} to a folder that you may write to")
    path = writable / name
    with _taking_turns(writable):
        if not (loops := _read(path)):
            info("compiling the kernels for this processor, which is done only once")
            _publish(path, data := _machine_code())
            loops = decoded(data)
    return path, loops or {}
