"""Sequence that an Illumina machine adds to reads. It is looked for, since a sketch would miss its few k-mers."""

import numpy as np

from obikmer.kernels.arrays.idioms import Array, Ints

PROBE_BASES = 16
LEAST_PROBE_BASES = 11  # any genome has the shorter words
PROBED_ONE_IN = 4
POLY_G = "GGGGGGGGGGGGGGGG"  # what a two-colour machine reads where there is no signal
ADAPTERS = ("AGATCGGAAGAGCACA", "AGATCGGAAGAGCGTC", "CTGTCTCTTATACACA")  # TruSeq's two, and Nextera's
KMERS_PER_ADAPTER = 25  # about what follows the probe, in a read that runs past its insert
_PROBES = [int(probe.translate(str.maketrans("ACGT", "0123")), 4) for probe in (POLY_G, *ADAPTERS)]


def no_probes() -> Ints:
    return np.zeros(len(_PROBES), np.intp)


def count_probes(windows: Array, bases: int) -> Ints:
    """Return about how many uint32 windows of up to 16 `bases` start each probe. The first quarter stands for all."""
    if bases < LEAST_PROBE_BASES:
        return no_probes()
    probed = windows[: len(windows) // PROBED_ONE_IN]
    cut_bits = 2 * (PROBE_BASES - bases)
    return PROBED_ONE_IN * np.array([np.count_nonzero(probed == (probe >> cut_bits)) for probe in _PROBES], np.intp)


def artefact_occurrences(probes: Ints) -> dict[str, int]:
    """Return about how many k-mers of the reads are of each kind of artefact that was seen."""
    poly_g, *adapters = probes.tolist()
    found = {"poly-G tails": poly_g, "adapters": KMERS_PER_ADAPTER * sum(adapters)}
    return {kind: occurrences for kind, occurrences in found.items() if occurrences}
