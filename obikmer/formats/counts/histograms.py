"""K-mer histograms of KMC, Jellyfish, meryl, FastK and ntCard, as `estimate` and `index` read them."""

import re
import struct
from collections.abc import Iterable

import numpy as np

from obikmer.aliases import PathLike
from obikmer.errors import InputError
from obikmer.formats.spectrum import Spectrum
from obikmer.formats.streams.compression import Warn
from obikmer.formats.streams.small_texts import WRONG_FILE, open_text, whole_number
from obikmer.formats.streams.sources import InputFile, RawStream, describe

SEPARATOR = re.compile(r'[\s,;"]+')
MAX_FILLED_ROWS = 1_000_000
# The titles of `meryl statistics` and of FastK's Histex. Both name k, and put more columns after our two.
REPORT_TITLE = re.compile(r"Number of (\d+)-mers that are:|Histogram of unique (\d+)-mers")
REPORT_ROW = re.compile(r"\s*(?:>=)?\s*(\d+):?\s+(\d+)\s+\d")
INSTANCES_TITLE = re.compile(r"Histogram of \d+-mer instances")
FASTK_HEADER = struct.Struct("<3i2q")  # k, the first and the last count, and the occurrences in those two rows
FASTK_LAST_COUNT = 2**15 - 1


def _wrong_row(name: str, line: int, text: str, *, is_compact: bool) -> InputError:
    expected = "k, count and k-mers" if is_compact else "a count and a number of k-mers"
    return InputError(f"{name}, line {line}: expected {expected} as whole numbers, found {text.strip()[:40]!r}")


def _chosen_size(name: str, stated: Iterable[int | None], k: int | None) -> int | None:
    """The k of the rows that are wanted, among those that the file states. None stands for rows that state none."""
    sizes = sorted(filter(None, stated))
    listed = ", ".join(map(str, sizes))
    if k is None and len(sizes) > 1:
        raise InputError(f"{name}: this histogram is for k = {listed}; choose one with -k")
    if k is not None and sizes and k not in sizes:
        raise InputError(f"{name}: this histogram is for k = {listed}, not for {k}")
    return k or next(iter(sizes), None)


def _parsed(name: str, lines: Iterable[str], k: int | None) -> Spectrum:
    by_size: dict[int | None, dict[int, int]] = {}
    moments: dict[str, int] = {}
    report_size: int | None = None
    is_compact = False
    suspect = None  # the line before the first row, if it may be a row with text for its count
    for line, text in enumerate(lines, 1):
        row = REPORT_ROW.match(text) if report_size else None
        words = list(row.groups()) if row else [word for word in SEPARATOR.split(text) if word]
        if not words or words[0].startswith("#"):
            continue
        numbers = [number for number in map(whole_number, words) if number is not None]
        width = 3 if is_compact else 2
        if len(numbers) == len(words) == width:
            count, number = numbers[-2:]
            if suspect and not by_size and count > 1:
                raise _wrong_row(name, *suspect, is_compact=is_compact)
            kmers = by_size.setdefault(numbers[0] if is_compact else report_size, {})
            if count in kmers:
                raise InputError(f"{name}, line {line}: a second row for the count {count}")
            if count and number:
                kmers[count] = number
            if len(kmers) > MAX_FILLED_ROWS:
                raise InputError(f"{name}: more than {MAX_FILLED_ROWS:,} counts have k-mers, the limit; {WRONG_FILE}")
        elif [word.lower() for word in words] == ["k", "f", "n"]:
            is_compact = True
        elif words[0].upper() in ("F0", "F1") and len(words) == 2 and numbers:
            moments[words[0].upper()] = numbers[0]
        elif by_size or words[0][0].isdigit():
            raise _wrong_row(name, line, text, is_compact=is_compact)
        elif title := REPORT_TITLE.search(text):
            report_size = int(title[1] or title[2])
        elif INSTANCES_TITLE.search(text):
            raise InputError(f"{name}: these rows hold occurrences, and not distinct k-mers; run Histex without -k")
        else:  # a title or a header
            suspect = (line, text) if len(words) == width and words[-1][0].isdigit() else None
    if not by_size:
        raise InputError(f"{name}: expected a histogram of KMC, Jellyfish or the like, found no row of counts")
    k = _chosen_size(name, by_size, k)
    return Spectrum.of(by_size.get(k) or by_size.get(None, {}), moments.get("F0"), moments.get("F1"), k)


def _of_fastk(file: InputFile, k: int | None) -> Spectrum | None:
    """FastK's own binary file, which is known by a header that gives its size. None if the file is another."""
    if not file.size or not FASTK_HEADER.size < file.size <= FASTK_HEADER.size + 8 * FASTK_LAST_COUNT:
        return None
    data = b"".join(RawStream(file).blocks(file.size))
    if len(data) != file.size:
        return None
    size, first, last, _, last_occurrences = FASTK_HEADER.unpack_from(data)
    if len(data) != FASTK_HEADER.size + 8 * (last - first + 1) or first != 1 or size < 1:
        return None
    numbers = np.frombuffer(data, "<i8", offset=FASTK_HEADER.size).tolist()
    kmers = {count: number for count, number in enumerate(numbers, 1) if number > 0}
    total = sum(count * number for count, number in kmers.items() if count < last) + max(0, last_occurrences)
    return Spectrum.of(kmers, total=total, kmer_size=_chosen_size(file.name, [size], k))


def read_histogram(path: PathLike, k: int | None, warn: Warn) -> Spectrum:
    """Read rows of `count k-mers`, or what meryl, FastK or ntCard write. Without `k`, it is the file's, or None."""
    if spectrum := _of_fastk(describe(path), k):
        return spectrum
    with open_text(path, warn) as (name, lines):
        return _parsed(name, lines, k)
