"""The stages of `estimate`: each samples k-mers with their counts, from reads or from an index."""

from collections.abc import Iterable, Iterator

import numpy as np

from obikmer.kernels.spectra.sketch import CAPACITY, PageSample, Sketch, sample_page
from obikmer.pipeline.stage import Progress, Stage
from obikmer.stages.reader import NucPage
from obikmer.store.layouts import layers_of
from obikmer.store.snapshot import Snapshot


class Sketcher(Stage):
    """Each worker sketches the pages it gets, and gives up its sketch at the end."""

    def __init__(self, k: int) -> None:
        self.k = k
        self.sketch = Sketch.empty()
        self.samples: list[PageSample] = []
        self.sampled = 0

    def process(self, item: NucPage) -> Iterable[Sketch]:
        self.samples.append(sample_page(item.letters, self.k, self.sketch.level))
        self.sampled += len(self.samples[-1].keys)
        if self.sampled >= 2 * CAPACITY:
            self._absorb()
        return ()

    def _absorb(self) -> None:
        if self.samples:
            self.sketch += Sketch.of_pages(self.samples, self.sketch.level)
        self.samples = []
        self.sampled = 0

    def finish(self) -> Iterable[Sketch]:
        self._absorb()
        return (self.sketch,)


class SketchStored(Stage):
    """An item is a partition. It gives a sample of the k-mers that one genome has more than once."""

    def __init__(self, snapshot: Snapshot, genome: int, level: int) -> None:
        self.snapshot = snapshot
        self.genome = genome
        self.level = level

    def process(self, item: int) -> Iterator[Sketch | Progress]:
        k = self.snapshot.parameters.stored_size
        for layer in layers_of(self.snapshot, item):
            stored = layer.table()
            is_repeated = stored.vectors.patterns.column(self.genome, stored.vectors.ids) > 1
            if is_repeated.any():
                table = stored.take(np.flatnonzero(is_repeated)).kmer_table()
                counts = table.vectors.patterns.column(self.genome, table.vectors.ids)
                yield Sketch.of_counted(table.kmers.forward, counts, k, self.level)
        yield Progress(1)
