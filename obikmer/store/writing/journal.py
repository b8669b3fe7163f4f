"""The record of what an unfinished build has done: one line of JSON per finished piece of work."""

from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from obikmer.errors import naming
from obikmer.formats.streams.paths import exists
from obikmer.store.snapshot import BUILD


class Journal:
    """An index's journal. It is never synced: what it names is checked against its checksum before being trusted."""

    def __init__(self, root: Path) -> None:
        self.path = root / BUILD / "journal"

    def append(self, entry: msgspec.Struct) -> None:
        """Add an entry at the end. Its arrays are written as lists."""
        with naming(self.path), open(self.path, "ab") as file:
            # Starting with the line feed keeps this entry apart from a torn one.
            file.write(b"\n" + msgspec.json.encode(entry, enc_hook=np.ndarray.tolist))

    def read(self, entry_type: Any) -> list[Any]:
        """Return the entries in order, with their arrays as uint64. Torn lines and other types are skipped."""
        decoder = msgspec.json.Decoder(entry_type, dec_hook=lambda _, values: np.array(values, np.uint64))
        entries = []
        lines = self.path.read_bytes().split(b"\n") if exists(self.path) else []
        for line in lines:
            try:
                entries.append(decoder.decode(line))
            except (msgspec.DecodeError, UnicodeDecodeError):
                continue
        return entries
