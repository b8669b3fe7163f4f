"""Lists of inputs, with one path a line, as `ls` and `find` write them."""

import os
import re

from obikmer.aliases import PathLike
from obikmer.errors import InputError, warn_caller
from obikmer.formats.streams.small_texts import text_blocks
from obikmer.formats.streams.sources import describe, has_sequence_name, input_mode
from obikmer.formats.streams.text import as_utf8, whole_lines

MAX_PATH_BYTES = 4096
LIST_OF_FILES = "a list of files; give it as --input-list"
RECORD_START = re.compile(r"[>@]|LOCUS ")


def _named_path(line: bytes) -> str | None:
    """The existing path that a line names, or None. A name may end in a space, but an editor adds those too."""
    if len(line) > MAX_PATH_BYTES or b"\0" in line:
        return None
    typed = os.fsdecode(line)
    tidied = typed.strip().strip("\"'")
    guesses = [typed, tidied, os.path.expanduser(tidied), line.decode("cp1252", "replace").strip()]
    return next((path for path in guesses if path == "-" or input_mode(path)), None)


def looks_like_a_path(line: bytes) -> bool:
    """Whether a line of an unknown file suggests that the file is a list of inputs."""
    try:
        return has_sequence_name(os.fsdecode(line).strip()) or (len(line.strip()) > 1 and bool(_named_path(line)))
    except InputError:
        return False


def read_input_list(path: PathLike) -> list[str]:
    """Read a file that names inputs, one a line, as `--input-list` does.

    The paths are relative to the working directory. Blank lines are skipped, and so are comments that start with `#`.

    Args:
        path: the list, or `-` for standard input.

    Returns:
        The paths, in order, as any function that takes inputs accepts them.

    Raises:
        InputError: a path does not exist, or the list is empty or too large.
    """
    file = describe(path)
    blocks = whole_lines(as_utf8(text_blocks(file, warn_caller), file.name), 1 << 20)
    paths = []
    for number, line in enumerate((line for block in blocks for line in block.splitlines()), 1):
        text = line.strip().decode(errors="replace")
        if text and (named := _named_path(line)):
            paths.append(named)
        elif text and not text.startswith("#"):
            advice = "paths are relative to the working directory"
            if RECORD_START.match(text):
                advice = "a sequence file goes without --input-list"
            raise InputError(f"{file.name}, line {number}: there is no file {text[:200]!r}; {advice}")
    if not paths:
        raise InputError(f"{file.name}: this list of inputs is empty")
    return paths
