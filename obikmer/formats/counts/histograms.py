"""K-mer histograms of ntCard, KMC and Jellyfish, as `index --histogram` reads them."""

import re
from collections.abc import Iterable

from obikmer.aliases import PathLike
from obikmer.errors import InputError
from obikmer.formats.spectrum import Spectrum
from obikmer.formats.streams.compression import Warn
from obikmer.formats.streams.small_texts import WRONG_FILE, open_text, whole_number

SEPARATOR = re.compile(r'[\s,;"]+')
MAX_FILLED_ROWS = 1_000_000


def _wrong_row(name: str, line: int, text: str, *, is_compact: bool) -> InputError:
    expected = "k, count and k-mers" if is_compact else "a count and a number of k-mers"
    return InputError(f"{name}, line {line}: expected {expected} as whole numbers, found {text.strip()[:40]!r}")


def _parsed(name: str, lines: Iterable[str], k: int) -> Spectrum:
    kmers: dict[int, int] = {}
    moments: dict[str, int] = {}
    sizes: set[int] = set()
    is_compact = False
    suspect = None  # the line before the first row, if it may be a row with text for its count
    for line, text in enumerate(lines, 1):
        words = [word for word in SEPARATOR.split(text) if word]
        if not words or words[0].startswith("#"):
            continue
        numbers = [number for number in map(whole_number, words) if number is not None]
        width = 3 if is_compact else 2
        if [word.lower() for word in words] == ["k", "f", "n"]:
            is_compact = True
        elif words[0].upper() in ("F0", "F1") and len(words) == 2 and numbers:
            moments[words[0].upper()] = numbers[0]
        elif len(numbers) == len(words) == width:
            size, count, number = numbers if is_compact else (k, *numbers)
            if suspect and not sizes and count > 1:
                raise _wrong_row(name, *suspect, is_compact=is_compact)
            sizes.add(size)
            if size == k and count in kmers:
                raise InputError(f"{name}, line {line}: a second row for the count {count}")
            if size == k and count and number:
                kmers[count] = number
            if len(kmers) > MAX_FILLED_ROWS:
                raise InputError(f"{name}: more than {MAX_FILLED_ROWS:,} counts have k-mers, the limit; {WRONG_FILE}")
        elif sizes or words[0][0].isdigit():
            raise _wrong_row(name, line, text, is_compact=is_compact)
        else:  # a title or a header
            suspect = (line, text) if len(words) == width and words[-1][0].isdigit() else None
    if not sizes:
        raise InputError(f"{name}: expected a histogram of ntCard, KMC or Jellyfish, found no row of counts")
    if k not in sizes:
        raise InputError(f"{name}: this histogram is for k = {', '.join(map(str, sorted(sizes)))}, not for {k}")
    return Spectrum.of(kmers, moments.get("F0"), moments.get("F1"), k)


def read_histogram(path: PathLike, k: int, warn: Warn) -> Spectrum:
    """Read rows of `count k-mers`, with ntCard's `F1` and `F0` rows, or its compact `k f n` rows for k = `k`."""
    with open_text(path, warn) as (name, lines):
        return _parsed(name, lines, k)
