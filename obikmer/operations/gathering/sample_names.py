"""`--per-sample`: which files are one sample, judged by the names that sequencers and archives give them."""

import itertools
import os
import re
from collections import Counter, defaultdict

from obikmer.formats.streams.compression import Warn
from obikmer.formats.streams.sources import InputFile

ILLUMINA = re.compile(r"(?P<sample>.+?)(?:_S\d+(?:_L\d{3})?|(?:_[ACGT-]{6,})?_L\d{3})_(?P<read>[RI][1-4])_\d{3}")
ARCHIVE = re.compile(r"(?P<sample>[SED]RR\d+)(?:_pass)?(?:[_.][1-4]|_subreads)?")
NANOPORE = re.compile(r"(?P<cell>[A-Z]{2,3}\d+)_(?:pass_|fail_|skip_)?(?:(?P<sample>.+?)_)??(?:[0-9a-f]{8}_){1,2}\d+")
NANOPORE_CHUNK = re.compile(r"(?:fastq|bam)_runid_[0-9a-f]+(?:_\d+)+")
BARCODE = re.compile(r"barcode\d+|unclassified")
MARKED_READ = re.compile(r"[_.-](?P<read>[RI][1-4]|read[12])(?:_\d{3}|_val_[12])?(?=$|[_.-])")
LANE_OR_CHUNK = re.compile(r"[_.-](?:L\d{3}|L\d|lane_?\d+|part_?\d+|chunk_?\d+)(?=$|[_.-])")
NUMBERED = re.compile(
    r"(?P<sample>.+?)[_.](?P<number>\d+)(?:_val_[12]|[PU]|[_.](?:un)?paired|(?P<rest>[_.][A-Za-z_.]+))?"
)
REJECTED = re.compile(r"(fastq|bam)_fail/|_fail_|Undetermined_S0_")
FIRST_MATE = re.compile(r"(?:(?<=[_.-]R)|(?<=[_.-]read)|(?<=[_.]))1(?=[PU]?[_.-]|$)")
READS_NAME = re.compile(r"\.(fq|fastq)\b[^/]*$", re.IGNORECASE)


def _by_own_name(file: InputFile) -> tuple[str, str, str]:
    """The sample; what may tell it from another of that name, such as its folder; and the kind of read, if given."""
    name = file.default_label()
    folder = os.path.basename(os.path.dirname(file.path))
    if found := ILLUMINA.fullmatch(name):
        return found["sample"], "", found["read"]
    if found := ARCHIVE.fullmatch(name):
        return found["sample"], "", ""
    if found := NANOPORE.fullmatch(name):
        return found["sample"] or found["cell"], found["cell"] if found["sample"] else "", ""
    if NANOPORE_CHUNK.fullmatch(name) or BARCODE.fullmatch(folder):
        return folder, os.path.dirname(os.path.dirname(file.path)), ""
    read = MARKED_READ.search(name)
    return LANE_OR_CHUNK.sub("", MARKED_READ.sub("", name)), os.path.dirname(file.path), read["read"] if read else ""


def _stem(numbered: re.Match[str]) -> str:
    return numbered["sample"] + (numbered["rest"] or "")


def _without_mate_numbers(files: list[InputFile], keys: list[tuple[str, str]]) -> list[tuple[str, str]]:
    """x_1.fq and x_2.fq are mates, unless there is an x_3.fq too. Assemblies have no mates."""
    numbers: defaultdict[tuple[str, str], set[str]] = defaultdict(set)
    found = [
        NUMBERED.fullmatch(name)
        if READS_NAME.search(file.path) and not MARKED_READ.search(file.default_label())
        else None
        for file, (name, _) in zip(files, keys, strict=True)
    ]
    for numbered, (_, place) in zip(found, keys, strict=True):
        if numbered:
            numbers[_stem(numbered), place].add(numbered["number"])
    return [
        (_stem(numbered) if numbered and numbers[_stem(numbered), place] == {"1", "2"} else name, place)
        for numbered, (name, place) in zip(found, keys, strict=True)
    ]


def mate_paths(path: str) -> list[str]:
    """The paths that the file with the mates of this one may have.

    >>> mate_paths("run_1/a_R1_val_1.fq")
    ['run_1/a_R2_val_1.fq', 'run_1/a_R1_val_2.fq', 'run_1/a_R2_val_2.fq']
    """
    folder, name = os.path.split(path)
    marks = [mark.start() for mark in FIRST_MATE.finditer(name)]
    changes = [[mark] for mark in marks] + list(map(list, itertools.combinations(marks, 2)))
    return [os.path.join(folder, "".join("2" if at in ats else old for at, old in enumerate(name))) for ats in changes]


def by_sample(files: list[InputFile], warn: Warn) -> dict[str, list[InputFile]]:
    """Samples of one name from different folders or flow cells stay apart, and their labels start with that place."""
    names = list(map(_by_own_name, files))
    if rejected := [file.name for file in files if REJECTED.search(file.name)]:
        warn(f"{len(rejected):,} file(s) of reads that the sequencer set aside are read too, such as {rejected[0]}")
    if barcodes := [file.name for file, (_, _, read) in zip(files, names, strict=True) if read.startswith("I")]:
        warn(f"skipped {len(barcodes):,} file(s) of index reads, which hold only barcodes, such as {barcodes[0]}")
    files = [file for file, (_, _, read) in zip(files, names, strict=True) if not read.startswith("I")]
    keys = _without_mate_numbers(files, [(name, place) for name, place, read in names if not read.startswith("I")])
    places = Counter(name for name, _ in set(keys))
    common = {
        name: os.path.commonpath([os.path.abspath(p) for n, p in keys if n == name])
        for name in places
        if places[name] > 1
    }
    samples: defaultdict[str, list[InputFile]] = defaultdict(list)
    for file, (name, place) in zip(files, keys, strict=True):
        prefix = (
            os.path.relpath(place, common[name])
            if name in common and os.path.isabs(place)
            else place * (name in common)
        )
        samples[name if prefix in ("", ".") else f"{prefix.replace(os.sep, '_')}_{name}"].append(file)
    return samples
