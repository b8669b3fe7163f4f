"""For `qc`: the windows of an assembly that a read set lacks."""

import numpy as np
from msgspec import Struct

from obikmer.formats.sequences.parsing import Detail
from obikmer.formats.sequences.records import Records
from obikmer.kernels.arrays.idioms import Ints, Mask, ragged_range
from obikmer.kernels.kmers.encoding import base_codes, normalise, pack_codes, read_kmers
from obikmer.kernels.kmers.entropy_filter import low_entropy
from obikmer.kernels.kmers.minimizers import unbroken_windows
from obikmer.kernels.parameters import Parameters
from obikmer.kernels.patterns.hits import Hits, Needs, record_borders
from obikmer.stages.querying.slots import Batch, Inspector


class MissingWindows(Struct, frozen=True):
    """For the records of a batch, or for a fragment of one.

    Attributes:
        figures: a row (length so far, windows, missing windows) for each record.
        stretches: a row (record, start, end) for each maximal stretch that missing windows cover.
        is_whole: False for a fragment that is not the last of its record.
        file: the number of its input.
    """

    titles: list[bytes]
    figures: Ints
    stretches: Ints
    is_whole: bool
    file: int


def joined_stretches(stretches: Ints) -> Ints:
    """Join the neighbours that overlap or touch, among rows (record, start, end) in order.

    >>> joined_stretches(np.array([[0, 0, 5], [0, 5, 9], [1, 2, 7]])).tolist()
    [[0, 0, 9], [1, 2, 7]]
    """
    records, starts, ends = stretches.T
    apart = np.ones(len(stretches) + 1, bool)
    apart[1:-1] = (records[1:] != records[:-1]) | (starts[1:] > ends[:-1])
    borders = np.flatnonzero(apart)
    return np.column_stack([stretches[borders[:-1], :2], ends[borders[1:] - 1]])


class FindMissing(Inspector):
    detail = Detail.TITLES
    needs = Needs.POSITIONS
    needs_ids = True

    def __init__(self, parameters: Parameters, group: Mask) -> None:
        self.parameters = parameters
        self.group = group

    def _missing(self, letters: bytes, borders: Ints, hits: Hits) -> Ints:
        """The windows that are unbroken, not in the group, and not dropped by the entropy filter."""
        k = self.parameters.stored_size
        bases = normalise(letters + bytes(self.parameters.stored_size))
        records, starts, ends = hits.unbroken(hits.vectors.patterns.members(self.group) > 0, k).T
        starts = starts + borders.take(records)
        stops = ends - (k - 1) + borders.take(records)
        gap_starts = np.append(0, stops)
        windows = ragged_range(gap_starts, np.append(starts, len(letters)) - gap_starts)
        windows = windows.compress(unbroken_windows(bases, k).take(windows))
        return windows.compress(~low_entropy(read_kmers(windows, pack_codes(base_codes(bases)), k), self.parameters))

    def report(self, track: int, batch: Batch, letters: bytes, hits: Hits) -> MissingWindows:
        titles = batch.titles if isinstance(batch, Records) else [batch.fragment.title]
        offset = 0 if isinstance(batch, Records) else batch.offset
        is_whole = isinstance(batch, Records) or batch.fragment.is_last
        borders = record_borders(letters)
        windows = self._missing(letters, borders, hits)
        records = np.searchsorted(borders, windows, "right") - 1
        starts = windows - borders.take(records) + offset
        figures = np.column_stack([hits.sizes + offset, hits.totals, np.bincount(records, minlength=len(hits))])
        stretches = np.column_stack([records, starts, starts + self.parameters.stored_size])
        return MissingWindows(titles, figures, joined_stretches(stretches), is_whole, track)
