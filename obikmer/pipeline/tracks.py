"""Putting streams that were worked on side by side back one after another."""

import os
import pickle
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from obikmer.errors import naming_temporary

SPOOLED_BYTES = 1 << 24


def track_by_track(items: Iterable[tuple[int, Any]], tmp_dir: str | None, first: int = 0) -> Iterator[Any]:
    """From (track, item) pairs, all items of the `first` track, then those of the next, and so on. None ends a track.

    The current track passes straight through; the later ones wait in a temporary file.
    """
    waiting: defaultdict[int, list[int]] = defaultdict(list)
    ended: set[int] = set()
    current = first
    with tempfile.SpooledTemporaryFile(SPOOLED_BYTES, dir=tmp_dir) as spool:
        for track, item in items:
            if item is None:
                ended.add(track)
            elif track == current:
                yield item
            else:
                with naming_temporary(tmp_dir):
                    waiting[track].append(spool.seek(0, os.SEEK_END))
                    pickle.dump(item, spool, 5)
                    spool.flush()
            while current in ended:
                current += 1
                for position in waiting.pop(current, ()):
                    spool.seek(position)
                    yield pickle.load(spool)
                if not waiting:
                    spool.truncate(0)
