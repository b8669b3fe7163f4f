"""The valley and the peak of a spectrum. Here a spectrum is a dict from a count to the k-mers that have it."""

import math

import numpy as np
from msgspec import Struct

from obikmer.kernels.arrays.idioms import Floats

MAX_PEAK = 100_000
MIN_PEAK_RISE = 1.1
MIN_GENOMIC_SHARE = 0.2


class Landmarks(Struct, frozen=True):
    """`first_low` is where the errors stop falling. The valley is the lowest point before the peak."""

    first_low: int
    valley: int
    peak: int


def heights_of(kmers: dict[int, int]) -> Floats:
    """The k-mers at each count from 0, and then a zero."""
    heights = np.zeros(min(max(kmers, default=0), MAX_PEAK) + 2)
    for count, number in kmers.items():
        if count <= MAX_PEAK:
            heights[count] = number
    return heights


def find_landmarks(kmers: dict[int, int], total: int) -> Landmarks | None:
    """The peak is the mode of the occurrences past the first low point.

    A bump of repeats in an assembly also rises from a low point, but holds too little of the sequence.
    """
    heights = heights_of(kmers)
    counts = np.arange(len(heights))
    first = min(kmers, default=1)
    rising = np.flatnonzero(heights[first + 1 :] > heights[first:-1])
    if not len(rising):
        return None
    # Averages over about a standard deviation, so that noise and a gathering last row make no peak.
    reach = np.sqrt(counts).astype(np.intp) // 2 * (counts > 8)
    running = np.concatenate([[0], np.cumsum(heights)])
    smooth = (running.take(counts + reach + 1, mode="clip") - running[counts - reach]) / (2 * reach + 1)
    low = first + int(rising[0])
    peak = low + int((smooth * counts)[low:].argmax())
    valley = low + int(smooth[low : peak + 1].argmin())
    peak = valley + int(smooth[valley : peak + 1].argmax())
    valley = first + int(heights[first : peak + 1].argmin())
    genomic = sum(count * number for count, number in kmers.items() if count >= valley)
    noise = 3 * math.sqrt(heights[peak])
    if heights[peak] <= MIN_PEAK_RISE * heights[valley] + noise or genomic < MIN_GENOMIC_SHARE * total:
        return None
    return Landmarks(low, valley, peak)


def mean_near_peak(kmers: dict[int, int], landmarks: Landmarks) -> float:
    reach = max(landmarks.peak / 2, 3 * math.sqrt(landmarks.peak))
    near = {c: n for c, n in kmers.items() if c >= landmarks.valley and abs(c - landmarks.peak) <= reach}
    return sum(count * number for count, number in near.items()) / sum(near.values())
