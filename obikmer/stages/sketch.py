"""The stage of `estimate`."""

from collections.abc import Iterable

import numpy as np

from obikmer.kernels.arrays.idioms import Words
from obikmer.kernels.spectra.sketch import CAPACITY, Sketch, sample_page
from obikmer.pipeline.stage import Stage
from obikmer.stages.reader import NucPage


class Sketcher(Stage):
    """Each worker sketches the pages it gets, and gives up its sketch at the end."""

    def __init__(self, k: int) -> None:
        self.k = k
        self.sketch = Sketch.empty()
        self.samples: list[Words] = []
        self.sampled = self.total = 0

    def process(self, item: NucPage) -> Iterable[Sketch]:
        hashes, total = sample_page(item.letters, self.k, self.sketch.level)
        self.samples.append(hashes)
        self.sampled = self.sampled + len(hashes)
        self.total = self.total + total
        if self.sampled >= 2 * CAPACITY:
            self._absorb()
        return ()

    def _absorb(self) -> None:
        if self.samples:
            self.sketch += Sketch.of(np.concatenate(self.samples), self.sketch.level, self.total)
        self.samples = []
        self.sampled = 0
        self.total = 0

    def finish(self) -> Iterable[Sketch]:
        self._absorb()
        return (self.sketch,)
