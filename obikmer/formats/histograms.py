"""K-mer histograms of ntCard, KMC and Jellyfish, as `index --histogram` reads them."""

import re
from fractions import Fraction

from obikmer.aliases import PathLike
from obikmer.errors import InputError
from obikmer.formats.spectrum import Spectrum
from obikmer.formats.tables import read_text

SEPARATOR = re.compile(r'[\s,;"]+')
# R writes 1e+05 and pandas 5.0; but 90.000 may have a thousands mark, and is refused.
NUMBER = re.compile(r"\d{1,19}(\.0)?|\d(\.\d+)?[eE]\+?\d\d?", re.ASCII)


def _whole_numbers(words: list[str]) -> list[int]:
    values = (Fraction(word) for word in words if NUMBER.fullmatch(word))
    return [int(value) for value in values if value.denominator == 1]


def read_histogram(path: PathLike, k: int) -> Spectrum:
    """Read rows of `count k-mers`, with ntCard's `F1` and `F0` rows, or its compact `k f n` rows for k = `k`."""
    name, text = read_text(path)
    kmers: dict[int, int] = {}
    moments: dict[str, int] = {}
    sizes: set[int] = set()
    compact = False
    for line, row in enumerate(text.splitlines(), 1):
        words = [word for word in SEPARATOR.split(row) if word]
        numbers = _whole_numbers(words)
        if not words or words[0].startswith("#"):
            continue
        if [word.lower() for word in words] == ["k", "f", "n"]:
            compact = True
        elif words[0].upper() in ("F0", "F1") and len(words) == 2 and numbers:
            moments[words[0].upper()] = numbers[0]
        elif len(numbers) == len(words) == 2 + compact:
            sizes.add(numbers[0] if compact else k)
            if compact and numbers[0] != k:
                continue
            if numbers[-2] in kmers:
                raise InputError(f"{name}, line {line}: a second row for the count {numbers[-2]}")
            kmers[numbers[-2]] = numbers[-1]
        elif sizes or words[0][0].isdigit():  # else a title or a header
            expected = "k, count and k-mers" if compact else "a count and a number of k-mers"
            raise InputError(f"{name}, line {line}: expected {expected} as whole numbers, found {row[:40]!r}")
    if not sizes:
        raise InputError(f"{name}: expected a histogram of ntCard, KMC or Jellyfish, found no row of counts")
    if k not in sizes:
        raise InputError(f"{name}: this histogram is for k = {', '.join(map(str, sorted(sizes)))}, not for {k}")
    return Spectrum.of({count: n for count, n in kmers.items() if count and n}, moments.get("F0"), moments.get("F1"), k)
