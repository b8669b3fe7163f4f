"""Putting streams that were worked on side by side back one after another."""

import os
import pickle
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from obikmer.errors import naming_temporary

SPOOLED_BYTES = 1 << 24


def lane_by_lane(items: Iterable[tuple[int, Any]], tmp_dir: str | None) -> Iterator[Any]:
    """From (lane, item) pairs, all items of lane 0, then those of lane 1, and so on. None ends a lane.

    The current lane passes straight through; the later ones wait in a temporary file.
    """
    waiting: defaultdict[int, list[int]] = defaultdict(list)
    ended: set[int] = set()
    current = 0
    with tempfile.SpooledTemporaryFile(SPOOLED_BYTES, dir=tmp_dir) as spool:
        for lane, item in items:
            if item is None:
                ended.add(lane)
            elif lane == current:
                yield item
            else:
                with naming_temporary(tmp_dir):
                    waiting[lane].append(spool.seek(0, os.SEEK_END))
                    pickle.dump(item, spool, 5)
                    spool.flush()
            while current in ended:
                current += 1
                for position in waiting.pop(current, ()):
                    spool.seek(position)
                    yield pickle.load(spool)
                if not waiting:
                    spool.truncate(0)
